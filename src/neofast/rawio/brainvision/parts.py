"""The three files of a recording: finding them, and parsing the two that are text."""

import os
import re
from pathlib import Path, PureWindowsPath

from neofast.rawio.engine.files import PathLike, any_case, has_extension, list_files, peek
from neofast.rawio.engine.text import decode_text, read_text

HEADERS = ("vhdr", "ahdr")
_OTHER_PARTS = ("eeg", "dat", "seg", "avg", "bin", "raw", "vmrk", "amrk")
_START = re.compile(r"\s*Brain ?Vision.*Header File", re.IGNORECASE)

Sections = dict[str, dict[str, str]]


def parse_sections(text: str) -> Sections:
    """Return the settings of each section. Names are in lower case, since writers differ in that."""
    sections: Sections = {}
    settings: dict[str, str] = {}
    for line in text.split("\n"):
        if line.startswith("["):
            if (name := line.strip()[1:-1].lower()) == "comment":  # free text, to the end
                break
            settings = sections.setdefault(name, {})
        elif not line.startswith(";"):
            key, equals, value = line.partition("=")
            if equals:
                settings[key.strip().lower()] = value
    return sections


def read_sections(path: PathLike) -> Sections:
    """Parse a header or marker file."""
    return parse_sections(read_text(path))


def named_file(header: Path, name: str) -> Path:
    """Return the file that a header names. If that is not there, the files were most likely renamed together."""
    stated = PureWindowsPath(name.strip().replace("$b", header.stem))
    if os.path.isfile(exact := header.parent / stated.name):
        return exact
    likely = (any_case(exact), any_case(header.with_suffix(stated.suffix)), header.parent.joinpath(*stated.parts))
    return next((path for path in likely if path.is_file()), exact)


def find_header(path: Path) -> Path | None:
    """Return the header of the recording that a file belongs to."""
    if has_extension(path, *HEADERS):
        return path if _START.match(decode_text(peek(path, 200))) else None
    if not (has_extension(path, *_OTHER_PARTS) and path.is_file()):
        return None
    for header in sorted(list_files(path.parent, *HEADERS), key=lambda header: header.stem != path.stem):
        common = parse_sections(decode_text(peek(header, 1 << 16))).get("common infos", {})
        for key in ("datafile", "markerfile"):
            if common.get(key, "").strip() and named_file(header, common[key]).name.lower() == path.name.lower():
                return header
    return None
