"""Keeping every step on disk from the moment that it is taken, beside the assignment from which the steps began.

`neofast_curation/1` has copies of the folder's files as they were found, and `steps.jsonl`. A further round, `2`,
begins when another program has changed the sorting.
"""

import json
import os
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.viewer.units import tables
from neofast.viewer.units.curation import UNSORTED, Curation, Step
from neofast.viewer.units.folder import Folder, read_clusters, read_samples

_FORMAT, _VERSION = "neofast curation", 1
_HOME, _STEPS = "neofast_curation", "steps.jsonl"


class _LaterVersionError(NeoReadWriteError):
    pass


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)


def _checksums(clusters: np.ndarray, labels: dict[int, str]) -> list[int]:
    given = sorted((unit, label) for unit, label in labels.items() if label != UNSORTED)
    return [_checksum(clusters), zlib.crc32(json.dumps(given).encode())]


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _write_through(path: Path, mode: str, content: bytes) -> None:
    with open(path, mode) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _copy_curated(source: Path, target: Path) -> None:
    for name in tables.CURATED_FILES:
        if (source / name).is_file():
            shutil.copyfile(source / name, target / name)
            _write_through(target / name, "ab", b"")


def _stamps(folder: Path) -> list[tuple[str, int, int]]:
    paths = [folder / name for name in tables.CURATED_FILES]
    return [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()]


class Journal:
    """The curation of a folder, with all steps that were ever taken from its present start."""

    def __init__(self, folder: Folder, note: Callable[[str], None]) -> None:
        self._folder, self._note, self._home = folder.path, note, folder.path / _HOME
        self._times = _checksum(folder.samples)
        self._stamps, labels = _stamps(folder.path), tables.read_labels(folder.path)
        self._on_disk = _checksums(folder.clusters, labels)
        rounds = [int(path.name) for path in self._home.glob("*") if path.name.isdecimal()]
        self._round = self._home / str(max(rounds, default=0))
        self._size = self._whole_size = 0  # of the steps' file, and of its whole lines; 0 before the round has begun
        self._saved: Any = None  # the last change that the folder holds
        if not (rounds and self._resume()):
            self._round, self._size, self._saved = self._home / str(max(rounds, default=0) + 1), 0, None
            listed = (unit for column in tables.read_notes(folder.path).values() for unit in column)
            self._free_id = max([*listed, *labels], default=-1) + 1  # a new unit must not inherit a row of a table
            self.curation = Curation(folder.clusters, labels, self._free_id)

    @property
    def is_saved(self) -> bool:
        """Whether the folder's own files hold the curation as it stands."""
        return self._last_change() is self._saved

    def _last_change(self) -> Any:
        return self.curation.done[-1] if self.curation.done else None

    def _resume(self) -> bool:
        """Take the last round's steps again, and tell whether the folder is still as that round left it."""
        path = self._round / _STEPS
        try:
            content = path.read_bytes()
            whole = content[: content.rfind(b"\n") + 1]  # a step that was cut short was never confirmed
            head, *entries = map(json.loads, whole.splitlines())
            if head["format"] != _FORMAT or head["version"] > _VERSION:
                raise _LaterVersionError(f"{path} was written by a later neofast: upgrade to go on with this curation")
            if head["times"] != self._times:
                return False
            start = read_clusters(self._round), tables.read_labels(self._round)
            if _checksums(*start) != head["start"]:
                raise ValueError("the copy of the clusters beside it has changed")
            self.curation = Curation(*start, head["free_id"])
            possible = self._replay(entries, head["start"])
        except _LaterVersionError:
            raise
        except (OSError, ValueError, LookupError, TypeError, zlib.error) as error:
            self._note(f"the steps in {path} cannot be taken again ({error}), so the last save is shown")
            return False
        self._size, self._whole_size = len(content), len(whole)
        if self._on_disk == possible[0]:
            return True
        if len(possible) > 1 and self._on_disk[0] in [clusters for clusters, _ in possible]:
            self._saved = object()  # a save was cut short, so the files may be of either state
            return True
        if not self.is_saved:
            (kept := self._round / "unsaved").mkdir(exist_ok=True)
            tables.write_curation(kept, self.curation)
            self._note(f"another program has changed {self._folder}; what the viewer had not saved is kept in {kept}")
        return False

    def _replay(self, entries: list[dict[str, Any]], start: list[int]) -> list[list[int]]:
        """Return the checksums of the last whole save, and of any that were begun since."""
        possible = [start]
        for entry in entries:
            if entry["do"] == "saving":
                possible.append(entry["checksums"])
            elif entry["do"] == "saved":
                possible, self._saved = possible[-1:], self._last_change()
            else:
                self.curation.take(entry)
        return possible

    def _begin_round(self) -> None:
        if _stamps(self._folder) != self._stamps or self._round.exists():
            raise NeoReadWriteError(f"another program has changed {self._folder}: start the viewer again")
        partial = self._home / f".{os.urandom(4).hex()}.partial"
        partial.mkdir(parents=True)
        try:
            _copy_curated(self._folder, partial)
            if not (partial / "spike_clusters.npy").exists():
                np.save(partial / "spike_clusters.npy", self.curation.clusters)
                _write_through(partial / "spike_clusters.npy", "ab", b"")
            facts = {"times": self._times, "start": self._on_disk, "free_id": self._free_id}
            head = _line({"format": _FORMAT, "version": _VERSION, **facts})
            _write_through(partial / _STEPS, "wb", head)
            partial.rename(self._round)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        self._size = self._whole_size = len(head)

    def _record(self, entry: Step) -> None:
        try:
            if not self._size:
                self._begin_round()
            path, line = self._round / _STEPS, _line(entry)
            if path.stat().st_size != self._size:
                raise NeoReadWriteError(f"another viewer is curating {self._folder}: close one, and start it again")
            if self._whole_size != self._size:
                os.truncate(path, self._whole_size)
            try:
                _write_through(path, "ab", line)
                self._whole_size += len(line)
            finally:
                self._size = path.stat().st_size
        except NeoReadWriteError:
            raise
        except OSError as error:
            raise OSError(f"nothing was changed, since it cannot be noted in {self._folder}: {error}") from error

    def take(self, step: Step) -> list[int]:
        """Take a step once it is on disk, and return the units that it made or touched."""
        return self.curation.take(step, self._record)

    def save(self) -> None:
        """Write the curation where Phy and `read_phy` look for it."""
        if _checksum(read_samples(self._folder)) != self._times:
            raise NeoReadWriteError(f"{self._folder} now holds another sorting, to which this curation does not apply")
        state = _checksums(self.curation.clusters, self.curation.labels)
        self._record({"do": "saving", "checksums": state})
        if _checksums(read_clusters(self._folder), tables.read_labels(self._folder)) != self._on_disk:
            (kept := self._round / f"replaced-{os.urandom(4).hex()}").mkdir()
            _copy_curated(self._folder, kept)
            self._note(f"{self._folder} had been changed since the viewer last saved; those files are kept in {kept}")
        self._saved = object()
        tables.write_curation(self._folder, self.curation)
        shutil.rmtree(self._folder / ".phy", ignore_errors=True)  # Phy's cache of each cluster's spikes
        self._record({"do": "saved"})
        self._on_disk, self._saved = state, self._last_change()
