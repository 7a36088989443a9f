"""The places of channels, from a table that someone typed or saved."""

import itertools
import os
import re

import numpy as np
import quantities as pq

from neofast.core.units import with_unit
from neofast.io.headings import names_and_units
from neofast.rawio.engine.dialects import Text, find_dialect
from neofast.rawio.engine.files import PathLike, has_extension
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.reports import parsing
from neofast.rawio.engine.text import read_text
from neofast.rawio.engine.texttable import parse_table

_AXIS = re.compile(r"(?:rel_|pos_?)?([xyz])(?:_?(?:pos|position|coords?))?(?![a-z0-9]).*", re.IGNORECASE)


def read_positions(path: PathLike) -> pq.Quantity:
    """Return a row for each channel, from a .npy file or a text table: x and y, in µm unless a heading says otherwise.

    Where headings name x and y, and perhaps z, other columns are passed over.
    """
    with parsing(os.fsdecode(path), "positions"):
        values = NpyFile(path).read().astype(float) if has_extension(path, "npy") else _from_text(path)
        if not np.isfinite(values).all():
            raise ValueError(f"row {np.nonzero(~np.isfinite(values))[0][0] + 1} of its numbers lacks a position")
    return pq.Quantity(values, pq.um)


def _from_text(path: PathLike) -> np.ndarray:
    text = Text(read_text(path))
    table = parse_table(text, columns=_named_axes(text), wide=True)
    if table.empty_line:
        raise ValueError(f"line {table.empty_line} has no position; remove it, or fill it in")
    units = names_and_units(table.headings, table.values.shape[1])[1]
    return table.values * [1.0 if unit is None else float(with_unit(1.0, unit).rescale(pq.um)) for unit in units]


def _named_axes(text: Text) -> list[int] | None:
    dialect = find_dialect(text, wide=True)
    for line in itertools.islice(text.filled(), 10):
        cells = enumerate(dialect.split(line.text))
        axes = {match[1].lower(): place for place, name in cells if (match := _AXIS.fullmatch(name))}
        if {"x", "y"} <= set(axes):
            return [axes[axis] for axis in "xyz" if axis in axes]
    return None
