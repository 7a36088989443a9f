"""The syntax of a .meta file: `key=value` lines, of which some hold tables and lists of ranges."""

import math

MAX_INDEX = 1 << 17


class Meta(dict[str, str]):
    """The tags of a header, without the tilde that marks tables. A tag that makes no sense raises ValueError."""

    @classmethod
    def parse(cls, text: str) -> "Meta":
        """Return the tags of a file's text."""
        lines = (line.partition("=") for line in text.split("\n"))
        return cls((key.strip().removeprefix("~"), value.strip()) for key, sign, value in lines if sign)

    def _required(self, key: str) -> str:
        if not self.get(key):
            raise ValueError(f"it has no {key}")
        return self[key]

    def positive(self, key: str, default: float | None = None) -> float:
        """Return a finite number above zero."""
        return default if default is not None and not self.get(key) else positive(self._required(key), key)

    def count(self, key: str, default: int | None = None) -> int:
        """Return a whole number of at least zero."""
        return default if default is not None and not self.get(key) else count(self._required(key), key)

    def counts(self, key: str, length: int) -> list[int]:
        """Return `length` whole numbers that are separated by commas."""
        values = [count(part, key) for part in self._required(key).split(",")]
        if len(values) != length or sum(values) > MAX_INDEX:
            raise ValueError(f"{key} is {self[key][:40]!r}, not {length} counts of channels")
        return values

    def indexes(self, key: str) -> list[int]:
        """Return the numbers in a list such as `0:3,7`, in its order and each once. An absent list is empty."""
        found: dict[int, None] = {}
        for part in filter(str.strip, self.get(key, "").replace(";", ",").replace("-", ":").split(",")):
            first, is_range, last = part.partition(":")
            low = count(first, key)
            high = count(last, key) if is_range else low
            if not low <= high <= MAX_INDEX:
                raise ValueError(f"{key} has the entry {part[:40]!r}, which runs backwards or out of range")
            for index in range(low, high + 1):
                found[index] = None
        return list(found)

    def table(self, key: str) -> tuple[list[str], list[str]]:
        """Return the fields of a table's heading, and its whole rows. An absent table has neither."""
        text = self.get(key, "")
        rows = text[: text.rfind(")") + 1].replace("(", "").split(")")[:-1]
        return (rows[0].split(","), rows[1:]) if rows else ([], [])


def number(text: str, what: str) -> float:
    """Return a finite number, or raise an error that says what it stands for."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e18:
        raise ValueError(f"{what} is {text[:40]!r}, not a usable number")
    return value


def positive(text: str, what: str) -> float:
    """Return a number above zero."""
    if (value := number(text, what)) < 1e-12:
        raise ValueError(f"{what} is {text[:40]!r}, but must be above zero")
    return value


def count(text: str, what: str) -> int:
    """Return a whole number of at least zero. Some tools rewrite these with a decimal point."""
    if text.isdecimal() and len(text) < 19:
        return int(text)
    if (value := number(text, what)) < 0 or not value.is_integer():
        raise ValueError(f"{what} is {text[:40]!r}, not a whole number of at least zero")
    return int(value)
