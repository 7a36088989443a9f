"""The annotation signals of EDF+ and BDF+, which also say when each record starts."""

import re
from collections.abc import Iterator

import numpy as np

from neofast.rawio.description import EventData
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text

_NUMBER = rb"\d+(?:[.,]\d*)?"
_ONSET = re.compile(rb"([+-]%s)[\x14\x15]" % _NUMBER)
_TIMING = re.compile(rb"([+-]%s)(?:\x15(%s)?)?" % (_NUMBER, _NUMBER))
_WITH_TEXT = re.compile(rb"[+-][^\0\x14]*\x14+[^\0\x14][^\0]*")
_PIECE_BYTES = 1 << 20


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))


class AnnotationSignal:
    """The bytes that one annotation signal has in each record."""

    def __init__(self, first_bytes: Layout, width: int) -> None:
        self.file, self.count, self.width = first_bytes.file, first_bytes.n_samples, width
        self.start, self.stride = first_bytes.start, first_bytes.sample_stride

    def _rows(self, records: np.ndarray, width: int) -> np.ndarray:
        return gather(self.file, "u1", self.start + records * self.stride, min(width, self.width))

    def _pieces(self, width: int) -> Iterator[np.ndarray]:
        step = max(1, _PIECE_BYTES // max(width, 256))
        for first in range(0, self.count, step):
            yield np.arange(first, min(first + step, self.count))

    def onsets(self, records: np.ndarray) -> np.ndarray:
        """Return when these records start; NaN for those that do not say."""
        found = (_ONSET.match(row.tobytes()) for row in self._rows(records, 32))
        return np.array([_seconds(match[1]) if match else np.nan for match in found])

    def runs(self, duration: float, slack: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the first record and the start of each unbroken run. Records never overlap, so few need be read."""
        firsts, starts = [0], [float(self.onsets(np.zeros(1, np.int64))[0])]
        pending = [(0, self.count - 1)]
        while pending:
            low, high = pending.pop()
            records = np.unique(np.linspace(low, high, 17).astype(np.int64))
            times = self.onsets(records)
            if is_final := np.isnan(times).any():
                report("onset", f"{self.file.path} has a record with no start time; it is taken to follow the last")
                records = np.arange(low, high + 1)
                times = np.concatenate([self.onsets(records[at : at + 4096]) for at in range(0, len(records), 4096)])
                records, times = records[~np.isnan(times)], times[~np.isnan(times)]
            for at in np.flatnonzero(np.abs(np.diff(times) - np.diff(records) * duration) > slack).tolist():
                pair = int(records[at]), int(records[at + 1])
                if is_final or pair[1] - pair[0] == 1:
                    firsts.append(pair[1])
                    starts.append(float(times[at + 1]))
                else:
                    pending.append(pair)
        order = np.argsort(firsts)
        return np.array(firsts)[order], np.nan_to_num(starts)[order]

    def entries(self) -> Iterator[tuple[float, float, str]]:
        """Yield the onset, the duration and the text of each annotation."""
        for records in self._pieces(self.width):
            rows = np.pad(self._rows(records, self.width), ((0, 0), (0, 1)))  # a full row has no zero at its end
            for listed in _WITH_TEXT.findall(rows.tobytes()):
                head, *words = listed.split(b"\x14")
                if not (timing := _TIMING.fullmatch(head)):
                    report("annotation", f"{self.file.path} has an annotation at {head[:30]!r}; it is left out")
                    continue
                for before, word in zip([head, *words], words, strict=False):
                    # Nihon Kohden leaves out the zero byte after a record's own time.
                    if not before and (later := _TIMING.fullmatch(word)):
                        timing = later
                    elif word:
                        yield _seconds(timing[1]), _seconds(timing[2] or b"0"), decode_text(word)


def read_annotations(signals: list[AnnotationSignal], origin: float) -> EventData:
    """Return all annotations in the order of their onsets, in seconds after `origin`."""
    entries = sorted((entry for signal in signals for entry in signal.entries()), key=lambda entry: entry[0])
    onsets, durations, texts = zip(*entries, strict=True) if entries else ((), (), ())
    return EventData(np.array(onsets, float) - origin, np.array(texts, str), np.array(durations, float))
