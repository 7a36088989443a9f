"""The text header that the files share, and what their names tell."""

import re
from pathlib import Path

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import as_file, peek, read_bytes
from neofast.rawio.engine.text import decode_text

HEADER_BYTES = 1024
_FIELD = re.compile(r"header\.(\w+) *= *('[^\n]*?'(?=\s*;)|[^;\n]*)")
_COUNTER = re.compile(r"_([0-9]{1,9})$")

Start = tuple[int, ...]  # the numbers that end the names of the files written after one start of acquisition


def has_header(path: Path) -> bool:
    head = peek(path, 64)
    return head.startswith(b"header.") and b"Open Ephys" in head


def split_start(stem: str, own_name: str = "", least_parts: int = 1) -> tuple[str, Start]:
    """Part a file's stem from the numbers at its end. Those of its `own_name`, as in "Electrode_1", stay."""
    numbers: Start = ()
    ending = f"_{own_name.replace(' ', '')}"
    while (found := _COUNTER.search(stem)) and stem.count("_") >= least_parts and len(numbers) < 2:
        shorter = stem[: found.start()]
        if f"_{stem}".endswith(ending) and not (
            f"_{shorter}".endswith(ending) and shorter.count("_") >= least_parts - 1
        ):
            break
        stem, numbers = shorter, (int(found[1]), *numbers)
    return stem, numbers or (1,)


class Headed:
    """A file and the fields of its header, with their quotes."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = path, as_file(path)
        self.fields = dict(_FIELD.findall(decode_text(read_bytes(self.file, 0, HEADER_BYTES))))
        if "Open Ephys" not in self.text("format"):
            raise self.error("it does not begin with an Open Ephys header")
        if self.number("version", 0.4) < 0.2:
            raise self.error(f"format version {self.text('version')} is not supported; the first that is, is 0.2")

    def error(self, cause: str) -> NeoReadWriteError:
        return NeoReadWriteError(f"cannot read {self.path}: {cause}")

    def text(self, name: str) -> str:
        return self.fields.get(name, "").strip().strip("'")

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.fields:
            return default
        try:
            return float(self.text(name).replace(",", "."))
        except ValueError:
            raise self.error(f"its header gives no number for {name}") from None
