"""Convert a recording to HDF5, NIX, NWB, MATLAB, a pickle or raw binary.

Signals are streamed, and integer samples keep their gains where the format can hold them.
The extension of OUT chooses the format: .h5 .hdf5, .nix, .nwb, .mat, .pkl .pickle, .bin .dat .raw.
"""

import argparse
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import neofast
from neofast._core.runtime.file_maps import MappedFile
from neofast.cli.choosing import add_choice_options, choose
from neofast.cli.opening import add_reader_options, open_reader
from neofast.cli.rawoutput import write_raw
from neofast.io.proxies import AnalogSignalProxy
from neofast.rawio.engine.source import Source

_EXTENSIONS = {
    "hdf5": (".h5", ".hdf5"),
    "nix": (".nix",),
    "nwb": (".nwb",),
    "matlab": (".mat",),
    "pickle": (".pkl", ".pickle"),
    "raw": (".bin", ".dat", ".raw"),
}
_WRITERS = {"hdf5": "NeoHdf5IO", "nix": "NixIO", "nwb": "NWBIO", "matlab": "NeoMatlabIO", "pickle": "PickleIO"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    parser.add_argument("input", metavar="IN", help="the file or folder of a recording")
    parser.add_argument("output", metavar="OUT", help="the file to write")
    parser.add_argument("--format", choices=_EXTENSIONS, help="by default, that of the extension of OUT")
    parser.add_argument("-f", "--force", action="store_true", help="replace OUT if it exists")
    add_choice_options(parser)
    parser.add_argument("--dtype", help="raw binary only: the sample type; by default, that of the recording")
    parser.add_argument("--gain", type=float, help="raw binary only: the value of one step, in the signal's unit")
    add_reader_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Convert, and say what was written."""
    source, target = Path(arguments.input), Path(arguments.output)
    form = arguments.format or _format_of(target)
    if form != "raw" and (arguments.dtype is not None or arguments.gain is not None):
        raise ValueError("--dtype and --gain are for raw binary output only")
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {target}: it is a folder")
    # IN need not exist: it may be the common start of the names of a recording's files.
    if (
        target.exists()
        and source.exists()
        and (target.samefile(source) or source.resolve() in target.resolve().parents)
    ):
        raise _input_error(target)
    if target.exists() and not arguments.force:
        raise FileExistsError(f"{target} exists: give --force to replace it")
    reader = open_reader(arguments.input, arguments)
    blocks = reader.read(lazy=reader.support_lazy)
    if target.exists() and any(map(target.samefile, _files_behind(reader, blocks))):
        raise _input_error(target)
    blocks = choose(blocks, arguments)
    if form == "matlab" and len(blocks) > 1:
        raise ValueError(f"a MATLAB file holds one block, not {len(blocks)}: choose it with --block")
    signals = [signal for block in blocks for segment in block.segments for signal in segment.analogsignals]
    with tqdm(total=0, unit="B", unit_scale=True, leave=False, disable=not sys.stderr.isatty()) as bar:
        for signal in signals if not bar.disable else ():
            if isinstance(signal, AnalogSignalProxy):
                signal._source = _Watched(signal._source, bar)
        if form == "raw":
            summary = write_raw(blocks, target, arguments.dtype, arguments.gain)
        else:
            options = {"mode": "ow"} if form == "nix" else {}
            getattr(neofast.io, _WRITERS[form])(target, **options).write_all_blocks(blocks)
            segments = [segment for block in blocks for segment in block.segments]
            others = sum(len(segment.data_children) for segment in segments) - len(signals)
            summary = f"{len(segments)} segment(s), {len(signals)} signal(s), {others} other object(s)"
    print(f"wrote {target}: {summary}")
    return 0


def _format_of(target: Path) -> str:
    for form, extensions in _EXTENSIONS.items():
        if target.suffix.lower() in extensions:
            return form
    raise ValueError(f"the extension of {target} names no format: give --format, one of {', '.join(_EXTENSIONS)}")


def _input_error(target: Path) -> ValueError:
    return ValueError(f"{target} is the input or a part of it, and is never overwritten")


def _files_behind(*objects: Any) -> list[str]:
    """Return the files that readers and proxies read from. A recording may have more than the one that was named."""
    paths = set()

    class Finder(pickle.Pickler):
        def persistent_id(self, obj: Any) -> Any:
            if isinstance(obj, MappedFile | os.PathLike):
                paths.add(obj.path if isinstance(obj, MappedFile) else os.fspath(obj))
            is_numbers = isinstance(obj, np.ndarray) and not obj.dtype.hasobject
            return 0 if is_numbers or isinstance(obj, MappedFile) else None

    with open(os.devnull, "wb") as nowhere:
        try:
            Finder(nowhere).dump(objects)
        except (AttributeError, TypeError, pickle.PicklingError) as error:  # as with some of Neo's readers
            raise ValueError("cannot tell whether OUT is a part of the input: delete it, or choose another") from error
    paths.update(name for obj in objects if isinstance(name := getattr(obj, "filename", None), str))
    return [path for path in paths if os.path.exists(path)]


class _Watched(Source):
    """Moves a progress bar as samples are read."""

    def __init__(self, source: Source, bar: Any) -> None:
        self._source, self._bar = source, bar
        self.n_samples, self.n_channels, self.dtype = source.n_samples, source.n_channels, source.dtype
        bar.reset(bar.total + self.n_samples * self.n_channels * self.dtype.itemsize)

    def read(self, start: int, channels: Any, out: np.ndarray, scale: Any) -> None:
        self._source.read(start, channels, out, scale)
        self._bar.update(out.size * self.dtype.itemsize)
