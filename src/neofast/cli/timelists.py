"""Lists of times that a user saved."""

import os

import numpy as np

from neofast.core.units import SECOND
from neofast.io.headings import names_and_units
from neofast.rawio.engine.dialects import Text
from neofast.rawio.engine.files import PathLike, has_extension
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.reports import parsing
from neofast.rawio.engine.text import read_text
from neofast.rawio.engine.texttable import parse_table


def read_times(path: PathLike) -> np.ndarray:
    """Return the seconds in a .npy file, or in a text table of one column or row, whose heading may name a unit."""
    with parsing(os.fsdecode(path), "times"):
        if has_extension(path, "npy"):
            values, unit = NpyFile(path).read().astype(float), None
        else:
            table = parse_table(Text(read_text(path, None)))
            values, unit = table.values, names_and_units(table.headings, table.values.shape[1])[1][0]
        if not values.size or values.size not in values.shape:
            raise ValueError(f"it must hold one column of times, not a table of the shape {values.shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"its entry {np.isfinite(values).argmin() + 1} is not a number")
        return values.ravel() if unit is None else unit.convert(values.ravel(), SECOND)
