"""Reads the header of ABF 1 and ABF 2 into one shape: that of ABF 2, as Neo's `_axon_info` has it."""

import datetime
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.axon import fields
from neofast.rawio.engine.files import as_dicts, read_bytes, read_fields, read_records
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.text import decode_field

Info = dict[str, Any]

BLOCK = 512
_LONG_HEADER_BYTES = 5120  # in version 1.6; later ones have 6144
_STRINGS_START = 44
_INPUTS, _OUTPUTS, _EPOCHS = 16, 4, 10  # of ABF 1
_ARRAYS_1 = {name for kind in (fields.HEADER_1, fields.LONG_HEADER_1) for name in kind.names or () if kind[name].shape}


def read_header(file: MappedFile) -> Info:
    """Return all that the header says, and the tags."""
    signature = read_bytes(file, 0, 4)
    if signature not in (b"ABF ", b"ABF2"):
        raise ValueError(f"it begins with {signature!r}, where an ABF file has b'ABF ' or b'ABF2'")
    info = _read_version_1(file) if signature == b"ABF " else _read_version_2(file)
    info["listTag"] = as_dicts(read_trailing(file, info, "TagSection", fields.TAG))
    return info


def read_trailing(file: MappedFile, info: Info, name: str, dtype: np.dtype) -> np.ndarray:
    """Return the entries of a section that follows the samples, as far as the file goes."""
    section = info["sections"][name]
    start, stated = section["uBlockIndex"] * BLOCK, section["llNumEntries"]
    if stated < 0:
        raise ValueError(f"its {name} counts {stated} entries")
    count = min(stated, max(0, file.size - start) // dtype.itemsize)
    if count < stated:
        report_cut(file, f"{count} of the {stated} entries of its {name} are left")
    return read_records(file, dtype, start, count, name) if count else np.empty(0, dtype)


def _start_time(date: int, seconds: float) -> datetime.datetime | None:
    year, month, day = date // 10_000, date // 100 % 100, date % 100
    if 0 <= year < 100:
        year += 1900 if year >= 80 else 2000
    try:
        return datetime.datetime(year, month, day) + datetime.timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None


def _read_version_2(file: MappedFile) -> Info:
    info = read_fields(file, fields.HEADER_2)
    table = read_records(file, fields.SECTION, fields.HEADER_2.itemsize, len(fields.SECTION_NAMES), "header")
    sections = info["sections"] = dict(zip(fields.SECTION_NAMES, as_dicts(table), strict=True))

    def entries(name: str, dtype: np.dtype) -> list[Info]:
        block, size, count = sections[name].values()
        if not count:
            return []
        if size < dtype.itemsize:
            raise ValueError(f"the entries of its {name} have {size} bytes, not {dtype.itemsize} or more")
        rows = read_records(file, np.uint8, block * BLOCK, size * count, name)
        return as_dicts(np.ndarray(count, dtype, rows, strides=(size,)))

    block, size, _ = sections["StringsSection"].values()
    pool = read_bytes(file, block * BLOCK, size, "StringsSection")
    pool = pool[_STRINGS_START:] if pool.startswith(b"SSCH") else pool.lstrip(b"\0")
    strings = dict(enumerate(pool.split(b"\0"), 1))

    build, fix, minor, major = info["fFileVersionNumber"]
    info["fFileVersionNumber"] = major + 0.1 * minor + 0.01 * fix + 0.001 * build
    info["lFileStartTime"] = info["uFileStartTimeMS"] / 1000
    info["rec_datetime"] = _start_time(info["uFileStartDate"], info["lFileStartTime"])
    info["sProtocolPath"] = decode_field(strings.get(info["uProtocolPathIndex"], b""))
    info["protocol"] = read_fields(file, fields.PROTOCOL, sections["ProtocolSection"]["uBlockIndex"] * BLOCK)
    info["listADCInfo"] = entries("ADCSection", fields.INPUT)
    for position, channel in enumerate(info["listADCInfo"]):
        channel["id"] = position
        channel["ADCChNames"] = strings.get(channel["lADCChannelNameIndex"], b"")
        channel["ADCChUnits"] = strings.get(channel["lADCUnitsIndex"], b"")
    info["listDACInfo"] = entries("DACSection", fields.OUTPUT)
    for channel in info["listDACInfo"]:
        channel["DACChNames"] = strings.get(channel["lDACChannelNameIndex"], b"")
        channel["DACChUnits"] = strings.get(channel["lDACChannelUnitsIndex"], b"")
    info["EpochInfo"] = entries("EpochSection", fields.DIGITAL_EPOCH)
    info["dictEpochInfoPerDAC"] = {}
    for epoch in entries("EpochPerDACSection", fields.EPOCH):
        info["dictEpochInfoPerDAC"].setdefault(epoch["nDACNum"], {})[epoch["nEpochNum"]] = epoch
    return info


def _read_version_1(file: MappedFile) -> Info:
    info = read_fields(file, fields.HEADER_1)
    room, size = info["lDataSectionPtr"] * BLOCK, fields.LONG_HEADER_1.itemsize
    if round(info["fFileVersionNumber"], 3) >= 1.6 and room >= _LONG_HEADER_BYTES:
        padded = read_bytes(file, 0, min(room, size)).ljust(size, b"\0")
        info |= as_dicts(np.frombuffer(padded, fields.LONG_HEADER_1))[0]
    else:
        info |= _lengthen(read_fields(file, fields.SHORT_HEADER_1), info["nActiveDACChannel"])
    count = info["nADCNumChannels"]
    if not 1 <= count <= _INPUTS:
        raise ValueError(f"it counts {count} channels, where ABF 1 has 1 to {_INPUTS}")
    info["lFileStartTime"] += info["nFileStartMillisecs"] / 1000
    info["rec_datetime"] = _start_time(info["lFileStartDate"], info["lFileStartTime"])
    info["sProtocolPath"] = decode_field(info["sProtocolPath"]).replace("\\", "/")
    info["protocol"] = {name: info[name] for name in fields.PROTOCOL.names or () if name in info}
    info["protocol"]["fADCSequenceInterval"] = info["fADCSampleInterval"] * count
    places = {
        "DataSection": (info["lDataSectionPtr"], info["lActualAcqLength"]),
        "TagSection": (info["lTagSectionPtr"], info["lNumTagEntries"]),
        "SynchArraySection": (info["lSynchArrayPtr"], info["lSynchArraySize"]),
        "UserListSection": (0, np.count_nonzero(info["nULEnable"])),
    }
    info["sections"] = {name: {"uBlockIndex": block, "llNumEntries": size} for name, (block, size) in places.items()}
    info["listADCInfo"] = _inputs_1(info)
    info["listDACInfo"] = [_output_1(info, number) for number in range(_OUTPUTS)]
    names = [name for name in fields.EPOCH.names or () if name in info]
    info["dictEpochInfoPerDAC"] = {
        output: {epoch: {name: info[name][output * _EPOCHS + epoch] for name in names} for epoch in range(_EPOCHS)}
        for output in range(len(info["nWaveformEnable"]))
    }
    return info | {name: np.array(info[name]) for name in _ARRAYS_1 if name in info}


def _lengthen(short: Info, active: int) -> Info:
    """Return the fields of a long header that say what a short one does."""
    outputs = range(_OUTPUTS)
    info = {
        "sProtocolPath": b"",
        "nULEnable": [short["nListEnable"]],
        "nTelegraphEnable": [short["nAutosampleEnable"] * (n == short["nAutosampleADCNum"]) for n in range(_INPUTS)],
        "fTelegraphAdditGain": [short["fAutosampleAdditGain"]] * _INPUTS,
        "nWaveformEnable": [int(output == active) for output in outputs],
        "lEpochPulsePeriod": [0] * _OUTPUTS * _EPOCHS,
        "lEpochPulseWidth": [0] * _OUTPUTS * _EPOCHS,
    }
    info |= {name: [short[name]] * _OUTPUTS for name in ("nWaveformSource", "nInterEpisodeLevel")}
    return info | {name: short[name] * _OUTPUTS for name in fields.EPOCH.names or () if name in short}


def _inputs_1(info: Info) -> list[Info]:
    count = info["nADCNumChannels"]
    sequence = info["nADCSamplingSeq"][:count]
    if len(set(sequence) & set(range(_INPUTS))) < count:  # exporters leave the sequence unset
        sequence = range(count)
    names = [name for name in fields.INPUT.names or () if name in info]
    return [
        {name: info[name][number] for name in names}
        | {
            "id": number,
            "nADCNum": info["nADCPtoLChannelMap"][number],
            "nTelegraphEnable": int(info["nTelegraphEnable"][number] in (1, 2)),  # automatic or manual
            "ADCChNames": info["sADCChannelName"][number],
            "ADCChUnits": info["sADCUnits"][number],
        }
        for number in sequence
    ]


def _output_1(info: Info, number: int) -> Info:
    names = ("fDACHoldingLevel", "nWaveformEnable", "nWaveformSource", "nInterEpisodeLevel")
    return {name: info[name][number] if number < len(info[name]) else 0 for name in names} | {
        "DACChNames": info["sDACChannelName"][number],
        "DACChUnits": info["sDACChannelUnits"][number],
    }
