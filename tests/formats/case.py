"""A generated recording and what reading it must give.

Every other module in this folder writes one format from its description and has `CASES`, a dict of functions
`(folder, random) -> Case`. The reader contract test and the fuzzer run on them all, so keep the files small.
"""

import importlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import neofast


@dataclass
class Case:
    io: str  # the class's name
    path: Path  # its first argument
    # For each segment of all blocks in turn: the expected values of each signal, and the times in seconds of each
    # spike train and of each event or epoch channel (events first). None leaves that kind unchecked.
    signals: list | None = None
    spikes: list | None = None
    events: list | None = None
    arguments: dict = field(default_factory=dict)
    found_by_get_io: bool = True
    neo_agrees: bool = True  # Neo reads the same signal values
    # Names of files of which a cut copy is itself a valid file that means something else, such as plain text.
    cut_unnoticed: tuple = ()

    def open(self):
        return getattr(neofast.io, self.io)(self.path, **self.arguments)


def all_cases():
    found = {}
    for path in sorted(Path(__file__).parent.glob("*.py")):
        cases = getattr(importlib.import_module(f"tests.formats.{path.stem}"), "CASES", {})
        found.update({f"{path.stem}-{name}": write for name, write in cases.items()})
    return found


def write_case(name, folder):
    return all_cases()[name](folder, np.random.default_rng(0))


def segments_of(reader, **options):
    return [segment for block in reader.read(**options) for segment in block.segments]
