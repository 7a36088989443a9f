"""KlustaKwik and Klusters text files: BASE.clu.N with BASE.fet.N or BASE.res.N for each electrode group N."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.atomic import replacing
from neofast._support.errors import MissingFileError
from neofast.core.block import Block
from neofast.core.group import Group
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import SECOND, magnitude_in
from neofast.io.base import require_kind
from neofast.io.parsed import ParsedIO, block_of, loaded
from neofast.io.segmentwriting import report_unwritten
from neofast.rawio.engine.dialects import Text
from neofast.rawio.engine.files import PathLike, any_case
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import parse_xml, read_text
from neofast.rawio.engine.texttable import parse_table

_NAME = re.compile(r"([^.].*)\.(fet|res|clu)\.(\d{1,9})", re.IGNORECASE)
_USUAL_RATE = 30_000.0


def _matches(folder: Path) -> list[re.Match[str]]:
    return list(filter(None, map(_NAME.fullmatch, sorted(os.listdir(folder))))) if folder.is_dir() else []


def _base_of(path: Path) -> Path:
    """Return the common start of the files' paths, given that, one of the files, or a folder with one set."""
    if path.is_dir():
        bases = sorted({match[1] for match in _matches(path)})
        if len(bases) > 1:
            raise ValueError(f"it holds the sets {', '.join(bases)}; add one of these names to the path")
        return path / (bases[0] if bases else path.resolve().name)
    match = _NAME.fullmatch(path.name)
    return path.with_name(match[1]) if match else path


def _group_files(base: Path) -> dict[int, dict[str, Path]]:
    groups: dict[int, dict[str, Path]] = {}
    for match in _matches(base.parent):
        if match[1] == base.name:
            groups.setdefault(int(match[3]), {})[match[2].lower()] = base.with_name(match[0])
    return dict(sorted(groups.items()))


def _read_rows(path: Path, has_count: bool) -> np.ndarray:
    """Return a file's rows, without the count that may stand on its first line."""
    text = Text(read_text(path, limit=None))
    if has_count and (count := next(text.filled(), None)):
        text.start_after(count)
    try:
        rows = parse_table(text, decimal=".").values if any(text.filled()) else np.empty((0, 1))
    except ValueError as error:
        raise ValueError(f"in {path.name}, {error}") from error
    if not (np.abs(rows[:, -1]) < 2**53).all():
        raise ValueError(f"{path.name} holds a time or a cluster that is missing or too large")
    return rows


