"""Unpickling what Neo pickled as neofast's objects, whether or not Neo is installed."""

import pickle
from typing import Any

from neofast.core.arraydict import ArrayDict, normalize_array_annotations
from neofast.core.objectlist import ObjectList
from neofast.core.regions import RegionOfInterest
from neofast.core.spiketrainlist import SpikeTrainList
from neofast.io.storing.kinds import CLASSES


class _Maker:
    """Stands in for a function through which Neo pickles a data object. Its arguments come by position."""

    def __init__(self, names: str) -> None:
        self._names = [*names.split(), "array_annotations", "annotations", "segment"]

    def __call__(self, cls: Any, *arguments: Any) -> Any:
        given = dict(zip(self._names, arguments, strict=False))
        annotations, segment = given.pop("annotations", None), given.pop("segment", None)
        given["copy"] = True  # which allows any conversion
        if cls.__name__ in ("Event", "Epoch"):
            del given["copy"]
        if given.get("sampling_rate") is not None:
            given.pop("sampling_period", None)
        obj = cls(**given)
        obj.annotations, obj.segment = dict(annotations or {}), segment
        return obj


class _TrainList(SpikeTrainList):
    """Turns into a SpikeTrainList on getting the state of Neo's."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        trains = state["_items"]
        if trains is None:
            times, ids, all_ids = (
                state[name] for name in ("_spike_time_array", "_channel_id_array", "_all_channel_ids")
            )
            notes = state["_spiketrain_metadata"] | state.get("_annotations", {})
            trains = SpikeTrainList.from_spike_time_array(times, ids, all_ids, **notes)
        self.__class__ = SpikeTrainList  # type: ignore[assignment]
        self.parent, self._items = state.get("segment"), []
        if self.parent is None:
            self._items = list(trains)
        else:
            self._adopt(trains)


_TEXTS = "name file_origin description"
_STAND_INS: dict[str, Any] = {
    **CLASSES,
    **{cls.__name__: cls for cls in (ArrayDict, ObjectList, RegionOfInterest)},
    "SpikeTrainList": _TrainList,
    "_normalize_array_annotations": normalize_array_annotations,
    "_new_AnalogSignalArray": _Maker(f"signal units dtype copy t_start sampling_rate sampling_period {_TEXTS}"),
    "_new_IrregularlySampledSignal": _Maker(f"times signal units time_units dtype copy {_TEXTS}"),
    "_new_spiketrain": _Maker(f"times t_stop units dtype copy sampling_rate t_start waveforms left_sweep {_TEXTS}"),
    "_new_event": _Maker(f"times labels units {_TEXTS}"),
    "_new_epoch": _Maker("times durations labels units name description file_origin"),
}


class NeoUnpickler(pickle.Unpickler):
    """An unpickler that gives neofast's classes for Neo's."""

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("neo.core.") and name in _STAND_INS:
            return _STAND_INS[name]
        return super().find_class(module, name)
