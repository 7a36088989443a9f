"""BCI2000's parameter lines: `Section type Name= value default low high // comment`."""

import functools
import re
from typing import Any
from urllib.parse import unquote

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([a-zA-Zµ]*)")
_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "mu": 1e-6, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
# Values are given in µV, Hz and seconds.
_FACTORS = {
    prefix + unit: factor * size
    for prefix, factor in _PREFIXES.items()
    for unit, size in (("V", 1e6), ("Hz", 1.0), ("s", 1.0))
} | {"": 1.0, "muV": 1.0, "uV": 1.0, "µV": 1.0, "min": 60.0}
_CLOSING = {"{": "}", "[": "]"}


def _text(word: str) -> str:
    return "" if word in ("%", "%0", "%00") else unquote(word, "latin-1") if "%" in word else word


@functools.lru_cache(maxsize=4096)
def parse_value(word: str, kind: str) -> tuple[Any, str]:
    """Return a number and the unit that it was given in, or else the text."""
    if kind in ("int", "longint", "float"):
        if re.fullmatch(r"0[xX][\da-fA-F]{1,15}", word):
            return int(word, 16), ""
        if (match := _QUANTITY.fullmatch(word)) and match[2] in _FACTORS:
            number = float(match[1]) * _FACTORS[match[2]]
            return int(number) if kind != "float" and number.is_integer() and abs(number) < 1e18 else number, match[2]
    return _text(word), ""


def _take_labels(words: list[str]) -> list[str]:
    """Remove one dimension, a count or a list of labels, from the front of the words."""
    first = words.pop(0)
    if first not in _CLOSING:
        if int(first) > max(len(words), 1024):
            raise ValueError("it has fewer values than it counts")
        return list(map(str, range(int(first))))
    end = words.index(_CLOSING[first])
    labels, words[:] = words[:end], words[end + 1 :]
    return list(map(_text, labels))


def _parse_values(kind: str, words: list[str]) -> dict[str, Any]:
    if not kind.endswith(("list", "matrix")):
        value, unit = parse_value(words[0], kind)
        return {"value": value, "units": unit, "dtype": kind}
    item = kind.removesuffix("list").removesuffix("matrix")
    rows, columns = _take_labels(words), _take_labels(words) if kind.endswith("matrix") else None
    count = len(rows) * (1 if columns is None else len(columns))
    if len(words) < count or "{" in words[:count]:
        raise ValueError("it is cut short, or holds further parameters")
    pairs = [parse_value(word, item) for word in words[:count]]
    values, units = [value for value, _ in pairs], [unit for _, unit in pairs]
    if columns is None:
        return {"element_labels": rows, "value": tuple(values), "units": tuple(units), "dtype": item}
    table = [values[row * len(columns) : (row + 1) * len(columns)] for row in range(len(rows))]
    return {"row_labels": rows, "col_labels": columns, "value": table, "units": units, "dtype": item}


def parse_parameters(lines: list[str]) -> dict[str, dict[str, Any]]:
    """Return each parameter by name. One that cannot be parsed keeps its text as its value."""
    parameters = {}
    for line in lines:
        definition, _, comment = line.partition(" //")
        if len(words := definition.split()) < 3:
            continue
        try:
            fields = _parse_values(words[1], words[3:])
        except (IndexError, ValueError):
            fields = {"value": " ".join(words[3:]), "units": "", "dtype": words[1]}
        fields |= {"comment": comment.strip(), "section_category_name": _text(words[0]).split(":")}
        parameters[_text(words[2].removesuffix("="))] = fields
    return parameters
