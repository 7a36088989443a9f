"""Files behind URLs, read in blocks of which the latest are kept."""

import os
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.pickles import PickledByName
from neofast.rawio.engine.kept import Kept
from neofast.rawio.engine.transfers import Reply, Url, fetch, file_system, full_address, without_collector

BLOCK_BYTES = 64 << 10
_KEPT_BYTES = 64 << 20
_BLOCKS_IN_A_REQUEST = 32
_blocks = Kept()


class RemoteFile(PickledByName):
    """A remote file as it was when opened. It has the `path`, `size` and `check` of a MappedFile."""

    def __init__(self, url: Url, first: Reply) -> None:
        self.path, self.size, self.stamp, self._token = url, first.size, first.stamp, os.urandom(12)
        _blocks.put((self._token, 0), first.content, len(first.content), _KEPT_BYTES)

    waiting_under_a_lock = staticmethod(without_collector)

    def check(self) -> None:
        """Do nothing: each reply is checked instead."""

    def check_reply(self, reply: Reply | None) -> Reply:
        """Raise unless a reply comes from this very file."""
        if reply is None:
            raise MissingFileError(f"cannot read {self.path}: it was removed since it was opened")
        if (reply.size, reply.stamp) != (self.size, self.stamp):
            raise NeoReadWriteError(f"{self.path} has changed since it was opened; open it again")
        if self.path.access.was_stripped and not self.stamp:
            raise NeoReadWriteError(f"{self.path} may be another file without its credentials; open it again")
        return reply

    def prefetch(self, spans: Iterable[tuple[int, int]]) -> dict[int, bytes]:
        """Return the blocks that these spans, each (offset, length), lie in. Those missing are asked for at once."""
        numbers: set[int] = set()
        for offset, length in spans:
            if not 0 <= offset <= offset + length <= self.size:
                raise NeoReadWriteError(f"cannot read {self.path}: it has {self.size} bytes, not {offset + length}")
            numbers.update(range(offset // BLOCK_BYTES, (offset + length - 1) // BLOCK_BYTES + 1) if length else ())
        found: dict[int, Any] = {number: _blocks.get((self._token, number)) for number in sorted(numbers)}
        runs: list[list[int]] = []
        for number in (number for number, block in found.items() if block is None):
            if runs and runs[-1][1] == number and number - runs[-1][0] < _BLOCKS_IN_A_REQUEST:
                runs[-1][1] += 1
            else:
                runs.append([number, number + 1])
        ranges = [(first * BLOCK_BYTES, min(end * BLOCK_BYTES, self.size)) for first, end in runs]
        replies = fetch([(self.path, span) for span in ranges])
        for first, end in reversed(runs):
            content = self.check_reply(replies.pop()).content
            for place, number in enumerate(range(first, end)):
                found[number] = block = content[place * BLOCK_BYTES : (place + 1) * BLOCK_BYTES]
                _blocks.put((self._token, number), block, len(block), _KEPT_BYTES)
        return found

    def read_spans(self, spans: Iterable[tuple[int, int]], buffer: np.ndarray) -> None:
        """Copy spans, each (offset, length), one after another into a byte array."""
        spans = list(spans)
        blocks, view, filled = self.prefetch(spans), buffer.data, 0
        for offset, length in spans:
            end = filled + length
            while filled < end:
                number, within = divmod(offset + length - (end - filled), BLOCK_BYTES)
                part = memoryview(blocks[number])[within : within + end - filled]
                view[filled : filled + len(part)] = part
                filled += len(part)


def find_remote(url: Url) -> RemoteFile | None:
    """Return the file at a URL, or None if there is none."""
    if url[:] not in url.access.opened:
        [reply] = fetch([(url, (0, BLOCK_BYTES))])
        url.access.opened[url[:]] = None if reply is None or reply.is_page else RemoteFile(url, reply)
    return url.access.opened[url[:]]


def open_remote(url: Url) -> RemoteFile:
    """Return the file at a URL."""
    if (file := find_remote(url)) is None:
        raise MissingFileError(f"cannot read {url}: no such file")
    return file


def offered(urls: list[Url]) -> list[Url]:
    """Return those files that are there. A server that lists nothing may deny access to the absent ones."""
    new = [url for url in urls if url[:] not in url.access.opened]
    for url, reply in zip(new, fetch([(url, (0, BLOCK_BYTES)) for url in new], optional=True), strict=True):
        if reply is not None and not reply.is_page:
            url.access.opened[url[:]] = RemoteFile(url, reply)
    return [url for url in urls if url.access.opened.get(url[:])]


def list_remote(url: Url) -> list[tuple[Url, bool]]:
    """Return what is in a folder, and whether each is a folder. Nothing is returned if the server will not list it."""
    key, is_web = f"{url} listing", url.scheme in ("http", "https")
    if key not in url.access.opened:
        client = file_system(url)
        try:
            entries: Any = client.ls(full_address(url / ""), detail=True)
        except Exception:  # each file system has its own; a fault of the server shows in the request for a file
            entries = []
        names = {entry["name"].rstrip("/").rpartition("/")[2]: entry["type"] == "directory" for entry in entries}
        names = {unquote(name) if is_web else name: is_folder for name, is_folder in names.items()}
        url.access.opened[key] = [(url / name, names[name]) for name in sorted(names) if name and name[0] not in ".?"]
    return url.access.opened[key]
