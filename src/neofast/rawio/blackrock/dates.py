"""The date in the header of a Blackrock file."""

import datetime
from typing import Any


def read_date(fields: list[int], version: list[int]) -> dict[str, Any]:
    """Return the annotations that a Windows SYSTEMTIME gives, which are none if it is no date."""
    year, month, _, day, hour, minute, second, millisecond = fields
    try:
        date = datetime.datetime(year, month, day, hour, minute, second, millisecond * 1000)
    except ValueError:
        return {}
    return {"rec_datetime": date} | ({"rec_datetime_zone": "UTC"} if version >= [2, 2] else {})
