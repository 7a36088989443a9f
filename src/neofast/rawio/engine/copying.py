"""Plain reads of the layouts that the decoder cannot fetch itself: samples far apart, or blocks out of order."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neofast._core.formats.byte_layouts import Part
from neofast._core.formats.decoder import Decoder, Scale
from neofast.rawio.engine.files import PIECE_BYTES, read_spans
from neofast.rawio.engine.source import Channels

Layout = Any  # as layout.py makes them

_WORTH_A_CALL = 8 << 10  # a smaller hole between two wanted spans is read through
_BATCH_BYTES, _MOST_WINDOWS = 24 << 20, 128  # whose blocks all fit among those that are kept


def read_copied(
    layouts: Sequence[Layout], start: int, channels: Channels, out: np.ndarray, scale: Scale | None
) -> None:
    """Copy the bytes that a window needs into buffers, piece by piece, and decode those."""
    if not out.size:
        return
    edges = np.cumsum([0, *(layout.n_channels for layout in layouts)])
    chosen, order = np.unique(np.arange(edges[-1]) if channels is None else channels, return_inverse=True)
    bounds = np.searchsorted(chosen, edges)
    wanted = [
        (layout, layout.channel_offsets[chosen[low:high] - edge], np.arange(low, high))
        for layout, edge, low, high in zip(layouts, edges, bounds, bounds[1:], strict=False)
        if low < high
    ]
    step = max(1, PIECE_BYTES // sum(_bytes_per_sample(layout, len(offsets)) for layout, offsets, _ in wanted))
    for done in range(0, len(out), step):
        rows = out[done : done + step]
        parts, columns = [], []
        for layout, offsets, positions in wanted:
            for part, members in _copy_parts(layout, offsets, start + done, len(rows)):
                parts.append(part)
                columns.append(positions[members])
        place = np.argsort(np.concatenate(columns)).astype(np.int64)
        Decoder(parts, layouts[0].stored).read(0, place[order], rows, scale)


class RemoteDecoder:
    """Stands in for the Decoder of layouts behind URLs. The bytes of many windows are asked for together."""

    def __init__(self, layouts: Sequence[Layout]) -> None:
        self._layouts = layouts

    def read(self, starts: Any, channels: Channels, out: np.ndarray, scale: Scale | None) -> bool:
        """Fill one window, or with an array of starts, as many."""
        if not out.size:
            return True
        step = max(1, _BATCH_BYTES // sum(_bytes_per_sample(one, one.n_channels) for one in self._layouts))
        windows = zip(np.ravel(starts).tolist(), out.reshape(-1, *out.shape[-2:]), strict=True)
        pieces = [(start + at, rows[at : at + step]) for start, rows in windows for at in range(0, len(rows), step)]
        count = max(1, min(step // len(pieces[0][1]), _MOST_WINDOWS))
        for first in range(0, len(pieces), count):
            batch, edge = pieces[first : first + count], 0
            for layout in self._layouts:
                own = slice(None) if channels is None else channels[(channels >= edge)] - edge
                offsets = layout.channel_offsets[own if isinstance(own, slice) else own[own < layout.n_channels]]
                edge += layout.n_channels
                if len(offsets):
                    file: Any = layout.file
                    file.prefetch(span for start, rows in batch for span in _spans(layout, offsets, start, len(rows)))
            for start, rows in batch:
                read_copied(self._layouts, start, channels, rows, scale)
        return True


def _spans(layout: Layout, offsets: np.ndarray, start: int, count: int) -> Iterator[tuple[int, int]]:
    stride, size, spread = layout.sample_stride, layout.stored.itemsize, int(np.ptp(offsets))
    lanes, extra = ([int(offsets.min())], spread) if spread <= stride else (offsets.tolist(), 0)
    for begin, length in zip(*(numbers.tolist() for numbers in layout.runs(start, start + count)), strict=True):
        yield from ((begin + lane, (length - 1) * stride + extra + size) for lane in lanes)


def _bytes_per_sample(layout: Layout, width: int) -> int:
    in_blocks = min(layout.block_stride, _WORTH_A_CALL) // (layout.block_samples or 1)
    return max(min(layout.sample_stride, _WORTH_A_CALL), width * layout.stored.itemsize, in_blocks)


def _copy_parts(layout: Layout, offsets: np.ndarray, start: int, count: int) -> Iterator[tuple[Part, np.ndarray]]:
    """Yield a Part over copied bytes for each group of channels that lie near each other, with its members."""
    begins, lengths = layout.runs(start, start + count)
    stride, size = layout.sample_stride, layout.stored.itemsize
    if stride > int(np.ptp(offsets)) + _WORTH_A_CALL:  # rows so far apart that each is a run of its own
        within = np.arange(count) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        begins, lengths = np.repeat(begins, lengths) + within * stride, np.ones(count, np.int64)
    starts = np.concatenate([[0], np.cumsum(lengths)])
    by_place = np.argsort(offsets)
    apart = np.diff(offsets[by_place]) > int(lengths.max()) * stride + _WORTH_A_CALL
    for members in np.split(by_place, np.flatnonzero(apart) + 1):
        members = np.sort(members)
        nearest, farthest = offsets[members].min(), offsets[members].max()
        buffer, places = _copy_ranges(layout, begins + nearest, begins + (lengths - 1) * stride + farthest + size)
        part = Part(buffer, size, count, offsets[members] - nearest, stride, block_offsets=places, block_starts=starts)
        yield part, members


def _copy_ranges(layout: Layout, begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a buffer that holds these byte ranges, and where in it each begins."""
    opens = np.ones(len(begins), bool)
    opens[1:] = (begins[1:] < begins[:-1]) | (begins[1:] > ends[:-1] + _WORTH_A_CALL)
    firsts, span_of = np.flatnonzero(opens), np.cumsum(opens) - 1
    span_begins = begins[firsts]
    sizes = np.maximum.reduceat(ends, firsts) - span_begins
    buffer = np.empty(sizes.sum(), np.uint8)
    read_spans(layout.file, zip(span_begins.tolist(), sizes.tolist(), strict=True), buffer)
    return buffer, (np.cumsum(sizes) - sizes - span_begins)[span_of] + begins
