"""CED's library trusts the sizes in a file's header, and crashes on wrong ones. So they are checked first."""

import struct

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.files import read_bytes

_BLOCK_BYTES, _BLOCK_HEADER = 1 << 16, 16
_PLACES = struct.Struct("<48x4I")  # of the channels and of the texts; the number of channels, and the size of each
_EXTENSIONS = 1000  # where the number of the header's further blocks lies, before their places
_CHANNEL = struct.Struct("<32xI3H4xB5x3I")
_ITEM_BYTES = {1: 2, 2: 8, 3: 8, 4: 16, 5: 16, 9: 4}  # by the kind of channel
_VALUE_BYTES = {6: 2, 7: 4, 8: 1}  # of the kinds whose markers carry values


def check_structure(file: MappedFile) -> None:
    """Raise ValueError if the header of an .smrx file makes no sense."""
    if read_bytes(file, 0, 3) != b"S64":
        return
    header = read_bytes(file, 0, min(file.size, _BLOCK_BYTES))
    channels, texts, count, size = _PLACES.unpack_from(header)
    if size < 272 or not (channels >= 2048 and count and channels + count * size <= texts):
        raise ValueError("its header's table of channels is damaged")
    (further,) = struct.unpack_from("<I", header, 996)
    if further > 128:
        raise ValueError(f"its header would have {further} further blocks")
    for place in struct.unpack_from(f"<{further}q", header, 1024):
        header += read_bytes(file, place, min(_BLOCK_BYTES, file.size - place))[_BLOCK_HEADER:]
    words, n_texts = struct.unpack_from("<2I", header, texts)
    at, end = texts + 8, texts + 4 * words
    if not at <= end <= len(header) or n_texts > words:
        raise ValueError("its header's table of texts is damaged")
    for _ in range(n_texts):  # each has a count of its users, and unless that is 0 a text that fills whole words
        at += 4
        if any(header[at - 4 : at]):
            at = (header.index(b"\0", at) - texts) // 4 * 4 + 4 + texts
        if at > end:
            raise ValueError("its header's table of texts is damaged")
    for index in range(count):
        item_bytes, rows, columns, _, kind, *named = _CHANNEL.unpack_from(header, channels + index * size)
        needed = 16 + rows * columns * _VALUE_BYTES[kind] if kind in _VALUE_BYTES else _ITEM_BYTES.get(kind, -8)
        if kind and (not needed <= item_bytes < min(needed + 8, _BLOCK_BYTES) or max(named) > n_texts):
            raise ValueError(f"the header of its channel {index} is damaged")
