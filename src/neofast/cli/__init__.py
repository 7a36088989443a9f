"""The `neofast` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import importlib
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import neofast
from neofast.cli.signals import handling

_COMMANDS = ("info", "demo", "convert", "preprocess", "align", "sort", "view", "run", "config")


def _show_warning(message: Any, *_details: Any, **_more: Any) -> None:
    print(f"neofast: warning: {message}", file=sys.stderr)


def _terminate(number: int, _frame: object) -> None:
    """Unwind, so that a job that is ended by its scheduler leaves no partial file."""
    raise SystemExit(128 + number)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    words = sys.argv[1:] if argv is None else list(argv)
    parser = argparse.ArgumentParser(prog="neofast", description=neofast.__doc__)
    parser.add_argument("--version", action="version", version=f"neofast {neofast.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in words[:1] if words and words[0] in _COMMANDS else _COMMANDS:  # import no more than is needed
        module = importlib.import_module(f"neofast.cli.{name}")
        summary = str(module.__doc__).splitlines()[0]
        subparser = commands.add_parser(name, help=summary, description=module.__doc__)
        subparser.formatter_class = argparse.RawDescriptionHelpFormatter
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    if arguments.command == "run":  # the user's program keeps its own warnings and tracebacks
        return arguments.run(arguments)
    try:
        with warnings.catch_warnings(), handling([signal.SIGTERM], _terminate):
            warnings.showwarning = _show_warning
            return arguments.run(arguments)
    except (OSError, ValueError, IndexError, ImportError) as error:
        print(f"neofast: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("neofast: interrupted", file=sys.stderr)
        return 130
