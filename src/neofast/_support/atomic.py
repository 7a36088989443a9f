"""Replacing a file only once the new one is whole."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path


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
        with open(partial, "r+b") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, partial)
        os.replace(partial, final)
    finally:
        partial.unlink(missing_ok=True)
