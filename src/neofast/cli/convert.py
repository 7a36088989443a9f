"""Convert a recording to HDF5, NWB, NIX, Zarr, MATLAB, a pickle, mtscomp's .cbin or raw binary.

Signals are streamed, and integer samples keep their gains where the format can hold them.
The extension of OUT chooses the format: .h5 .hdf5, .nwb, .nix, .zarr, .mat, .pkl .pickle, .cbin, .bin .dat .raw.
"""

import argparse

from neofast.cli.choosing import add_choice_options, choose
from neofast.cli.opening import add_reader_options, open_reader
from neofast.cli.output import add_output_options, check_target, write_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    parser.add_argument("input", metavar="IN", help="the file, folder or URL of a recording")
    parser.add_argument("output", metavar="OUT", help="the file to write")
    add_choice_options(parser)
    add_output_options(parser)
    add_reader_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Convert, and say what was written."""
    check_target(arguments)
    reader = open_reader(arguments.input, arguments)
    blocks = reader.read(lazy=reader.support_lazy)
    check_target(arguments, reader, blocks)
    print(write_output(choose(blocks, arguments), arguments, reader))
    return 0
