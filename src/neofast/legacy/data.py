"""The data classes that Neo has since merged into others."""

from typing import Any, Self

import numpy as np
from quantities import Quantity

from neofast import core
from neofast.core.base import BaseNeo
from neofast.core.units import ScalarAttribute, require_time, to_scalar
from neofast.core.versioned import Versioned


class AnalogSignalArray(core.AnalogSignal):
    """An AnalogSignal of several channels.

    Parameters
    ----------
    *arguments, **keywords
        Those of `neofast.AnalogSignal`.
    channel_index : array of int, optional
        The number of each channel. It is kept as the array annotation of this name.
    """

    def __init__(self, *arguments: Any, channel_index: Any = None, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        if channel_index is not None:
            self.array_annotate(channel_index=channel_index)

    @property
    def channel_indexes(self) -> Any:
        """The number of each channel, or None."""
        return self.array_annotations.get("channel_index")


class EventArray(core.Event):
    """Labelled points in time: today's Event.

    Parameters
    ----------
    times : Quantity, array or list, optional
    labels : array or list of str, optional
        One for each time.
    units : str or Quantity, optional
        The unit of the times. Needed if they have none.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    array_annotations : dict, optional
        Arrays with one value for each entry.
    **annotations
        Further metadata.
    """


class EpochArray(core.Epoch):
    """Labelled periods of time: today's Epoch.

    Parameters
    ----------
    times, durations : Quantity, array or list, optional
        The onset and the length of each period.
    labels : array or list of str, optional
        One for each onset.
    units : str or Quantity, optional
        The unit of the times. Needed if they have none.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    array_annotations : dict, optional
        Arrays with one value for each entry.
    **annotations
        Further metadata.
    """


def _in_plural(arguments: tuple[Any, ...], keywords: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Return a constructor's arguments by name, with those of a single entry made into arrays of one."""
    given = dict(zip(names[: len(arguments)], arguments, strict=True)) | keywords
    if "time" in given or np.ndim(given.get("times", ())) == 0:
        for plural in {"times", "durations", "labels"}.intersection(names):
            value = given.pop(plural[:-1], given.get(plural))
            given[plural] = None if value is None else np.asanyarray(value).reshape(1)
    return given


class _SingleOrMany:
    """An Event or Epoch was one entry up to Neo 0.3, and has been an array of them since."""

    _argument_names: tuple[str, ...]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        return super().__new__(cls, **_in_plural(arguments, keywords, cls._argument_names))

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(**_in_plural(arguments, keywords, self._argument_names))

    def _only(self: Any, plural: str) -> Any:
        if self.size != 1:
            raise AttributeError(f"this {type(self).__name__} has {self.size} entries: use {plural}")
        values = getattr(self, plural)
        return values[0] if len(values) else None

    @property
    def time(self) -> Quantity:
        """The time of the only entry."""
        return self._only("times")

    @property
    def label(self) -> Any:
        """The label of the only entry, or None."""
        return self._only("labels")


_TEXTS = ("name", "description", "file_origin", "array_annotations")


class Event(_SingleOrMany, core.Event):
    """Today's Event, which can also be made of one `time` and one `label`.

    Parameters
    ----------
    *arguments, **keywords
        Those of `neofast.Event`, with `time` and `label` for a single entry.
    """

    _argument_names = ("times", "labels", "units", *_TEXTS)


class Epoch(_SingleOrMany, core.Epoch):
    """Today's Epoch, which can also be made of one `time`, `duration` and `label`.

    Parameters
    ----------
    *arguments, **keywords
        Those of `neofast.Epoch`, with `time`, `duration` and `label` for a single entry.
    """

    _argument_names = ("times", "durations", "labels", "units", *_TEXTS)

    @property
    def duration(self) -> Quantity:
        """The duration of the only entry."""
        return self._only("durations")


class Spike(BaseNeo, Versioned):
    """One action potential.

    Parameters
    ----------
    time : Quantity
    waveform : Quantity, optional
        Shaped (channel, sample).
    sampling_rate : Quantity, optional
        That of the waveform.
    left_sweep : Quantity, optional
        The time from the beginning of the waveform to the spike.
    name, description, file_origin : str, optional
    **annotations
        Further metadata.
    """

    _parent_objects = ("Segment", "Unit")
    _parent_attrs = ("segment", "unit")
    _necessary_attrs = (("time", Quantity, 0),)
    _recommended_attrs = (
        ("waveform", Quantity, 2),
        ("left_sweep", Quantity, 0),
        ("sampling_rate", Quantity, 0),
        *BaseNeo._recommended_attrs,
    )

    time = ScalarAttribute("The time of the spike.")

    def __init__(
        self,
        time: Quantity,
        waveform: Any = None,
        sampling_rate: Any = None,
        left_sweep: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(name, description, file_origin, **annotations)
        require_time(to_scalar(time, "the time of a Spike")[1], "the time of a Spike")
        if waveform is not None and np.ndim(waveform) not in (1, 2):
            raise ValueError(f"a waveform is shaped (channel, sample), not {np.shape(waveform)}")
        self.time, self.waveform, self.sampling_rate, self.left_sweep = time, waveform, sampling_rate, left_sweep

    @property
    def sampling_period(self) -> Any:
        """The time from one sample of the waveform to the next, or None."""
        return None if self.sampling_rate is None else 1.0 / self.sampling_rate

    @property
    def duration(self) -> Any:
        """The length in time of the waveform, or None."""
        if self.waveform is None or self.sampling_rate is None:
            return None
        return np.shape(self.waveform)[-1] / self.sampling_rate

    @property
    def right_sweep(self) -> Any:
        """`left_sweep + duration`, as for a SpikeTrain, or None."""
        return None if self.left_sweep is None or self.duration is None else self.left_sweep + self.duration
