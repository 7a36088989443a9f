"""Time in Blackrock files: the date in a header, and resets of the clock."""

import datetime

import numpy as np

BASE_RATE = 30_000.0
_SURE_RESET_SECONDS = 1.0


def read_date(fields: list[int]) -> datetime.datetime | None:
    """Return the date of a Windows SYSTEMTIME, or None if it is not one."""
    year, month, _, day, hour, minute, second, millisecond = fields
    try:
        return datetime.datetime(year, month, day, hour, minute, second, millisecond * 1000)
    except ValueError:
        return None


def is_reset(before: np.ndarray, after: np.ndarray, jitter: float = 0.0) -> np.ndarray:
    """Tell a clock that started again from packets that were merely written out of order. Times are in seconds."""
    drop = before - after
    return (drop > _SURE_RESET_SECONDS) | ((drop > jitter) & (after < before / 2))
