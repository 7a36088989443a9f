"""Telling an HDF5 file that was added to from one that was overwritten: an addition changes its tables too."""

from typing import Any

import numpy as np

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def holds_its_values(path: str, before: dict[int, bytes], now: dict[int, bytes]) -> bool:
    """Whether samples of the file, by their offsets, show values of datasets, and all of those as they were.

    Zeros prove nothing, since the room that is left in a dataset's last chunk is filled with them.
    """
    begins, ends = np.array(_stored_ranges(path), np.int64).reshape(-1, 2).T
    is_proven = False
    for offset, sample in before.items():
        old, new = np.frombuffer(sample, np.uint8), np.frombuffer(now[offset], np.uint8)
        is_value = np.zeros(len(old), bool)
        for index in np.flatnonzero((begins < offset + len(old)) & (ends > offset)):
            is_value[max(begins[index] - offset, 0) : ends[index] - offset] = True
        is_value &= old != 0
        if len(new) != len(old) or (old != new)[is_value].any():
            return False
        is_proven |= bool(is_value.any())
    return is_proven


def _stored_ranges(path: str) -> list[tuple[int, int]]:
    ranges = []

    def note(_name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or node.dtype.hasobject:  # of text, only its addresses lie there
            return
        if node.chunks:
            node.id.chunk_iter(lambda chunk: ranges.append((chunk.byte_offset, chunk.byte_offset + chunk.size)))
        elif (offset := node.id.get_offset()) is not None:
            ranges.append((offset, offset + node.id.get_storage_size()))

    try:
        import h5py

        with open(path, "rb") as file, h5py.File(file, "r") as handle:  # by name it would wait for the writer's lock
            handle.visititems(note)
    except (ImportError, AttributeError, KeyError, OSError, RuntimeError, TypeError, ValueError):
        return []
    return ranges
