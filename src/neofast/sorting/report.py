"""One page about a sorting: its drift map, its yield and each unit. It is plain HTML, and needs no other file."""

import base64
import html
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import ndarray

from neofast.sorting.measuring import Measurements
from neofast.sorting.result import Sorting

_MAP = (1000, 420)  # pixels
_MARGIN = (52, 34)  # left of the map, and below it
_SMALL = (90, 36)
_LONGEST_INTERVAL = 25e-3  # s
_MOST_TRACKS = 12
_MEANINGS = {"good": "single and complete", "mua": "mixed, weak or incomplete", "noise": "hardly neural"}
# Each column's heading and format.
_SHOWN = {
    "best_channel": ("Channel", "d"),
    "y": ("Depth, µm", ".0f"),
    "num_spikes": ("Spikes", ",d"),
    "firing_rate": ("Rate, Hz", ".1f"),
    "snr": ("SNR", ".1f"),
    "isi_violations_ratio": ("ISI ratio", ".2f"),
    "amplitude_cutoff": ("Cutoff", ".3f"),
    "presence_ratio": ("Presence", ".2f"),
    "drift_ptp": ("Drift, µm", ".1f"),
    "silhouette": ("Silhouette", ".2f"),
}
_STYLE = """
body { font: 14px system-ui, sans-serif; color: #222; max-width: 1100px; margin: 2em auto; padding: 0 1em }
svg text { font-size: 12px; fill: #444 } polyline { fill: none; stroke: #222 } .map polyline { stroke: #d55e00 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums } tr { break-inside: avoid }
td, th { padding: 1px 7px; text-align: right; border-bottom: 1px solid #ddd } td svg { display: block }
thead { position: sticky; top: 0; background: #fff }
.good { color: #007a59 } .mua { color: #a66a00 } .noise { color: #888 }
"""


def _png(grey: ndarray) -> str:
    """Return the address of a picture that holds its own bytes."""

    def part(kind: bytes, content: bytes) -> bytes:
        return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))

    header = struct.pack(">IIBBBBB", grey.shape[1], grey.shape[0], 8, 0, 0, 0, 0)
    rows = zlib.compress(np.pad(grey.astype(np.uint8), ((0, 0), (1, 0))).tobytes())
    data = b"\x89PNG\r\n\x1a\n" + part(b"IHDR", header) + part(b"IDAT", rows) + part(b"IEND", b"")
    return "data:image/png;base64," + base64.b64encode(data).decode()


def _line(x: Any, y: Any) -> str:
    return '<polyline points="' + " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True)) + '"/>'


def _ticks(low: float, high: float) -> ndarray:
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((high - low) / 8))
    step = steps[np.argmax(steps >= (high - low) / 8)]
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0


