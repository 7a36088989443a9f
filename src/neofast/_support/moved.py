"""Modules that released pickles name and that have moved since. An entry is never removed."""

import importlib
from types import ModuleType

from neofast._support.fileless import add_module

# Each former module, and those in which its names are now looked for. All are relative to neofast.
MOVED = {
    "_core.decoding": ("_core.formats.decoder",),
    "_core.mapping": ("_core.runtime.file_maps",),
    "interop.as_neo": ("interop.standin.hook",),
    "interop.neo_names": ("interop.standin.names",),
    "rawio.engine.chains": ("rawio.timeline.chains",),
    "rawio.engine.segments": ("rawio.timeline.segments",),
    "rawio.engine.stamped": ("rawio.timeline.stamped",),
    "rawio.engine.stretches": ("rawio.timeline.stretches",),
    "rawio.engine.edges": ("rawio.timeline.edges",),
    "sorting.steps": ("sorting.released_steps",),
}


def _forward(module: ModuleType) -> None:
    for home in reversed(MOVED[module.__name__.removeprefix("neofast.")]):
        names = vars(importlib.import_module(f"neofast.{home}"))
        vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


def keep_moved_modules() -> None:
    """Make the former modules importable."""
    for name in MOVED:
        add_module(f"neofast.{name}", _forward)
