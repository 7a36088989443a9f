"""Finding the sound data blocks of a damaged file. Each begins with timestamps that count up."""

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.files import PIECE_BYTES, read_records
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report

_MOST_BREAKS = 8  # within the timestamps of a sound block
_CHECKED_AT_ONCE = 4096
_MOST_STRETCHES = 1000


def are_sound(file: MappedFile, offsets: np.ndarray, length: int) -> np.ndarray:
    """Tell for each of these bytes whether a block of `length` samples begins there."""
    stamps = gather(file, "<u4", offsets, length)
    return (stamps[:, 1:] - stamps[:, :-1] != 1).sum(axis=1) <= _MOST_BREAKS


def sound_stretches(file: MappedFile, start: int, stride: int, length: int) -> list[tuple[int, int]]:
    """Return the first byte and the number of blocks of each sound stretch, and report what lies between them.

    If no block is sound, the file may just have no timestamps, and there are no stretches.
    """
    stretches, lost = list[tuple[int, int]](), list[tuple[int, int]]()
    while file.size - start >= stride:
        count = _leading_sound(file, start, stride, length)
        end = start + count * stride
        if file.size - end < stride:
            stretches.append((start, count))
            lost += [(end, file.size)] * (end < file.size)
            break
        following = file.size
        if len(stretches) < _MOST_STRETCHES:  # the last block that looks sound may have lost bytes
            following = _next_block(file, end - stride + 4 * length if count else end + 1, length)
        if count and following < file.size and (following - end) % stride:
            count, end = count - 1, end - stride
        stretches.append((start, count))
        lost.append((end, following))
        start = following
    stretches = [stretch for stretch in stretches if stretch[1]]
    for first, stop in lost if stretches else ():
        report(
            "damage",
            f"{file.path} is damaged: bytes {first} to {stop} are no sound blocks, and are left out; the harm may "
            "begin within the block before them",
        )
    return stretches


def _leading_sound(file: MappedFile, start: int, stride: int, length: int) -> int:
    total = (file.size - start) // stride
    for first in range(0, total, _CHECKED_AT_ONCE):
        sound = are_sound(file, start + stride * np.arange(first, min(first + _CHECKED_AT_ONCE, total)), length)
        if not sound.all():
            return first + int(sound.argmin())
    return total


def _next_block(file: MappedFile, position: int, length: int) -> int:
    """Return the first byte from `position` on at which a block's timestamps stand unbroken, or the file's size."""
    size = 1 << 16
    while file.size - position >= 4 * length:
        data = read_records(file, np.uint8, position, min(size, file.size - position))
        found = []
        for shift in range(4):
            stamps = data[shift : shift + (len(data) - shift) // 4 * 4].view("<u4")
            steps = np.concatenate([[0], np.cumsum(stamps[1:] - stamps[:-1] == 1)])
            runs = np.flatnonzero(steps[length - 1 :] - steps[: max(len(steps) - length + 1, 0)] == length - 1)
            found += [shift + 4 * int(place) for place in runs[:1]]
        if found:
            return position + min(found)
        position, size = position + len(data) - 4 * length + 1, min(2 * size, PIECE_BYTES)
    return file.size
