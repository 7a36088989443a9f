"""Opening the recording that a command is given."""

import argparse
import ast
from typing import Any

from neofast.io import get_io


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name.isidentifier():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    try:
        return name, ast.literal_eval(value)
    except (SyntaxError, ValueError):
        return name, value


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
    """Return the IO of a recording that exists."""
    try:
        return get_io(path, **dict(arguments.option))
    except (LookupError, TypeError) as error:
        raise ValueError(f"cannot open {path} with these options: {error}") from error