def _drift_map(sorting: Sorting, measured: Measurements) -> str:
    """Draw each spike at its time and depth, the larger the darker, and the motion that the templates followed."""
    source, (width, height), (left, below) = sorting._source, _MAP, _MARGIN
    depths, axis, sizes = measured.depths, "Depth, µm", np.abs(measured.peaks)
    if not np.isfinite(depths).any() or np.ptp(depths[np.isfinite(depths)]) == 0:
        depths, axis = sizes, f"Peak, {source.unit_name}"
    if not (known := np.isfinite(depths)).any():
        return "<p>There are no spikes.</p>"
    low, high = np.quantile(depths[known], (0, 0.9999)).astype(float)
    spare = 0.03 * ((high - low) or 1)
    low, high = low - spare, high + spare
    columns = sorting._state.spikes.samples[known] * width // source.length
    rows = np.clip((high - depths[known]) / (high - low) * height, 0, height - 1).astype(np.int64)
    ink = np.bincount(rows * width + columns, sizes[known], width * height).reshape(height, width)
    grey = 255 * np.exp(-2 * ink / (np.quantile(ink[ink > 0], 0.9) if ink.any() else 1))
    parts = [f'<image x="{left}" width="{width}" height="{height}" href="{_png(grey)}"/>']
    parts.append(f'<rect x="{left}" width="{width}" height="{height}" fill="none" stroke="#999"/>')
    times, across, upwards = (source.t_start, source.t_stop), (left, left + width), (height, 0)
    if (motion := sorting.motion) is not None:
        x, step = np.interp(motion.times.magnitude, times, across), motion.shape[1] // _MOST_TRACKS + 1
        moved = (motion.magnitude + motion.array_annotations["y"].magnitude)[:, step // 2 :: step]
        inside = (moved.min(axis=0) >= low) & (moved.max(axis=0) <= high)
        parts += [_line(x, np.interp(track, (low, high), upwards)) for track in moved.T[inside]]
    for tick in _ticks(*times):
        parts.append(
            f'<text x="{np.interp(tick, times, across):.0f}" y="{height + 14}" text-anchor="middle">{tick:g}</text>'
        )
    for tick in _ticks(low, high):
        y = np.interp(tick, (low, high), upwards) + 4
        parts.append(f'<text x="{left - 4}" y="{y:.0f}" text-anchor="end">{tick:g}</text>')
    parts.append(f'<text x="{left + width // 2}" y="{height + 30}" text-anchor="middle">Time, s</text>')
    parts.append(
        f'<text transform="translate(11 {height // 2}) rotate(-90)" text-anchor="middle">{html.escape(axis)}</text>'
    )
    return f'<svg class="map" viewBox="0 -8 {left + width + 20} {height + below + 8}">{"".join(parts)}</svg>'


def _sketch(values: ndarray, steps: bool = False) -> str:
    """Draw some values, to a scale that holds them and zero."""
    width, height = _SMALL
    low, high = values.min(initial=0), values.max(initial=0)
    y = 2 + (height - 4) * (high - values) / ((high - low) or 1) if high > low else np.full(len(values), height - 2)
    x = np.linspace(0, width, len(values) + steps)
    line = _line(x.repeat(2)[1:-1], y.repeat(2)) if steps else _line(x, y)
    return f'<svg width="{width}" height="{height}">{line}</svg>'


def _unit_rows(sorting: Sorting, table: Mapping[str, ndarray]) -> str:
    source, spikes, rows = sorting._source, sorting._state.spikes, []
    for row, (unit_id, own) in enumerate(zip(sorting.unit_ids, spikes.rows_by_unit(sorting.unit_ids), strict=True)):
        samples, label = spikes.samples[own], table["quality_label"][row]
        cells = [
            _sketch(sorting._state.units[unit_id].mean[:, table["best_channel"][row]]),
            _sketch(np.histogram(np.diff(samples), 25, (0, _LONGEST_INTERVAL * source.rate))[0], steps=True),
            _sketch(np.histogram(samples, 30, (0, source.length))[0], steps=True),
            *(
                "" if np.isnan(table[name][row]) else format(table[name][row], form)
                for name, (_, form) in _SHOWN.items()
            ),
        ]
        rows.append(f'<tr><th>{unit_id}<td class="{label}">{label}<td>' + "<td>".join(cells))
    return "\n".join(rows)


def _facts(sorting: Sorting) -> str:
    source, front = sorting._source, sorting._front
    facts = [f"{source.channel_count} channels, {source.length / source.rate:.1f} s at {source.rate:g} Hz."]
    if len(left_out := source.whole_channels(np.flatnonzero(front.levels == 0))):
        facts.append(f"Channels left out as dead or noisy: {', '.join(map(str, left_out))}.")
    if front.shifts is not None:
        facts.append("The channels' sampling delays were undone.")
    if (motion := sorting.motion) is None:
        facts.append("The templates stood still.")
    else:
        extent = np.ptp(np.quantile(motion.magnitude, (0.01, 0.99), axis=0), axis=0).max()
        facts.append(f"The templates followed up to {extent:.0f} µm of motion, drawn in orange.")
    return " ".join(facts)


def report_page(sorting: Sorting, measured: Measurements, table: Mapping[str, ndarray]) -> str:
    """Return the page, given the sorting's measurements and quality metrics."""
    title = html.escape(f"Sorting of {sorting._source.proxy.name or 'a signal'}")
    counts = "".join(
        f'<tr><th class="{label}">{label}<td>{(chosen := table["quality_label"] == label).sum()}'
        f"<td>{table['num_spikes'][chosen].sum():,}<td>{meaning}"
        for label, meaning in _MEANINGS.items()
    )
    headings = [
        "Unit",
        "Label",
        "Waveform",
        "Intervals to 25 ms",
        "Rate over time",
        *(name for name, _ in _SHOWN.values()),
    ]
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>
<h1>{title}</h1>
<p>{html.escape(str(sorting._source.proxy.file_origin or ""))}</p>
<p>{_facts(sorting)}</p>
<h2>Drift map</h2>
{_drift_map(sorting, measured)}
<h2>Yield</h2>
<table><tr><th>Label<th>Units<th>Spikes<th>By the default rules{counts}</table>
<h2>Units</h2>
<table><thead><tr><th>{"<th>".join(headings)}</thead>
{_unit_rows(sorting, table)}
</table></html>
"""
