"""The ways in which the same values can lie in memory."""

import numpy as np
from hypothesis import strategies as st


def _read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def _unaligned(values):
    shifted = np.empty(values.nbytes + 1, np.uint8)[1:].view(values.dtype)
    shifted[:] = values
    return shifted


WRITABLE = {
    "plain": np.copy,
    "strided": lambda values: values.repeat(2)[::2],
    "backwards": lambda values: values[::-1].copy()[::-1],
    "swapped": lambda values: values.astype(values.dtype.newbyteorder()),
    "unaligned": _unaligned,
}
LAYOUTS = {**WRITABLE, "read-only": _read_only}
DTYPES = ["f8", "f4", "i8", "i4", "u2"]


@st.composite
def time_arrays(draw, layouts=LAYOUTS, dtypes=DTYPES, max_size=150):
    """Times on a coarse grid, so that ties and hits on an edge are common."""
    dtype = np.dtype(draw(st.sampled_from(dtypes)))
    size = draw(st.sampled_from([0, 1, 2]) | st.integers(0, max_size))
    values = np.random.default_rng(draw(st.integers(0, 99))).integers(0, 80, size)
    if draw(st.booleans()):
        values.sort()
    values = (values / 4 if dtype.kind == "f" else values // 4).astype(dtype)
    return layouts[draw(st.sampled_from(sorted(layouts)))](values)
