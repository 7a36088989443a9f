"""From a raw signal to sorted neurons: preprocessing, spike detection, sorting and curation."""

from neofast._support.lazy import lazy_names

_HOMES = {
    "preprocess": "preprocessing",
    "ProcessedSignal": "processed",
    "noise_levels": "noise",
    "detect_spikes": "detection",
    "DetectedSpikes": "detection",
    "sort_spikes": "sorter",
    "Sorting": "result",
    "SortModel": "model",
    "quality_metrics": "quality",
    "write_phy": "phy",
    "read_phy": "phy_reading",
}

__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
