"""Finding the files of a run, and telling from their names to which stream, gate and trigger each belongs."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.engine.counters import open_parts
from neofast.rawio.engine.files import files_beside, has_extension, list_files, peek
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text
from neofast.rawio.spikeglx.header import Header, read_header

EXTENSIONS = ("meta", "bin", "cbin", "ch")
_DEPTH = 12
_UUID = re.compile(r"\.[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$")  # archives give each file its own
_RUN = re.compile(r"(.*)_g\d+_t(?:\d+|cat)(?:\.|$)")
_TRIGGER = re.compile(r"_t\d+(?=\.|$)")
_FIRST_SHANK_STREAM = 1000
_STREAM_FILE = re.compile(r"\.(imec\d*\.(ap|lf)|nidq|obx\d*\.obx)$")


@dataclass
class StreamFile:
    """One file of samples with its header. `index` is the .ch file of compressed samples."""

    header: Header
    data: Path
    index: Path | None
    device: str = ""  # "imec1", say
    band: str = ""  # "ap" or "lf" for a probe
    gate: int | None = None
    trigger: int | str | None = None  # "cat" where CatGT joined them

    @property
    def stream(self) -> str:
        """The name of the stream."""
        return f"{self.device}.{self.band}" if self.band else self.device

    @property
    def segment(self) -> tuple[int, int]:
        """The key by which segments are ordered."""
        return -1 if self.gate is None else self.gate, self.trigger if isinstance(self.trigger, int) else -1


def is_header(path: Path) -> bool:
    """Tell by its content whether this is a SpikeGLX .meta file."""
    return "nSavedChans=" in decode_text(peek(path, 1 << 16))


def _stem(path: Path) -> str:
    return _UUID.sub("", path.stem.lower())


def _group(paths: list[Path]) -> list[dict[str, Path]]:
    """Return the files that share a folder and a stem, by extension."""
    groups: dict[tuple[Path, str], dict[str, Path]] = {}
    for path in paths:
        extension = path.suffix[1:].lower()
        key = (path.parent, _stem(path))
        if extension in groups.get(key, ()):  # names that differ only in case or UUID
            key = (path.parent, path.stem + "/")
        groups.setdefault(key, {})[extension] = path
    return list(groups.values())


def companions(path: Path) -> dict[str, Path]:
    """Return this file and those beside it that have its stem, by extension."""
    beside = [other for other in files_beside(path, *EXTENSIONS) if _stem(other) == _stem(path)]
    beside.sort(key=lambda other: other.stem == path.stem)  # the exact name wins
    return {other.suffix[1:].lower(): other for other in beside}


def find_files(path: Path, with_triggers: bool = False) -> list[StreamFile]:
    """Return the streams in a folder and below it; or the one of a file, and if asked its other triggers too."""
    if path.is_dir():
        groups = [group for group in _group(list_files(path, *EXTENSIONS, depth=_DEPTH)) if _is_ours(group)]
        if not groups:
            raise MissingFileError(f"cannot read {path}: it holds no SpikeGLX .meta file")
    elif not path.exists():
        raise MissingFileError(f"cannot read {path}: no such file or folder")
    elif not has_extension(path, *EXTENSIONS):
        raise NeoReadWriteError(f"cannot read {path} as SpikeGLX: it is not a folder or a .meta, .bin or .cbin file")
    else:
        groups = [companions(path) | {path.suffix[1:].lower(): path}]
        if has_extension(path, "cbin", "ch"):
            groups[0].pop("bin", None)
        if with_triggers:
            groups += _other_triggers(path)
    lacks = [_lack(group) for group in groups]
    if all(lacks):
        raise MissingFileError(f"cannot read {path}: {lacks[0]}")
    whole = {group["meta"]: group for group, lack in zip(groups, lacks, strict=True) if not lack}
    split = {_stem_of_probe(_stem(meta)) for meta in whole} if any(lacks) else set()
    for group, lack in zip(groups, lacks, strict=True):
        if lack and not (list(group) == ["meta"] and _stem(group["meta"]) in split):
            report("missing", f"{lack}, so that stream is left out")
    files = []
    for meta, header in open_parts(list(whole), read_header).items():
        group = whole[meta]
        files.append(StreamFile(header, group.get("bin") or group["cbin"], None if "bin" in group else group["ch"]))
    distinct: dict[Path, StreamFile] = {}
    for file in sorted(files, key=lambda file: file.data.is_symlink()):  # sorters link the samples into their folders
        distinct.setdefault(file.data.resolve(), file)
    files = _identify_all(list(distinct.values()), path)
    _check_one_run(files, path)
    return files


def probe_number(device: str) -> int:
    """Return the number of a probe or OneBox. Saved by shank, probe 2 has the streams imec1020 to imec1023."""
    number = int(re.sub(r"\D", "", device)[:18] or 0)
    return (number - _FIRST_SHANK_STREAM) // 10 if number >= _FIRST_SHANK_STREAM else number


def _stem_of_probe(stem: str) -> str | None:
    """Return the stem of the probe's own header, if this is that of one of its shanks."""
    whole = re.sub(r"(?<=\.)imec\d{4}(?=\.|$)", lambda match: f"imec{probe_number(match[0])}", stem)
    return None if whole == stem else whole