class KlustaKwikIO(ParsedIO):
    """Sorted spikes in KlustaKwik's files: a train and a Group for each cluster. Waveforms (.spk) are not read.

    Parameters
    ----------
    dirname : path
        The files' path without `.fet.N`, or one of them, or a folder that holds one set.
    sampling_rate : float, optional
        The rate in Hz at which times are counted. By default that in BASE.xml if there is one, else 30,000,
        which the Block's annotation `assumed_sampling_rate` then shows.
    """

    name = "KlustaKwik"
    description = "Sorted spikes in KlustaKwik's text files"
    extensions = ["fet", "clu", "res", "spk"]
    mode = "dir"
    supported_objects = [Block, Segment, SpikeTrain, Group]
    writeable_objects = [Block]

    def __init__(self, dirname: PathLike, sampling_rate: Any = None) -> None:
        super().__init__(dirname)
        self.dirname = os.fsdecode(dirname)
        rate = sampling_rate.rescale("Hz") if hasattr(sampling_rate, "rescale") else sampling_rate
        self.sampling_rate = None if rate is None else float(rate)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        is_other_file = path.is_file() and not _NAME.fullmatch(path.name)
        return path if not is_other_file and (_matches(path) or _group_files(_base_of(path))) else None

    def _known_rate(self, base: Path) -> float | None:
        rate, settings = self.sampling_rate, any_case(f"{base}.xml")
        if rate is None and settings.is_file():
            text = parse_xml(read_text(settings)).findtext("acquisitionSystem/samplingRate")
            rate = float(text) if text else None
        if rate is not None and not 1e-30 < rate < 1e30:
            raise ValueError(f"its sampling rate is {rate} Hz")
        return rate

    def _rate(self, base: Path) -> float:
        return self._known_rate(base) or _USUAL_RATE

    def _assumptions(self) -> list[str]:
        with self._parsing():
            return [] if self._known_rate(_base_of(Path(self.dirname))) else ["times counted at 30 kHz (sampling_rate)"]

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        base = _base_of(Path(self.dirname))
        if not (groups := _group_files(base)):
            raise MissingFileError(f"cannot read {self.dirname}: there is no {base.name}.fet.N or {base.name}.res.N")
        rate, segment = self._rate(base), Segment(name="seg0", index=0, file_origin=self.dirname)
        block = block_of(segment, file_origin=self.dirname)
        if self._known_rate(base) is None:
            block.annotations["assumed_sampling_rate"] = rate * pq.Hz
        for group, files in groups.items():
            if not files.keys() & {"fet", "res"}:
                raise MissingFileError(f"cannot read {files['clu']}: its times, in a .fet or .res file, are missing")
            rows = _read_rows(files.get("fet") or files["res"], has_count="fet" in files)
            clusters = _read_rows(files["clu"], has_count=True)[:, -1] if "clu" in files else np.zeros(len(rows))
            if len(clusters) != len(rows):
                report_cut(f"{base} group {group}", f"it has {len(rows)} times but {len(clusters)} cluster numbers")
                rows, clusters = rows[: len(clusters)], clusters[: len(rows)]
            times, order = rows[:, -1] / rate, np.argsort(clusters, kind="stable")
            bounds = {"t_start": times.min(initial=0), "t_stop": times.max(initial=0)}
            numbers, firsts = np.unique(clusters[order].astype(np.int64), return_index=True)
            for cluster, mine in zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False):
                name = f"unit {cluster} from group {group}"
                train = SpikeTrain(times[mine], units="s", name=name, cluster=cluster, group=group, **bounds)
                if rows.shape[1] > 1:
                    train.annotate(waveform_features=rows[mine, :-1])
                segment.spiketrains.append(train)
                block.groups.append(Group([train], name=name, index=cluster, group=group))
        return [block]

    def write_block(self, block: Block) -> None:
        """Write every train of a Block, with times rounded to whole samples, as .fet, .res and .clu files.

        The annotations `group`, `cluster` and `waveform_features` are used. A train without a `cluster` gets a free
        number from 2 up, and one without a `group` is in group 0.

        Parameters
        ----------
        block : Block
        """
        require_kind(block, Block, self)
        base, sources = _base_of(Path(self.dirname)), [train for part in block.segments for train in part.spiketrains]
        rate, groups = self._rate(base), dict[int, list[SpikeTrain]]()
        for train in map(loaded, sources):
            groups.setdefault(int(train.annotations.get("group", 0)), []).append(train)
        if not groups or min(groups) < 0:
            raise ValueError("the Block must have spike trains, in groups numbered from 0")
        if others := _group_files(base).keys() - groups.keys():
            raise FileExistsError(f"cannot write {base}: the files of group {min(others)} would be read as part of it")
        report_unwritten(block, sources, "KlustaKwik files hold only spike trains")
        if len(block.segments) > 1:
            report("lost", "KlustaKwik files have no segments: the spikes of all are written together")
        with contextlib.ExitStack() as stack:  # no file is replaced until all are written
            for group, trains in groups.items():
                rows, clusters = _spike_table(trains, rate)
                contents = {"fet": (rows, rows.shape[1]), "res": (rows[:, -1], ""), "clu": (clusters, len({*clusters}))}
                for kind, (values, count) in contents.items():
                    partial = stack.enter_context(replacing(f"{base}.{kind}.{group}"))
                    np.savetxt(partial, values, "%.17g", header=str(count), comments="")


def _spike_table(trains: list[SpikeTrain], rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the features and the sample number of each spike in time order, and its cluster."""
    free = max([1, *(int(train.annotations.get("cluster", 1)) for train in trains)]) + 1
    tables, clusters = [], []
    for train in trains:
        features = np.asarray(train.annotations.get("waveform_features", np.empty((len(train), 0))), float)
        if len(features) != len(train):
            raise ValueError(f"a train has {len(train)} spikes but {len(features)} rows of waveform_features")
        clusters += [int(train.annotations.get("cluster", free))] * len(train)
        free += "cluster" not in train.annotations
        if len(train):
            tables.append(np.column_stack([features, np.rint(magnitude_in(train, SECOND).astype(float) * rate)]))
    if len({table.shape[1] for table in tables}) > 1:
        raise ValueError("the trains of one group must have the same number of waveform_features")
    rows = np.concatenate(tables or [np.empty((0, 1))])
    order = np.argsort(rows[:, -1], kind="stable")
    return rows[order], np.array(clusters, np.int64)[order]
