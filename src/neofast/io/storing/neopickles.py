"""Unpickling what Neo pickled as neofast's objects, whether or not Neo is installed."""

import pickle
from typing import Any

from neofast.core import neopickling
from neofast.core.arraydict import ArrayDict, normalize_array_annotations
from neofast.core.objectlist import ObjectList
from neofast.core.regions import RegionOfInterest
from neofast.core.spiketrainlist import SpikeTrainList
from neofast.io.storing.kinds import CLASSES

_STAND_INS: dict[str, Any] = {
    **CLASSES,
    **{cls.__name__: cls for cls in (ArrayDict, ObjectList, RegionOfInterest, SpikeTrainList)},
    "_normalize_array_annotations": normalize_array_annotations,
    "_new_AnalogSignalArray": neopickling.new_analogsignal,
    "_new_IrregularlySampledSignal": neopickling.new_irregularsignal,
    "_new_spiketrain": neopickling.new_spiketrain,
    "_new_event": neopickling.new_event,
    "_new_epoch": neopickling.new_epoch,
}


class NeoUnpickler(pickle.Unpickler):
    """An unpickler that gives neofast's classes for Neo's."""

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("neo.core.") and name in _STAND_INS:
            return _STAND_INS[name]
        return super().find_class(module, name)
