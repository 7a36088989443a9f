"""Second-order sections of the two kinds of filter in use. Frequencies are fractions of the sampling rate.

They are SciPy's `butter` and `iirnotch`, worked out here because importing `scipy.signal` takes a second and 60 MB.
"""

import functools

import numpy as np
from numpy import ndarray


@functools.lru_cache(maxsize=16)
def butterworth(low: float | None, high: float | None, order: int) -> ndarray:
    """Return a low-, high- or band-pass, from the analog one by the bilinear transform."""
    edges = np.tan(np.pi * np.array([edge for edge in (low, high) if edge is not None]))
    circle = -np.exp(1j * np.pi * np.arange(order - 1, -1, -2) / (2 * order))  # one of each conjugate pair
    sections = []
    for pole in circle:
        is_real = bool(abs(pole.imag) < 1e-9)
        if len(edges) == 2:
            middle = pole * (edges[1] - edges[0]) / 2
            both = middle + np.array([1, -1]) * np.sqrt(middle**2 - edges.prod())
            groups, zeros = [both] if is_real else [[one, one.conjugate()] for one in both], [1, -1]
            passed = np.exp(2j * np.arctan(np.sqrt(edges.prod())))
        else:
            passed = 1 if low is None else -1
            groups, zeros = [edges[0] * np.array([pole, pole.conjugate()][is_real:])], [-passed] * (2 - is_real)
        for poles in map(np.array, groups):
            above, below = np.poly(zeros), np.poly((1 + poles) / (1 - poles)).real
            above = above * abs(np.polyval(below, passed) / np.polyval(above, passed))
            sections.append(np.concatenate([np.pad(part, (0, 3 - len(part))) for part in (above, below)]))
    return np.array(sections)


def notch_section(frequency: float, quality: float) -> ndarray:
    """Return a notch whose width at half power is the frequency over the quality."""
    gain = 1 / (1 + np.tan(np.pi * frequency / quality))
    middle = -2 * gain * np.cos(2 * np.pi * frequency)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])
