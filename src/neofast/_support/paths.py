"""Paths as users give them."""

import os
from pathlib import Path
from typing import Any


def as_path(path: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> Path:
    """Return a Path, which by itself refuses bytes."""
    return Path(os.fsdecode(path))


def as_text(path: Any) -> Any:
    """Return any kind of path as a str, and anything else, such as None or an open file, as it is."""
    return os.fsdecode(path) if isinstance(path, bytes | os.PathLike) else path
