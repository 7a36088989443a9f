"""Finding the files of a session, and sorting them by the start of acquisition that they follow."""

import html
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.engine.files import has_extension, list_files
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.text import read_text
from neofast.rawio.openephys.continuous import Channel
from neofast.rawio.openephys.events import TTL, Events, read_binary, read_messages
from neofast.rawio.openephys.headers import HEADER_BYTES, Start, has_header
from neofast.rawio.openephys.spikes import Electrode

HEADED = ("continuous", "spikes", "events")
_DATA = (*HEADED, "eventsmessages")
_LISTED_FILE = re.compile(r'filename="([^"/\\]{1,200}\.continuous)"')
StreamKey = tuple[str, str]  # the processor or stream that the channels come from, and their kind


@dataclass
class Files:
    """The files of one start of acquisition."""

    streams: dict[StreamKey, list[Channel]] = field(default_factory=dict)
    electrodes: dict[str, Electrode] = field(default_factory=dict)
    events: dict[str, Events] = field(default_factory=dict)

    def holds_data(self) -> bool:
        return bool(self.streams or self.electrodes or any(len(one.data.ticks) for one in self.events.values()))


def data_folders(root: Path) -> dict[Path, list[Path]]:
    """Return the files of each record node."""
    if files := list_files(root, *_DATA):
        return {root: files}
    found: dict[Path, list[Path]] = {}
    for file in list_files(root, *_DATA, depth=3):
        found.setdefault(file.parent, []).append(file)
    folders = list(found)
    if not folders:
        raise MissingFileError(f"cannot read {root}: it holds no .continuous, .spikes or .events file")
    if len(folders) > 1 and not all(
        one.parent == folders[0].parent and one.name.startswith("Record") for one in folders
    ):
        raise NeoReadWriteError(
            f"cannot read {root}: it holds separate sessions, such as {folders[0]} and {folders[-1]}; open one of them"
        )
    return found


def _open_file(path: Path, node: str, starts: dict[Start, Files]) -> None:
    if path.name.lower().endswith(".continuous"):
        channel = Channel(path)
        streams = starts.setdefault(channel.start, Files()).streams
        streams.setdefault((node + channel.origin, channel.kind), []).append(channel)
    elif "messages" not in path.name.lower() and path.stat().st_size < HEADER_BYTES:
        report_cut(path, "it ends inside its header, and is left out")
    elif has_extension(path, "spikes"):
        electrode = Electrode(path)
        starts.setdefault(electrode.start, Files()).electrodes[node + electrode.name] = electrode
    else:
        is_text = "messages" in path.name.lower() and not has_header(path)
        events = read_messages(path) if is_text else read_binary(path)
        starts.setdefault(events.start, Files()).events[node + events.name] = events


def _keep_common_channels(starts: dict[Start, Files]) -> None:
    """A stream has the same channels in every segment, so one whose file is lost after any start must go from all."""
    for key in {key for files in starts.values() for key in files.streams}:
        groups = [files.streams[key] for files in starts.values() if key in files.streams]
        common = set.intersection(*({channel.name for channel in group} for group in groups))
        for group in groups if common else ():
            for channel in [channel for channel in group if channel.name not in common]:
                report("left out", f"{channel.path} is left out, since its channel cannot be read in every segment")
                group.remove(channel)


def open_files(folders: dict[Path, list[Path]]) -> dict[Start, Files]:
    starts: dict[Start, Files] = {}
    salvage = Salvage()
    for folder, paths in folders.items():
        for path in paths:
            with salvage.part(path):
                _open_file(path, f"{folder.name}#" if len(folders) > 1 else "", starts)
    if salvage.failures:
        _keep_common_channels(starts)
    salvage.finish(any(files.holds_data() for files in starts.values()))
    for group in (group for files in starts.values() for group in files.streams.values()):
        group.sort(key=lambda channel: channel.order)
        if odd := next((channel for channel in group if channel.rate != group[0].rate), None):
            raise odd.error(f"its sample rate is {odd.rate} Hz, and that of {group[0].path.name} is {group[0].rate} Hz")
    if not starts:
        raise ValueError("none of its files is as long as a header")
    return {start: files for start, files in sorted(starts.items()) if files.holds_data()} or starts


def check_index(folder: Path, starts: dict[Start, Files]) -> str:
    """Return the text of the .openephys files. If the signals that they list are all missing, say so."""
    text = "\n".join(read_text(path) for path in list_files(folder, "openephys"))
    listed = _LISTED_FILE.search(text)
    if listed and not any(files.streams for files in starts.values()):
        path = folder / html.unescape(listed[1])
        events = [found for files in starts.values() for found in files.events.values()]
        types = [
            found.data.array_annotations.get("event_type", np.full(len(found.data.ticks), TTL)) for found in events
        ]
        if not any(TTL in kinds for kinds in types) and not any(files.electrodes for files in starts.values()):
            raise MissingFileError(f"cannot read {path}: no such file")
        report("missing", f"{path} is missing, like all the signals that were recorded with it")
    return text
