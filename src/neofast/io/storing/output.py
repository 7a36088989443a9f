"""HDF5 files opened for writing. The library can crash once a write has failed, so it is never told of one."""

import contextlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from neofast._support.extras import require


class _Patient(io.FileIO):
    """Remembers the first failure or interruption, and drops all writes from then on."""

    failure: BaseException | None = None

    def _write_some(self, content: memoryview) -> int:
        return super().write(content)

    def write(self, content: Any) -> int:
        left = whole = memoryview(content).cast("B")
        try:
            while left and self.failure is None:
                left = left[self._write_some(left) :]
        except BaseException as error:
            self.failure = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error.with_traceback(None)
            return size or 0

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure from None


@contextlib.contextmanager
def writing_hdf5(path: Path, mode: str = "w", **options: Any) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Yield an open file, and a function that raises if a write has failed. Leaving the block raises too."""
    with patient_file(path, mode == "w") as file, require("h5py", "hdf5").File(file, mode, **options) as handle:
        yield handle, file.check


@contextlib.contextmanager
def patient_file(path: Path, is_new: bool) -> Iterator[_Patient]:
    """Yield a file for HDF5's driver of Python files. A failure is raised on leaving the block."""
    with _Patient(path, "w+" if is_new else "r+") as file:
        try:
            yield file
        finally:
            file.check()
