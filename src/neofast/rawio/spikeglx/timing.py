"""When the files of a run begin, and what their headers say of lost samples."""

import contextlib
import datetime
import re

from neofast.rawio.engine.reports import report
from neofast.rawio.spikeglx.finding import StreamFile, probe_number
from neofast.rawio.spikeglx.header import Header

_ERROR_TAG = re.compile(r"(im|ob)ErrFlags(\d{0,9})(?:_\d+)?_IS_([A-Z_]+)")
_ERRORS = {"CT": "count", "SR": "serdes", "LK": "lock", "PP": "pop", "SY": "sync"}
_DATE_SLACK_SECONDS = 5.0  # dates are whole seconds, and are taken when a file is made


def first_sample(file: StreamFile, together: list[StreamFile]) -> int:
    """Return the number of a file's first sample within the acquisition, given the files of its gate and trigger."""
    header = file.header
    if header.first_sample is None:
        known = next((other.header for other in together if other.header.first_sample is not None), None)
        outcome = "its times count from 0" if known is None else f"it is taken to start with {known.path.name}"
        report("start", f"{header.path} has no firstSample, as after an interrupted run, so {outcome}")
    elif file.band == "lf" and header.first_sample:
        # A tool that makes an LF file from the AP band may leave the AP band's count in its header.
        bands = (other.header for other in together if (other.device, other.band) == (file.device, "ap"))
        known = next((ap for ap in bands if ap.first_sample == header.first_sample and ap.rate > header.rate), None)
        if known is not None:
            report("start", f"{header.path} repeats the firstSample of the AP band, and is taken to start with it")
    else:
        known = None
    if known is None:
        return header.first_sample or 0
    return round((known.first_sample or 0) / known.rate * header.rate)


def recording_date(header: Header) -> datetime.datetime | None:
    """Return when the first sample was taken. CatGT keeps that under another tag, until a second pass overwrites it."""
    meta = header.meta
    if "catGTCmdline1" not in meta and "-supercat=" not in meta.get("catGTCmdline", ""):
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(
                meta.get("fileCreateTime_original") or meta.get("fileCreateTime", "")
            )
    return None


def goes_on_from(earlier: Header, later: Header) -> bool:
    """Tell whether a stream's next file is of the same acquisition, with the same electrodes."""
    if earlier.meta.get("imroTbl") != later.meta.get("imroTbl") or None in (earlier.first_sample, later.first_sample):
        return False
    first, second = recording_date(earlier), recording_date(later)
    if first is None or second is None or (first.tzinfo is None) != (second.tzinfo is None):
        return True
    counted = (later.first_sample or 0) / later.rate - (earlier.first_sample or 0) / earlier.rate
    return abs((second - first).total_seconds() - counted) < _DATE_SLACK_SECONDS + 1e-3 * abs(counted)


def report_error_flags(file: StreamFile) -> None:
    """Warn of the errors that SpikeGLX counted for this file's device. Every header lists those of all devices."""
    counts: dict[str, int] = {}
    for key in (key for key in file.header.meta if "ErrFlags" in key):
        match = _ERROR_TAG.fullmatch(key)
        if match and file.device.startswith(match[1]) and (not match[2] or int(match[2]) == probe_number(file.device)):
            for code, text in zip(match[3].split("_"), file.header.meta[key].split()[1:], strict=False):
                if text.isdecimal() and len(text) < 19 and int(text):
                    counts[code] = max(counts.get(code, 0), int(text))
    if missed := counts.pop("MS", 0):
        report("missed", f"{file.header.path} notes that {missed} lost samples of its run were filled with zeros")
    if counts:
        listed = ", ".join(f"{count} of {_ERRORS.get(code, code)}" for code, count in counts.items())
        report(
            "flags",
            f"{file.header.path} notes errors of the hardware during its run, which can spoil samples: {listed}",
        )
