"""Dates as files spell them, which is in English whatever the reader's locale."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def month_number(name: str) -> int:
    """Return 1 for "Jan" or "JANUARY", and so on; 0, which no date takes, for any other text."""
    return _MONTHS.index(key) + 1 if (key := name[:3].lower()) in _MONTHS else 0
