"""Opening the recording that a command is given."""

import argparse
import ast
import os
from typing import Any

from neofast.io import RawBinarySignalIO, get_io
from neofast.io.parsed import ParsedIO
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.urls import is_url, without_secrets

_RAW_DEFAULTS = {"nb_channel": "2 channels (nb_channel)", "sampling_rate": "10 kHz (sampling_rate)"}


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name.isidentifier():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    try:
        return name, ast.literal_eval(value)
    except (SyntaxError, ValueError):
        return name, "\t" if value == r"\t" else value  # a tab is hard to type in a shell


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """Add the option through which a reader's own arguments are given."""
    parser.add_argument(
        "-o",
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an argument for the reader, such as gap_tolerance_ms=1 or nb_channel=384; may be repeated",
    )


def open_reader(path: str, arguments: argparse.Namespace) -> Any:
    """Return the IO of a recording that exists, and say which defaults stand in for what it does not tell."""
    if not path:
        raise ValueError("the path of the recording is empty")
    options, shown = dict(arguments.option), without_secrets(path)
    try:
        reader = get_io(path, **options)
    except (LookupError, TypeError, ValueError) as error:
        if isinstance(error, OSError):
            raise
        raise ValueError(f"cannot open {shown}{' with these options' if options else ''}: {error}") from error
    assumed = reader._assumptions() if isinstance(reader, ParsedIO) else []
    if isinstance(reader, RawBinarySignalIO) and options:  # with none, get_io has warned
        assumed = [text for name, text in _RAW_DEFAULTS.items() if name not in options]
    if assumed and (reader.mode == "dir" or is_url(path) or os.path.exists(path)):
        report("guess", f"{shown} does not say, so this is assumed until -o gives it: {'; '.join(assumed)}")
    return reader
