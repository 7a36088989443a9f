"""All that one viewer has open, and the questions that its page may ask."""

import functools
import importlib
import math
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from neofast._support.errors import NeoReadWriteWarning
from neofast.sorting.passes import one_blas_thread
from neofast.viewer.traces import marks
from neofast.viewer.traces.envelopes import Envelopes
from neofast.viewer.traces.pictures import make_picture
from neofast.viewer.traces.recording import Part, find_parts
from neofast.viewer.units import panels
from neofast.viewer.units.bench import Bench
from neofast.viewer.units.folder import check_folder

_LARGEST_SCREEN = 8192  # pixels
_HEAD_START = 3.0  # s for which loading holds back, so as not to slow the first traces


class Workspace:
    """A recording and perhaps its sorting, which loads in the background while the first traces are shown."""

    def __init__(self, blocks: list[Any], folder: Path | None, events: Sequence[Any], title: str | None) -> None:
        self._folder, self._notes = folder, list[str]()
        self._parts = find_parts(blocks, events, self._note)
        if folder is not None:
            check_folder(folder)
        self._title = title or (folder and folder.resolve().name) or (blocks and blocks[0].name) or "Recording"
        self._envelopes = Envelopes()
        self._loader = ThreadPoolExecutor(1, "neofast-viewer")
        self._loading: Future[Bench] | None = None
        self._may_load = threading.Event()
        self.answers: dict[str, Callable[..., Any]] = {
            "recording": self._describe,
            "streams": lambda segment: [stream.describe() for stream in self._part(segment).streams],
            "marks": lambda segment: self._part(segment).describe_marks(),
            "triggers": lambda: marks.trigger_choices(self._sorted_events()),
            "traces": self._traces,
            "raster": self._raster,
        }
        for method in Bench.describe, Bench.similar, Bench.step, Bench.lasso, Bench.halve, Bench.save:
            self.answers[method.__name__] = functools.partial(self._on_bench, method)
        for panel in panels.waveforms, panels.scatter, panels.timing, panels.next_spike:
            self.answers[panel.__name__] = functools.partial(self._on_bench, panel)

    def start(self) -> None:
        """Begin to load the sorting, and then the libraries for which a click would otherwise wait."""
        self._loader.submit(self._may_load.wait, _HEAD_START)
        if self._folder is not None:
            self._loading = self._loader.submit(Bench, self._folder, self._parts, self._note)
            self._loader.submit(importlib.import_module, "sklearn.mixture")

    def wait(self) -> None:
        """Wait until the sorting has loaded, and raise what went wrong in that."""
        if self._loading is not None:
            self._loading.result()

    def close(self) -> None:
        """Wait for what is still loading."""
        self._may_load.set()
        self._loader.shutdown(cancel_futures=True)

    @property
    def bench(self) -> Bench:
        """The sorting, once it has loaded."""
        if self._loading is None:
            raise ValueError("no sorting is open")
        self._may_load.set()
        return self._loading.result()

    def _on_bench(self, function: Callable[..., Any], /, **arguments: Any) -> Any:
        bench = self.bench
        with one_blas_thread():  # the panels are computed side by side
            return function(bench, **arguments)

    def _note(self, message: str) -> None:
        """Tell of a guess or a fault, on the page and where the viewer was started."""
        self._notes.append(message)
        warnings.warn(message, NeoReadWriteWarning, stacklevel=2)

    def _part(self, segment: int) -> Part:
        if not 0 <= segment < len(self._parts):
            raise ValueError(f"there is no segment {segment}")
        return self._parts[segment]

    def _describe(self) -> dict[str, Any]:
        return {
            "title": str(self._title),
            "segments": [part.name for part in self._parts],
            "sorted": self._folder is not None,
            "notes": self._notes,
        }

    def _traces(
        self,
        segment: int,
        stream: int | None,
        start: float,
        stop: float,
        width: int,
        height: int,
        units: Sequence[int] = (),
        with_spikes: bool = False,
        with_marks: bool = False,
        **style: Any,
    ) -> dict[str, Any]:
        if not (
            -math.inf < start < stop < math.inf and 0 < min(width, height) <= max(width, height) <= _LARGEST_SCREEN
        ):
            raise ValueError(f"cannot draw {start} s to {stop} s on {width} × {height} pixels")
        part, answer = self._part(segment), {}
        shown = None if stream is None else part.streams[stream]
        if shown is not None:
            answer["picture"] = make_picture(self._envelopes, shown, start, stop, width, height, **style)
        if with_spikes and self.bench.segment == segment:
            answer["spikes"] = panels.spikes_between(self.bench, shown, start, stop, units)
        return answer | marks.between(part, start, stop, width) if with_marks else answer

    def _sorted_events(self) -> list[marks.Marks]:
        return [] if self.bench.segment is None else self._parts[self.bench.segment].events

    def _raster(self, units: list[int], source: int, label: str | None, before: float, after: float) -> Any:
        triggers = self._sorted_events()[source].triggers(label)
        return panels.raster(self.bench, units, triggers, before, after)
