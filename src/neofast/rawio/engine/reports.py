"""What a reader tells the user about a faulty file: one warning for each problem, or one clear error."""

import contextlib
import contextvars
import os
import re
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
# What tells two cases of one problem apart: quotations, and words that are paths, file names or hold a number.
_PARTICULAR = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|(?<!\S)\S*?(?:[\d/\\_]|\.\w)\S*""")
_PROBLEMS_SHOWN, _CASES_SHOWN = 8, 5


def report(topic: str, message: str) -> None:
    """Warn of a fault.

    While a recording is being opened, those that share a topic and differ only in paths, numbers and quoted names
    become one warning.
    """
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
    for topic, messages in collected.items():
        merged = _merged(list(messages))
        for message in _by_file(merged) if topic == "cut" else merged:
            report(topic, message)


@contextlib.contextmanager
def silence() -> Iterator[None]:
    """Drop all reports, for a recording whose faults the user has been told of."""
    token = _collected.set({})
    try:
        yield
    finally:
        _collected.reset(token)


def _merged(messages: list[str]) -> list[str]:
    """Return a message for each problem, which names the other parts that have it too."""
    problems: dict[str, list[str]] = {}
    for message in messages:
        problems.setdefault(_PARTICULAR.sub("", message) if len(messages) > 1 else "", []).append(message)
    merged = []
    for first, *others in list(problems.values())[:_PROBLEMS_SHOWN]:
        names = dict.fromkeys(_difference(other, first) for other in others[:_CASES_SHOWN])
        listed = ", ".join([*names, "..."] if len(others) > _CASES_SHOWN else names)
        merged.append(f"{first} (and {len(others)} more like this: {listed})" if others else first)
    if hidden := sum(map(len, list(problems.values())[_PROBLEMS_SHOWN:])):
        merged[-1] += f" (and {hidden} more problems of this kind)"
    return merged


def _by_file(cuts: list[str]) -> list[str]:
    """Join what is said of one file, or of files that differ only in extension: a cut, and what it costs."""
    files: dict[str, list[str]] = {}
    for message in cuts:
        subject = message.partition(" is cut short")[0]
        files.setdefault(os.path.splitext(subject.rpartition(" of ")[2])[0], []).append(message)
    return ["; ".join(messages) for messages in files.values()]


def _difference(message: str, model: str) -> str:
    """Return the first particular in which a message differs from another, without the folders that they share."""
    pairs = zip(_PARTICULAR.findall(message), _PARTICULAR.findall(model), strict=False)
    own, other = next((pair for pair in pairs if pair[0] != pair[1]), (message, ""))
    shared = os.path.commonprefix([own, other])  # noqa: RUF071
    return own[max(shared.rfind("/"), shared.rfind("\\")) + 1 :].rstrip(",:;")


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
