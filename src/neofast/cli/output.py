"""The output side of the commands that write a recording. They name their arguments `input` and `output`."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

import neofast
from neofast.cli.bare import describe_table, only_table, raw_io, sample_type
from neofast.cli.inputfiles import files_behind
from neofast.cli.metadata import read_metadata
from neofast.cli.recasting import recast
from neofast.cli.spikeglxheader import plan_header, write_header
from neofast.cli.verifying import verify
from neofast.io.parsed import replace_data
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.storing.samples import is_sync_word
from neofast.io.storing.staging import staged
from neofast.rawio.engine.source import Source


class _Format(NamedTuple):
    title: str
    writer: str
    extensions: tuple[str, ...]
    compresses: bool = False


_FORMATS = {
    "hdf5": _Format("HDF5", "NeoHdf5IO", (".h5", ".hdf5"), True),
    "nwb": _Format("NWB", "NWBIO", (".nwb",), True),
    "nix": _Format("NIX", "NixIO", (".nix",)),
    "zarr": _Format("Zarr", "ZarrIO", (".zarr",), True),
    "matlab": _Format("a MATLAB file", "NeoMatlabIO", (".mat",), True),
    "pickle": _Format("a pickle", "PickleIO", (".pkl", ".pickle")),
    "cbin": _Format("a .cbin file", "MtscompIO", (".cbin",), True),
    "raw": _Format("raw binary", "RawBinarySignalIO", (".bin", ".dat", ".raw")),
}
_TABLES = ("raw", "cbin")


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how OUT is written."""
    parser.add_argument("--format", choices=_FORMATS, help="by default, that of the extension of OUT")
    parser.add_argument("-f", "--force", action="store_true", help="replace OUT if it exists")
    parser.add_argument(
        "--compression", metavar="NAME", help="gzip for HDF5, NWB and MATLAB; for Zarr also blosc, zstd, flac, none..."
    )
    parser.add_argument("--verify", action="store_true", help="read the result back and compare every sample")
    parser.add_argument("--metadata", metavar="FILE", help="NWB only: the session and subject, as YAML, TOML or JSON")
    parser.add_argument("--dtype", help="the sample type; by default, that of the recording")
    parser.add_argument("--gain", type=float, help="the value of one step, in the signal's unit")


def output_format(arguments: argparse.Namespace) -> str:
    """Return the format that the arguments ask for, as --format names it."""
    if arguments.format:
        return arguments.format
    for form, known in _FORMATS.items():
        if Path(arguments.output).suffix.lower() in known.extensions:
            return form
    raise ValueError(
        f"the extension of {arguments.output} names no format: give --format, one of {', '.join(_FORMATS)}"
    )


def check_target(arguments: argparse.Namespace, reader: Any = None, blocks: Any = None) -> None:
    """Raise unless OUT may be written as asked. Call it before opening IN, and again with its reader and Blocks."""
    if "://" in arguments.output:
        raise ValueError("OUT must be a local path: write there, and then upload it")
    source, target, form = Path(arguments.input), Path(arguments.output), output_format(arguments)
    if arguments.compression not in (None, "none") and not _FORMATS[form].compresses:
        raise ValueError(f"--compression does not apply to {_FORMATS[form].title}: write .cbin, .zarr, .h5 or .nwb")
    if arguments.metadata is not None and form != "nwb":
        raise ValueError("--metadata is for NWB output only")
    if arguments.gain is not None and not 0 < abs(arguments.gain) < np.inf:
        raise ValueError(f"--gain must be a finite number other than 0, not {arguments.gain}")
    if target.is_dir() and form != "zarr":
        raise IsADirectoryError(f"cannot write {target}: it is a folder")
    # IN need not exist: it may be the common start of the names of a recording's files.
    inputs = [source] if os.path.exists(source) else []
    for written in filter(Path.exists, [target, target.with_suffix(".ch")] if form == "cbin" else [target]):
        place = written.resolve()
        is_inside = any(path.resolve() in place.parents for path in inputs)
        paths = (*inputs, *map(Path, files_behind(reader, blocks)))
        if is_inside or any(written.samefile(path) or place in path.resolve().parents for path in paths):
            raise ValueError(f"{written} is the input or a part of it, and is never overwritten")
        if not arguments.force:
            raise FileExistsError(f"{written} exists: give --force to replace it")


