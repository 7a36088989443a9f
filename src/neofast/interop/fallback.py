"""Reading, through an installed Neo, the formats that neofast has no reader for."""

from pathlib import Path
from typing import Any


def open_with_neo(path: Path, native: list[Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Return an IO for a path whose content no native class knows, or None to leave it to the `native` ones."""
    return None
