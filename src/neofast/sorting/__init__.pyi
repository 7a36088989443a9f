"""Written by scripts/update_api.py, so that editors and type checkers see the names that load lazily."""

from neofast.sorting.detection import DetectedSpikes as DetectedSpikes
from neofast.sorting.detection import detect_spikes as detect_spikes
from neofast.sorting.model import SortModel as SortModel
from neofast.sorting.noise import noise_levels as noise_levels
from neofast.sorting.phy import write_phy as write_phy
from neofast.sorting.phy_reading import read_phy as read_phy
from neofast.sorting.preprocessing import preprocess as preprocess
from neofast.sorting.processed import ProcessedSignal as ProcessedSignal
from neofast.sorting.quality import quality_metrics as quality_metrics
from neofast.sorting.result import Sorting as Sorting
from neofast.sorting.sorter import sort_spikes as sort_spikes
