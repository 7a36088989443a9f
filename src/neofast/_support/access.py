"""Whether files are mapped or read."""

import os


def access_mode() -> str:
    """Return how files are read: "map" or "read". On Windows a map would keep other programs from their files."""
    mode = os.environ.get("NEOFAST_ACCESS", "").strip().lower() or ("read" if os.name == "nt" else "map")
    if mode not in ("map", "read"):
        raise ValueError(f"NEOFAST_ACCESS must be 'map' or 'read', not {mode!r}")
    return mode
