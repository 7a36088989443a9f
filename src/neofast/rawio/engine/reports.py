"""What a reader tells the user about a faulty file: one warning for each kind of fault, or one clear error."""

import contextlib
import contextvars
import os
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError, NeoReadWriteWarning

_collected: contextvars.ContextVar[dict[str, dict[str, None]] | None] = contextvars.ContextVar("reports", default=None)

# What nonsense in a header leads to in code that trusts it. XML errors are SyntaxErrors; h5py raises RuntimeError.
_SYMPTOMS = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    StopIteration,
    SyntaxError,
    TypeError,
    ValueError,
    struct.error,
    zlib.error,
)


def report(topic: str, message: str) -> None:
    """Warn of a fault. While a recording is being opened, all that share a topic become one warning."""
    collected = _collected.get()
    if collected is None:
        _warn(message)
    else:
        collected.setdefault(topic, {})[message] = None  # an ordered set


def report_cut(path: object, detail: str = "the incomplete end is left out") -> None:
    """Warn that a file ends sooner than it should."""
    report("cut", f"{getattr(path, 'path', path)} is cut short: {detail}")


def _warn(message: str) -> None:
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("neofast.", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, NeoReadWriteWarning, stacklevel=level)


@contextlib.contextmanager
def parsing(path: object, format_name: str) -> Iterator[None]:
    """Run a parser, gathering its reports and turning its stray exceptions into an error that names the file."""
    collected: dict[str, dict[str, None]] = {}
    token = _collected.set(collected)
    try:
        with np.errstate(all="ignore"):
            yield
    except NeoReadWriteError:
        raise
    except FileNotFoundError as error:
        raise MissingFileError(f"cannot read {os.fsdecode(error.filename or str(path))}: no such file") from error
    except _SYMPTOMS as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
        raise NeoReadWriteError(f"cannot read {path} as {format_name}: {cause}") from error
    finally:
        _collected.reset(token)
    for topic, (first, *others) in collected.items():
        report(topic, f"{first} (and {len(others)} more like this)" if others else first)


@contextlib.contextmanager
def gathering(shown: int = 5) -> Iterator[None]:
    """Run a writer, and then give one warning for each topic of its reports."""
    collected: dict[str, dict[str, None]] = {}
    token = _collected.set(collected)
    try:
        yield
    finally:
        _collected.reset(token)
    for topic, messages in collected.items():
        more = f" (and {len(messages) - shown} more like these)" if len(messages) > shown else ""
        report(topic, "; ".join(list(messages)[:shown]) + more)