def write_output(blocks: list[Any], arguments: argparse.Namespace, reader: Any = None) -> str:
    """Write Blocks to OUT, which is replaced only once all is well, and return the lines that tell the user so.

    Give the `reader` only if the samples are its own, unprocessed: a .cbin or .bin then gets their SpikeGLX header.
    """
    target, form = Path(arguments.output), output_format(arguments)
    segments = [segment for block in blocks for segment in block.segments]
    _refuse_nothing(segments)
    if form == "matlab" and len(blocks) > 1:
        raise ValueError(f"a MATLAB file holds one block, not {len(blocks)}: choose it with --block")
    table = only_table(blocks, _FORMATS[form].title) if form in _TABLES else None
    header = None
    if table is not None and target.suffix.lower() in (".bin", ".cbin"):
        is_unchanged = arguments.dtype in (None, "int16") and arguments.gain is None
        header = plan_header(reader, table, target, is_unchanged, arguments.force)
    for block in blocks:
        _replace_signals(block, lambda signal: _as_asked(signal, arguments, form))
    signals = [signal for segment in segments for signal in segment.analogsignals]
    options = {} if arguments.compression is None or form in ("raw", "nix", "pickle") else _compression(arguments)
    with staged(target) if arguments.verify else contextlib.nullcontext(target) as path:
        store = raw_io(table, path) if form == "raw" else _store(form, path, arguments)
        with _progress(signals, "writing"):
            store.write(blocks, **options)
        if arguments.verify:
            with _progress(signals, "verifying"):
                compared = verify(blocks, store, side_by_side=form == "raw")
    if header is not None:
        write_header(header, target)
    others = sum(len(segment.data_children) for segment in segments) - len(signals)
    if form == "raw":
        summary = describe_table(table)
    else:
        others = 0 if form in ("cbin", "zarr") else others
        summary = f"{len(segments)} segment(s), {len(signals)} signal(s), {others} other object(s)"
    return f"wrote {target}: {summary}" + (f"\nverified: {compared}" if arguments.verify else "")


def _compression(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"compression": None if arguments.compression == "none" else arguments.compression}


def _store(form: str, path: Path, arguments: argparse.Namespace) -> Any:
    cls = getattr(neofast.io, _FORMATS[form].writer)
    if arguments.metadata is not None:
        return cls(path, **read_metadata(Path(arguments.metadata)))
    return cls(path, mode="ow") if form == "nix" else cls(path)


def _refuse_nothing(segments: list[Any]) -> None:
    shapes = (getattr(obj, "shape", ()) for segment in segments for obj in segment.data_children)
    if all(0 in shape for shape in shapes):
        raise ValueError("there is nothing to write: no samples, spikes or events, or none between --start and --stop")


def _replace_signals(block: Any, convert: Any) -> None:
    replace_data(block, lambda obj: convert(obj) if isinstance(obj, AnalogSignalProxy) else obj)


def _as_asked(signal: AnalogSignalProxy, arguments: argparse.Namespace, form: str) -> AnalogSignalProxy:
    if is_sync_word(signal) and (form not in _TABLES or sample_type(arguments.dtype or "i2").kind != "f"):
        return signal  # its bits mean nothing once scaled
    name = arguments.dtype or ("int16" if form == "cbin" and signal.dtype.kind == "f" else None)
    if name is None and arguments.gain is None:
        return signal
    return recast(signal, sample_type(name or signal.dtype), arguments.gain)


@contextlib.contextmanager
def _progress(signals: list[Any], stage: str) -> Iterator[None]:
    """Show a bar on a terminal while these signals are read."""
    proxies = [signal for signal in signals if isinstance(signal, AnalogSignalProxy) and sys.stderr.isatty()]
    sources = [proxy._source for proxy in proxies]
    total = sum(source.n_samples * source.n_channels * source.dtype.itemsize for source in sources)
    with tqdm(desc=stage, total=total, unit="B", unit_scale=True, leave=False, disable=not proxies) as bar:
        for proxy in proxies:
            proxy._source = _Watched(proxy._source, bar)
        try:
            yield
        finally:
            for proxy, source in zip(proxies, sources, strict=True):
                proxy._source = source


class _Watched(Source):
    """Moves a progress bar as samples are read."""

    def __init__(self, source: Source, bar: Any) -> None:
        self._source, self._bar = source, bar
        self.n_samples, self.n_channels, self.dtype = source.n_samples, source.n_channels, source.dtype

    def read(self, start: int, channels: Any, out: np.ndarray, scale: Any) -> None:
        self._source.read(start, channels, out, scale)
        self._bar.update(out.size * self.dtype.itemsize)
