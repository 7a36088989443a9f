"""The files of a session, and which of them continue each other."""

import datetime
from pathlib import Path, PureWindowsPath

import numpy as np

from neofast.rawio.alphaomega.blocks import Channel, LogFile
from neofast.rawio.engine.files import any_case
from neofast.rawio.engine.text import read_text

_DAY_SECONDS = 86_400
Take = list[LogFile]  # the files that were recorded without a stop


def listed_files(path: Path) -> list[Path]:
    """Return the files that a list names, looked for beside it: its paths are those of the recording computer."""
    lines = filter(None, map(str.strip, read_text(path).split("\n")))
    return [any_case(path.parent / PureWindowsPath(line).name) for line in lines]


def join_takes(logs: list[LogFile]) -> list[Take]:
    """Group files into takes, ordered by the names of their first files."""
    takes: list[Take] = []
    for log in sorted(logs, key=lambda log: (log.started or datetime.datetime.min, log.t_start)):
        if takes and _continues(takes[-1][-1], log):
            takes[-1].append(log)
        else:
            takes.append([log])
    return sorted(takes, key=lambda take: take[0].file.path)


def _continues(first: LogFile, second: LogFile) -> bool:
    apart = (second.started - first.started).total_seconds() if first.started and second.started else 0.0
    if apart > first.t_stop - first.t_start + _DAY_SECONDS:  # another session, whose counter happens to fit
        return False
    fastest = max((channel.rate for channel in first.blocks), default=0.0)
    return not first.is_cut and first.t_start < second.t_start and 0 <= (second.t_start - first.t_stop) * fastest <= 1.5


def blocks_of(take: Take, channel: Channel) -> tuple[list[LogFile], np.ndarray]:
    """Return the files that have data of a channel, and all its blocks."""
    logs = [log for log in take if len(log.blocks.get(channel, ()))]
    tables = [log.blocks[channel] for log in logs]
    return logs, tables[0] if len(tables) == 1 else np.concatenate(tables or [np.empty(0)])
