"""The fields of a written NWB file that describe its session, and the time at which its clock starts."""

import contextlib
import uuid
from datetime import UTC, date, datetime, timedelta
from typing import Any

from neofast.io.nwb.contents import ROOT_FIELDS, SESSION_FIELDS
from neofast.io.storing.portable import clean
from neofast.rawio.engine.reports import report

_UNKNOWN_START = datetime(1970, 1, 1, tzinfo=UTC)
_CALENDAR_SECONDS = 1e8  # a clock that has run for three years counts from an epoch, not from the session


def _dated(blocks: list[Any]) -> Any:
    """Return the first Block with a date. For a Segment that is written alone, that is the Block which it is from."""
    parents = (segment.block for block in blocks for segment in block.segments if segment.block is not None)
    return next((block for block in (*blocks, *parents) if block.rec_datetime), None)


def _date_at(block: Any) -> float:
    """Return the time on a Block's clock at which its `rec_datetime` falls."""
    if isinstance(stated := block.annotations.get("rec_datetime_at"), int | float):
        return float(stated)
    signals = (signal for segment in block.segments for signal in segment.analogsignals)
    first = min((float(signal.t_start.rescale("s")) for signal in signals), default=0.0)
    return first if first > _CALENDAR_SECONDS else 0.0


def time_origin(blocks: list[Any]) -> float:
    """Return the time on the Blocks' clock that is 0 in the file."""
    at = 0.0 if (block := _dated(blocks)) is None else _date_at(block)
    return at if at > _CALENDAR_SECONDS else 0.0


def _start(blocks: list[Any]) -> Any:
    if (block := _dated(blocks)) is None or not isinstance(moment := block.rec_datetime, datetime):
        return block and block.rec_datetime
    if moment.tzinfo is None and block.annotations.get("rec_datetime_zone") == "UTC":
        moment = moment.replace(tzinfo=UTC)
    if elapsed := _date_at(block) - time_origin(blocks):
        with contextlib.suppress(OSError, OverflowError, ValueError):
            zone = moment.tzinfo or moment.astimezone().tzinfo
            moment = (moment.astimezone(UTC) - timedelta(seconds=elapsed)).astimezone(zone)
    return moment


def implied_fields(blocks: list[Any]) -> dict[str, Any]:
    """Return the fields of the file that follow from its Blocks."""
    known = (*ROOT_FIELDS, *SESSION_FIELDS)
    description = next((clean(block.description) for block in blocks if block.description), "not recorded")
    session: dict[str, Any] = {"session_description": description, "session_start_time": _start(blocks)}
    for block in reversed(blocks):
        for name in block.annotations.keys() & known:
            value = block.annotations[name]
            is_list = name in ("experimenter", "keywords", "related_publications")
            if isinstance(value, datetime if name.endswith("_time") else str):
                session[name] = value if isinstance(value, datetime) else [clean(value)] if is_list else clean(value)
            elif is_list and isinstance(value, list | tuple) and value:
                session[name] = [clean(member) for member in value]
    return session


def new_file(pynwb: Any, blocks: list[Any], fields: dict[str, Any]) -> Any:
    """Return an NWBFile with these fields, and those that the Blocks imply."""
    session: dict[str, Any] = {"identifier": str(uuid.uuid4())} | implied_fields(blocks) | fields
    for name in session.keys() & {"session_start_time", "timestamps_reference_time"}:
        session[name] = _moment(session[name], name)
    for block in blocks:
        if "subject" not in session and isinstance(subject := block.annotations.get("subject"), dict) and subject:
            with contextlib.suppress(TypeError, ValueError):  # a user's own notes, which the catalogue keeps
                session["subject"] = _subject(pynwb, subject)
    try:
        if isinstance(session.get("subject"), dict):
            session["subject"] = _subject(pynwb, session["subject"])
        return pynwb.NWBFile(**_with_texts(session))
    except TypeError as error:
        raise FieldError(f"NWB does not take this metadata: {error}") from error


class FieldError(TypeError, ValueError):
    """A field of the session is unknown, or of the wrong type."""


def _with_texts(fields: dict[str, Any]) -> dict[str, Any]:
    """A file of metadata gives a number for `subject_id: 12`."""
    is_id = {name: name in ("subject_id", "session_id", "identifier") for name in fields}
    return {name: str(value) if is_id[name] and isinstance(value, int) else value for name, value in fields.items()}


def _subject(pynwb: Any, fields: dict[str, Any]) -> Any:
    birth = {"date_of_birth": _moment(fields["date_of_birth"], "date_of_birth")} if "date_of_birth" in fields else {}
    return pynwb.file.Subject(**_with_texts(fields) | birth)


def _moment(given: Any, name: str) -> datetime:
    """Return a date and time as NWB takes it."""
    try:
        moment: Any = datetime.fromisoformat(str(given)) if isinstance(given, str) or type(given) is date else given
        moment = moment if moment.tzinfo else moment.astimezone()
        is_whole = moment.utcoffset().total_seconds() % 60 == 0  # as ISO 8601 demands
        return moment if is_whole else moment.astimezone(UTC)
    except (AttributeError, OSError, OverflowError, ValueError):
        if given is not None:
            report("date", f"NWB cannot take {given!r} as its {name}, so other programs will see 1970-01-01")
        return _UNKNOWN_START
