"""Axes and labels, as all the figures make them."""

import math
from typing import Any

import numpy as np

from neofast._support.extras import require

_MAX_LABELS = 24


def axes_or_new(ax: Any, projection: str | None = None) -> Any:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained", subplot_kw={"projection": projection})[1]


def strip_above(ax: Any, height: float) -> Any:
    """Return axes on top of these, so many times as high, with the same x."""
    strip = ax.inset_axes([0, 1.04, 1, height], sharex=ax)
    if (engine := ax.figure.get_layout_engine()) is not None:
        for _ in range(3):  # the strip shrinks with the axes, so one pass leaves too little room for it
            engine.execute(ax.figure)
    return strip


def literal(text: Any) -> str:
    """Matplotlib would read the part of a name between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def unit_text(quantity: Any) -> str:
    """Return the name of a quantity's unit, for a label."""
    text = quantity.units.dimensionality.string
    return {"dimensionless": "a.u.", "uV": "µV", "uA": "µA"}.get(text, text)


def stack(ax: Any, values: np.ndarray, names: Any, unit: str) -> np.ndarray:
    """Label channels (the last axis) drawn one above another, and return what to add to each."""
    if values.shape[-1] == 1:
        ax.set_ylabel(f"Amplitude ({unit})")
        return np.zeros(1)
    lanes = values.reshape(-1, values.shape[-1])
    low, high = np.fmin.reduce(lanes), np.fmax.reduce(lanes)
    spans = (high - low)[np.isfinite(high - low)]
    spacing = float(f"{np.percentile(spans, 90):.2g}") if spans.any() else 1.0
    places = np.arange(len(low)) * (spacing or float(spans.max()))
    every = math.ceil(len(places) / _MAX_LABELS)
    ax.set_yticks(places[::every], [literal(name) for name in names[::every]])
    ax.set_ylabel(f"Channel ({places[1]:g} {unit} apart)")
    return places - np.ma.median(np.ma.masked_invalid(lanes), axis=0).filled(0)
