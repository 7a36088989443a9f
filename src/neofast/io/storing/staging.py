"""Putting a folder, or several files that belong together, in place only once all are whole."""

import contextlib
import ctypes
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from neofast._support.atomic import replace_file
from neofast._support.errors import NeoReadWriteError

_HERE, _EXCHANGE = -100, 2  # Linux's AT_FDCWD and RENAME_EXCHANGE


@contextlib.contextmanager
def staged(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path of the target's name in a hidden folder. If no error comes, all in that folder moves beside it."""
    final = Path(os.path.realpath(target))
    if not final.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: the folder {final.parent} does not exist")
    stage = final.with_name(f".{final.stem[:40]}.{os.urandom(4).hex()}.partial")
    stage.mkdir()
    try:
        if final.is_dir() and not is_replaceable(final):
            raise IsADirectoryError(f"cannot write {target}: it is a folder, and not one of a Zarr recording")
        yield stage / final.name
        for entry in sorted(stage.iterdir(), key=lambda entry: entry.name != final.name):
            _move(entry, final.with_name(entry.name))
    except NeoReadWriteError as error:
        error.args = (str(error).replace(str(stage), str(final.parent)),)
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def is_replaceable(folder: Path) -> bool:
    """Tell whether a folder is empty or a Zarr recording. No other is ever deleted."""
    return (folder / "traces_seg0").is_dir() or not any(folder.iterdir())


def _move(new: Path, final: Path) -> None:
    if final.exists() and new.is_dir() != final.is_dir():
        raise NeoReadWriteError(f"cannot write {final}: it is a {'file' if new.is_dir() else 'folder'}")
    if not final.is_dir():
        replace_file(new, final)
        return
    shutil.copymode(final, new)
    if not _exchange(new, final):
        old = final.with_name(f"{final.name}.{os.urandom(4).hex()}.old")  # in plain sight, should a kill come now
        os.rename(final, old)
        try:
            os.rename(new, final)
        finally:
            os.rename(old, new if final.exists() else final)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, if the system and the file system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    return swap is not None and swap(_HERE, os.fsencode(first), _HERE, os.fsencode(second), _EXCHANGE) == 0
