"""The functions that pickles name. Stored pickles call them by this path, so they never move or change meaning.

Format 1 of a data object is `rebuild_data(1, cls, samples)` followed by the instance's attributes. Among those, a
scalar quantity is the pair (number, `rebuild_unit(...)`), and `_dimensionality` is such a unit. A Quantity array is
either `rebuild_quantity(...)` or as quantities pickles it.
"""

import pickle
from typing import Any

import numpy as np

from neofast.core.units import rebuild_quantity as rebuild_quantity
from neofast.core.units import rebuild_unit as rebuild_unit

FORMAT_VERSION = 1


def check_version(version: int) -> None:
    """Refuse a pickle whose format this release does not know."""
    if version > FORMAT_VERSION:
        raise pickle.UnpicklingError(
            f"this pickle has neofast format {version}, and this release reads up to format {FORMAT_VERSION}: "
            "upgrade neofast"
        )


def rebuild_data(version: int, cls: type, samples: np.ndarray) -> Any:
    """Return a data object that awaits its attributes."""
    check_version(version)
    return samples.view(cls)


def rebuild_object(version: int, cls: type) -> Any:
    """Return an ordinary object that awaits its attributes."""
    check_version(version)
    return object.__new__(cls)
