"""The header of an EDF or BDF file, which is text in fields of fixed width."""

import contextlib
import datetime
import re
from typing import Any, NamedTuple

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.dates import month_number
from neofast.rawio.engine.files import read_bytes, whole_records
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text

BLOCK = 256
START = re.compile(rb"(0[ \0]{7}|\xffBIOSEMI)[^\n]{176}[ \d][ \d\0]{7}")
_TEXTS = {"label": 16, "transducer": 80, "dimension": 8}
_RANGES = ("physical_min", "physical_max", "digital_min", "digital_max")
_COLUMNS = _TEXTS | dict.fromkeys(_RANGES, 8) | {"prefilter": 80, "samples": 8}


class Header(NamedTuple):
    """`columns` has a list for each field of the signals. `duration` is that of a record, in seconds."""

    columns: dict[str, list[Any]]
    sample_bytes: int
    size: int
    n_records: int
    duration: float
    may_have_gaps: bool
    notes: dict[str, Any]


def _number(field: bytes, what: str) -> float:
    try:
        return float(field)
    except ValueError:
        try:  # some writers pad with zero bytes, or use their country's comma
            return float(field.partition(b"\0")[0].replace(b",", b"."))
        except ValueError:
            raise ValueError(f"its {what} is {decode_text(field).strip()!r}, not a number") from None


def _text(field: bytes) -> str:
    return decode_text(field).strip(" \0")


def read_header(file: MappedFile) -> Header:
    """Parse the header, and count the records that are there."""
    fixed = read_bytes(file, 0, BLOCK)
    if not START.match(fixed):
        raise ValueError("it does not begin as an EDF or BDF file does")
    count = int(_number(fixed[252:], "number of signals"))
    if count < 1:
        raise ValueError(f"it has {count} signals")
    table, columns, at = read_bytes(file, BLOCK, count * BLOCK), {}, 0
    for name, width in _COLUMNS.items():
        fields = [table[first : first + width] for first in range(at, at + count * width, width)]
        is_text = name in _TEXTS or name == "prefilter"
        values: dict[bytes, Any] = {field: _text(field) if is_text else _number(field, name) for field in set(fields)}
        columns[name], at = [values[field] for field in fields], at + count * width
    columns["samples"] = [int(samples) for samples in columns["samples"]]
    if min(columns["samples"]) < 0:
        raise ValueError("a signal has a negative number of samples in each record")
    sample_bytes, size = 3 if fixed[0] == 0xFF else 2, BLOCK * (count + 1)
    if (stated_size := _number(fixed[184:192], "header size")) != size:
        report("size", f"{file.path} says its header has {stated_size:g} bytes; {size} are taken, as for its signals")
    n_records = _count_records(file, sum(columns["samples"]) * sample_bytes, size, fixed[236:244])
    duration, kind = _number(fixed[244:252], "record duration"), fixed[195:197]
    return Header(columns, sample_bytes, size, n_records, duration, kind == b"+D", _notes(fixed, kind[:1] == b"+"))


def _count_records(file: MappedFile, record_bytes: int, start: int, field: bytes) -> int:
    stated = int(_number(field, "number of records")) if field.strip(b" \0") else -1
    if stated <= 0:  # the recorder never closed the file
        return whole_records(file, record_bytes, start)
    if record_bytes and (stored := (file.size - start) // record_bytes) > stated:
        report("count", f"{file.path} holds {stored} records, though its header counts {stated}; all are read")
        return stored
    return whole_records(file, record_bytes, start, stated)


def _subfields(text: str, count: int) -> list[str]:
    """Return the words of an EDF+ field, in which X is an unknown one, and then the rest."""
    words = [*text.split(" ", count), *[""] * count][: count + 1]
    return ["" if word == "X" else word.replace("_", " ") for word in words[:count]] + [words[count].strip()]


def _notes(fixed: bytes, is_plus: bool) -> dict[str, Any]:
    """Return the patient and the recording under the names that pyEDFlib gives them."""
    patient, recording = _text(fixed[8:88]), _text(fixed[88:168])
    code, sex, born, name, more = _subfields(patient if is_plus else "", 4)
    _, date, admincode, technician, equipment, rest = _subfields(recording if is_plus else "", 5)
    sex, started = {"M": "Male", "F": "Female"}.get(sex, ""), None
    with contextlib.suppress(ValueError):  # files are made anonymous by spoiling the date
        hour, minute, second = map(int, re.findall(rb"\d+", fixed[176:184]))
        if full := re.fullmatch(r"(\d\d)-(\w{3})-(\d{4})", date):
            day, month, year = int(full[1]), month_number(full[2]), int(full[3])
        else:
            day, month, year = map(int, re.findall(rb"\d+", fixed[168:176]))
            year += 1900 if year >= 85 else 2000
        started = datetime.datetime(year, month, day, hour, minute, second)
    return {
        "technician": technician,
        "recording_additional": rest if is_plus else recording,
        "patientname": name,
        "patient_additional": more if is_plus else patient,
        "patientcode": code,
        "equipment": equipment,
        "admincode": admincode,
        "sex": sex,
        "gender": sex,
        "startdate": started,
        "birthdate": born.replace("-", " ").lower(),
    }
