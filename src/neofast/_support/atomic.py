"""Replacing a file only once the new one is whole."""

import contextlib
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

_PAUSES = (0.01, 0.1, 0.5, 0)  # seconds


@contextlib.contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path beside `target`; the file written there takes its place if the block ends without an error.

    The path keeps the target's extension, since some libraries choose their format by it.
    """
    final = Path(os.path.realpath(os.fsdecode(target)))  # write through a link, not over it
    if not final.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: the folder {final.parent} does not exist")
    if final.is_dir():
        raise IsADirectoryError(f"cannot write {target}: it is a folder")
    partial = final.with_name(f".{final.stem[:40]}.{os.urandom(4).hex()}.partial{final.suffix}")
    try:
        yield partial
        with open(partial, "r+b" if os.name == "nt" else "rb") as file:  # Windows flushes only what it may write
            os.fsync(file.fileno())
        replace_file(partial, final)
    finally:
        partial.unlink(missing_ok=True)


def replace_file(new: Path, final: Path) -> None:
    """Give a file the name of another, and its permissions, in one step."""
    if os.name != "nt":
        if final.exists():
            shutil.copymode(final, new)
        os.replace(new, final)
        return
    for pause in _PAUSES:  # virus scanners and indexers open new files for a moment
        with contextlib.suppress(PermissionError):
            os.replace(new, final)
            return
        time.sleep(pause)
    raise PermissionError(f"cannot replace {final}: it is read-only, or open or mapped in some program; close it there")