def _check_one_run(files: list[StreamFile], path: Path) -> None:
    """Either the names in the headers or those on disk must be of one run."""
    for stem_of in (stored_stem, lambda header: header.path.stem):
        runs = {match[1] for file in files if (match := _RUN.match(stem_of(file.header).lower()))}
        if len(runs) < 2:
            return
    first, second = sorted(runs)[:2]
    raise NeoReadWriteError(
        f"cannot read {path} as one SpikeGLX run: it holds the runs {first!r} and {second!r}; open the folder of one "
        "run, or one file"
    )


def _other_triggers(path: Path) -> list[dict[str, Path]]:
    pattern = _TRIGGER.sub("_t#", _stem(path))
    others = [file for file in list_files(path.parent, *EXTENSIONS) if _stem(file) != _stem(path)]
    return _group([file for file in others if _TRIGGER.sub("_t#", _stem(file)) == pattern])


def _is_ours(group: dict[str, Path]) -> bool:
    if _STREAM_FILE.search(_stem(next(iter(group.values())))):
        return True
    return "meta" in group and ("bin" in group or is_header(group["meta"]))


def _lack(group: dict[str, Path]) -> str | None:
    """Say which file is missing, if one is."""
    known = group.get("meta") or next(iter(group.values()))
    if "meta" not in group:
        return f"the header {known.with_suffix('.meta')} is missing"
    if "bin" in group or {"cbin", "ch"} <= set(group):
        return None
    if "cbin" in group:
        return f"the index {known.with_suffix('.ch')} of the compressed samples is missing"
    return f"the file of samples {known.with_suffix('.cbin' if 'ch' in group else '.bin')} is missing"


def stored_stem(header: Header) -> str:
    """Return the stem that the file had when it was written, which may have been on Windows."""
    return re.split(r"[/\\]", header.meta.get("fileName") or header.path.name)[-1].rpartition(".")[0]


def identify(file: StreamFile, stem: str) -> StreamFile:
    """Return the file with the device, band, gate and trigger that this stem tells."""
    header, stem = file.header, stem.lower()
    numbers = re.findall(rf"\.{header.device}(\d+)(?=\.|$)", stem)
    band = ""
    if header.device == "imec":
        is_lf = "LF" in header.kinds and "AP" not in header.kinds
        band = "lf" if is_lf or stem.endswith(".lf") else "ap"
    gate = trigger = None
    if places := re.findall(r"_g(\d{1,9})_t(\d{1,9}|cat)(?=\.|$)", stem):
        gate, trigger = int(places[-1][0]), places[-1][1] if places[-1][1] == "cat" else int(places[-1][1])
    return replace(file, device=header.device + "".join(numbers[-1:]), band=band, gate=gate, trigger=trigger)


def _identify_all(files: list[StreamFile], path: Path) -> list[StreamFile]:
    """Go by the names in the headers, which outlast renaming, or else by those on disk."""
    for stem_of in (stored_stem, lambda header: _stem(header.path)):
        named = [identify(file, stem_of(file.header)) for file in files]
        owners = {(file.segment, file.stream): file for file in named}
        if len(owners) == len(named):
            return named
    twin = next(file for file in named if owners[file.segment, file.stream] is not file)
    raise NeoReadWriteError(
        f"cannot read {path} as one SpikeGLX run: {twin.data} and {owners[twin.segment, twin.stream].data} both hold "
        f"stream {twin.stream} of the same gate and trigger; open the folder of one run, or one file"
    )
