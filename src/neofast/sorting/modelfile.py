"""The file of a sort model: a NumPy archive of plain arrays, with a version. docs/sorting.md lists them."""

import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._support.atomic import replacing
from neofast._support.errors import NeoReadWriteError
from neofast.preprocessing.filters import parse_band
from neofast.preprocessing.traces import Mixing, sampling_delays
from neofast.sorting.drift import Drift
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.templates import Template

_FORMAT, _VERSION = "neofast sort model", 2


def save(
    path: str | os.PathLike[str], front: FrontEnd, templates: Sequence[Any], owners: ndarray, drift: Drift | None
) -> None:
    """Write a model, replacing any file at the path only once the new one is whole."""
    arrays = {
        "format": _FORMAT,
        "version": _VERSION,
        "sampling_rate": front.rate,
        "units": front.units,
        "band": np.array(front.band, float),
        "reference": front.reference or "",
        "sign": front.sign,
        "inter_sample_shift": np.empty(0) if front.shifts is None else front.shifts,
        "positions": front.positions,
        "noise_levels": front.levels,
        "whitening_channels": front.whitening.sources,
        "whitening_weights": front.whitening.weights,
        "artifact_channels": front.crowd,
        "artifact_threshold": np.array(front.ceiling, float),
        "window": [front.before, front.span],
        "template_units": owners,
        "template_sizes": np.array([template.weights.shape for template in templates], np.int64).reshape(-1, 2),
        "template_variances": np.array([template.variance for template in templates], float),
    }
    if drift is not None:
        arrays["knots"] = drift.knots
        arrays["template_depths"] = np.array([template.depth for template in templates], float)
        arrays["template_shares"] = np.array([template.shares for template in templates], float).reshape(
            -1, len(drift.knots)
        )
        arrays["template_paths"] = np.concatenate(
            [np.empty(0, np.float32), *(one.path for one in templates)], axis=None
        )
    for part, dtype in ("channels", np.int32), ("weights", np.float32), ("courses", np.float32):
        pieces = [np.empty(0, dtype), *(getattr(template, part) for template in templates)]
        arrays[f"template_{part}"] = np.concatenate(pieces, axis=None)
    with replacing(path) as partial, open(partial, "wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def load(path: str | os.PathLike[str]) -> tuple[FrontEnd, list[Template], ndarray, Drift | None]:
    """Read what `save` wrote."""
    with open(path, "rb") as file:
        try:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is not a whole NumPy archive")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                if "format" not in arrays or str(arrays["format"]) != _FORMAT:
                    raise ValueError("it is another kind of archive")
                if (version := int(arrays["version"])) > _VERSION:
                    raise ValueError(f"it has version {version} of the format, which needs a newer neofast")
                front = _front_end(arrays)
                templates, owners = _templates(arrays, front)
                if "knots" not in arrays:
                    return front, templates, owners, None
                drift = _drift(arrays["knots"], front)
                return front, _moving(arrays, templates, drift), owners, drift
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise NeoReadWriteError(f"cannot read {path} as a sort model: {error}") from error


def _front_end(arrays: Mapping[str, ndarray]) -> FrontEnd:
    before, span = map(int, arrays["window"])
    ceiling = float(arrays["artifact_threshold"])
    front = FrontEnd(
        rate=float(arrays["sampling_rate"]),
        units=str(arrays["units"]),
        band=parse_band([None if np.isnan(edge) else edge for edge in arrays["band"]]),
        reference=str(arrays["reference"]) or None,
        sign=int(arrays["sign"]),
        positions=arrays["positions"],
        levels=arrays["noise_levels"],
        whitening=Mixing(arrays["whitening_channels"].astype(np.int32), arrays["whitening_weights"].astype(np.float32)),
        crowd=int(arrays["artifact_channels"]),
        ceiling=None if np.isnan(ceiling) else ceiling,
        before=before,
        span=span,
        shifts=sampling_delays(arrays),
    )
    sources, weights = front.whitening
    if not (
        0 <= before < span
        and front.reference in (None, "mean", "median")
        and front.positions.shape == (len(front.levels), 2)
        and (front.shifts is None or front.shifts.shape == front.levels.shape)
        and sources.shape == weights.shape
        and len(sources) == len(front.levels)
        and np.isfinite(weights).all()
    ):
        raise ValueError("its preprocessing does not fit together")
    return front


def _templates(arrays: Mapping[str, ndarray], front: FrontEnd) -> tuple[list[Template], ndarray]:
    ranks, widths = arrays["template_sizes"].T
    owners, variances = arrays["template_units"].astype(np.int32), arrays["template_variances"]
    parts = []
    for name, sizes in ("channels", widths), ("weights", ranks * widths), ("courses", ranks * front.span):
        values = arrays[f"template_{name}"]
        if values.shape != (sizes.sum(),) or not np.isfinite(values).all() or not (sizes > 0).all():
            raise ValueError(f"its templates' {name} are damaged")
        parts.append(np.split(values, np.cumsum(sizes))[:-1])
    templates = [
        Template(channels, weights.reshape(-1, len(channels)), courses.reshape(-1, front.span), float(variance))
        for channels, weights, courses, variance, _ in zip(*parts, variances, owners, strict=True)
    ]
    if not all(0 <= one.channels.min() <= one.channels.max() < len(front.levels) for one in templates):
        raise ValueError("a template lies on a channel that the model does not have")
    return templates, owners


def _drift(knots: ndarray, front: FrontEnd) -> Drift:
    if not (knots.ndim == 1 and len(knots) > 1 and np.isfinite(knots).all() and (np.diff(knots) > 0).all()):
        raise ValueError("its knots do not rise")
    if not np.isfinite(front.positions).all():
        raise ValueError("its templates move, but some channels have no position")
    return Drift(knots, front.positions, front.levels > 0)


def _moving(arrays: Mapping[str, ndarray], templates: list[Template], drift: Drift) -> list[Template]:
    values, depths, shares = (arrays[f"template_{name}"] for name in ("paths", "depths", "shares"))
    sizes = np.array([len(drift.knots) * one.weights.size for one in templates], np.int64)
    if values.shape != (sizes.sum(),) or not (np.isfinite(values).all() and np.isfinite(depths).all()):
        raise ValueError("its templates' paths are damaged")
    paths = np.split(values.astype(np.float32), np.cumsum(sizes))[:-1]
    return [
        drift.template(
            one.channels, path.reshape(-1, *one.weights.shape), one.courses, one.variance, float(depth), share
        )
        for one, path, depth, share in zip(templates, paths, depths, shares, strict=True)
    ]
