"""Units as files spell them."""

import functools
import logging
import numbers
import re
from typing import Any

import quantities as pq

from neofast.core.units import Unit, parse_unit, with_unit

_NAME = r"[A-Za-z_%]{1,30}(?:(?:\*\*|\^)-?\d)?"
# quantities evaluates a unit's text, so nothing else from a file may reach it.
_SAFE = re.compile(rf"(?:1/)?{_NAME}(?:[*/]{_NAME}){{0,6}}")
_WORDS = {"volt": "V", "v": "V", "amp": "A", "ampere": "A", "sec": "s", "second": "s", "ohm": "ohm"}
_PREFIXES = {"": "", "milli": "m", "micro": "u", "nano": "n", "pico": "p", "m": "m", "u": "u"}
_ALIASES = {
    **{
        prefix + word + plural: symbol + unit
        for prefix, symbol in _PREFIXES.items()
        for word, unit in _WORDS.items()
        for plural in ("", "s")
        if len(word) > 1 or (len(prefix) != 1 and not plural)
    },
    "°c": "degC",
    "degc": "degC",
    "°": "deg",
}


@functools.lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """Return the unit that a file's text names, or None if it is unknown. No text means no dimension."""
    text = text.replace(" ", "").replace("µ", "u").replace("μ", "u").replace("Ω", "ohm")
    text = _ALIASES.get(text.lower(), {"uv": "uV", "mv": "mV"}.get(text, text)) or "dimensionless"
    if not _SAFE.fullmatch(text):
        return None
    try:
        return parse_unit(text)
    except (LookupError, SyntaxError, TypeError, ValueError, RuntimeError, AttributeError):
        return None


def with_default_unit(value: Any, unit: Unit) -> Any:
    """Return a plain number, which is all that a command line can give, as a Quantity; anything else as it is."""
    return with_unit(float(value), unit) if isinstance(value, numbers.Real) else value


def unit_or_none(text: str, logger: logging.Logger) -> tuple[Unit, dict[str, str]]:
    """Return the unit that a text names. An unknown one gives no dimension, and an annotation that keeps the text."""
    unit = find_unit(text)
    if unit is None:
        logger.info("the unit %r is unknown, so the values have no dimension", text)
        return parse_unit(pq.dimensionless), {"original_units": text}
    return unit, {}
