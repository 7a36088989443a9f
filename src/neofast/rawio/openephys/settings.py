"""The date in the settings.xml that the GUI writes as a recording starts."""

import datetime
import re
from pathlib import Path

from neofast.rawio.engine.files import peek
from neofast.rawio.engine.text import decode_text

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(r"<DATE>\s*(\d+) (\w{3})\w* (\d{4}) (\d+):(\d+):(\d+)\s*</DATE>")


def date_notes(path: Path) -> dict[str, datetime.datetime]:
    """Return the annotation `rec_datetime`, in the computer's local time, if the file is there and has a date."""
    if not (found := _DATE.search(decode_text(peek(path, 2048)))):
        return {}
    day, month, year, hour, minute, second = found.groups()
    try:
        date = datetime.datetime(int(year), _MONTHS.index(month.lower()) + 1, int(day))
        return {"rec_datetime": date.replace(hour=int(hour), minute=int(minute), second=int(second))}
    except (ValueError, OverflowError):
        return {}
