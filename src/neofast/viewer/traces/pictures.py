"""A window of a stream as small integers, no finer than the screen."""

import math
from typing import Any

import numpy as np

from neofast.viewer.traces.envelopes import EXACT, Envelopes, column_step
from neofast.viewer.traces.recording import Stream

_IMAGE_LEVELS, _LANE_LEVELS = 127, 4096  # what a value of one `spacing` becomes
_FITTED_COLUMNS = 128


def make_picture(
    envelopes: Envelopes,
    stream: Stream,
    start: float,
    stop: float,
    width: int,
    height: int,
    lanes: tuple[int, int],
    processing: str = "Raw",
    image: bool = False,
    centres: list[float] | None = None,
    spacing: float | None = None,
    refine: bool = False,
) -> dict[str, Any] | None:
    """Return the extremes (column, 2, row) about each channel's centre, with the lowest integer for what is missing.

    Without `centres` or `spacing`, those are fitted to the window and returned, for the page to keep.
    """
    if not 0 <= lanes[0] < lanes[1] <= stream.channel_count:
        raise ValueError(f"{stream.name} has no channels {lanes[0]} to {lanes[1]}")
    low, high = (start - stream.start) * stream.rate, (stop - stream.start) * stream.rate
    step = column_step(high - low, width)
    first, end = max(math.floor(low / step), 0), min(math.ceil(high / step) + 1, -(-stream.length // step))
    if first >= end:
        return None
    values, states = envelopes.find(stream.processed(processing), step, first, end, refine)
    channels = stream.order[lanes[0] : lanes[1]]
    fitted = {}
    if centres is None:
        centres = fitted["centres"] = _centres(values).tolist()
    values = values.take(channels, axis=2)
    with np.errstate(invalid="ignore", over="ignore"):
        values -= np.array(centres, values.dtype)[channels]
        if spacing is None:
            spacing = _spacing(values)
        if not 0 < spacing < math.inf:
            raise ValueError(f"the spacing of the channels cannot be {spacing}")
        pooled = -(-len(channels) // height)
        if pooled > 1:
            edges = np.arange(0, len(channels), pooled)
            values = np.stack([np.fmin.reduceat(values[:, 0], edges, 1), np.fmax.reduceat(values[:, 1], edges, 1)], 1)
        dtype, levels = (np.int8, _IMAGE_LEVELS) if image else (np.int16, _LANE_LEVELS)
        limit = np.iinfo(dtype).max
        values *= levels / spacing
        np.rint(values.clip(-limit, limit, out=values), out=values)
        values = np.fmax(values, -limit - 1, out=values).astype(dtype)
    return {
        **fitted,
        "values": values,
        "levels": levels,
        "baselines": np.array(centres, float)[channels],
        "spacing": spacing,
        "pooled": pooled,
        "start": stream.start + first * step / stream.rate,
        "step": step,
        "exact": (states == EXACT).view(np.uint8),
    }


def _some(values: np.ndarray) -> np.ndarray:
    some = values[:: max(1, len(values) // _FITTED_COLUMNS)].astype(float)
    return np.where(np.isfinite(some), some, np.nan)


def _centres(values: np.ndarray) -> np.ndarray:
    middles = np.sort(_some(values).mean(axis=1), axis=0)  # NaN goes last
    return np.nan_to_num(middles[np.isfinite(middles).sum(axis=0) // 2, np.arange(middles.shape[1])])


def _spacing(values: np.ndarray) -> float:
    """Return a round distance between lanes, at which a typical peak reaches the next; a few lanes keep apart."""
    reaches = np.fmax.reduce(np.abs(np.where(np.isfinite(values), values, np.nan)), axis=(0, 1))
    reaches = reaches[reaches > 0]
    if not len(reaches):
        return 1.0
    wanted = float(np.median(reaches) if len(reaches) > 8 else 2 * reaches.max())
    decade = 10.0 ** math.floor(math.log10(wanted))
    return decade * next(factor for factor in (1, 1.5, 2, 3, 5, 7, 10, 15) if factor * decade >= wanted)
