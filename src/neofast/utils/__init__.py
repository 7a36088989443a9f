"""Finding events and epochs, and cutting recordings into trials."""

from neofast.utils.compatibility import is_block_rawio_compatible
from neofast.utils.datasets import download_dataset, get_local_testing_data_folder
from neofast.utils.selection import get_epochs, get_events
from neofast.utils.trials import add_epoch, cut_block_by_epochs, cut_segment_by_epoch, match_events

__all__ = [
    "add_epoch",
    "cut_block_by_epochs",
    "cut_segment_by_epoch",
    "download_dataset",
    "get_epochs",
    "get_events",
    "get_local_testing_data_folder",
    "is_block_rawio_compatible",
    "match_events",
]
