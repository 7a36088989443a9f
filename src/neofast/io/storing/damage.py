"""Reading on past an object that cannot be read."""

import contextlib
from collections.abc import Iterator

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.reports import _SYMPTOMS, report


@contextlib.contextmanager
def sparing(what: str, path: str) -> Iterator[None]:
    """Turn a fault in one part of a file into a warning that names it. A fault of the whole file stays an error."""
    try:
        yield
    except NeoReadWriteError:
        raise
    except _SYMPTOMS as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
        report(f"damaged {cause[:24]}", f"{what} in {path} is damaged, and left out: {cause}")
