"""Blocks in Python's pickle format."""

import math
import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.core.base import BaseProxy
from neofast.core.block import Block
from neofast.core.objectlist import ObjectList
from neofast.core.segment import Segment
from neofast.io.parsed import block_of, loaded
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.neopickles import NeoUnpickler
from neofast.io.storing.samples import Samples

_PROTOCOL = 5
_STAND_IN_BYTES = 128 << 10  # so many that the pickler hands them to the file by themselves, after their length


class PickleIO(StoreIO):
    """Stores Blocks as a pickle, and reads Neo's too. Unpickling can run any code: open only files that you trust.

    Parameters
    ----------
    filename : path
        It need not exist yet.
    """

    name = "Pickle"
    description = "Python's pickle format, for trusted files only"
    extensions = ["pkl", "pickle"]

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        with open(self.filename, "rb") as file:
            try:
                content = NeoUnpickler(file).load()
            except (pickle.UnpicklingError, ImportError) as error:
                raise NeoReadWriteError(f"cannot read {self.filename} as a pickle: {error}") from error
        if isinstance(content, Segment):
            content = block_of(content)
        found = content if isinstance(content, list) else [content]
        if not all(isinstance(block, Block) for block in found):
            raise ValueError(f"it holds a {type(content).__name__}, not Blocks")
        return found[blocks]

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        with open(path, "wb") as file:
            _Pickler(_Output(file), **options).dump(blocks[0] if len(blocks) == 1 else blocks)


class _Output:
    """A file for the pickler, in which the values of a signal take the place of the bytes that stood in for them."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.stand_ins: dict[int, Samples] = {}  # by id

    def write(self, content: Any) -> None:
        if (samples := self.stand_ins.pop(id(content), None)) is None:
            self._file.write(content)
            return
        self._file.seek(-8, os.SEEK_CUR)
        self._file.write((math.prod(samples.shape) * samples.dtype.itemsize).to_bytes(8, "little"))
        for _, rows in samples.pieces():
            self._file.write(rows.data)


class _Values:
    """Pickles as the array of a signal's values."""

    def __init__(self, samples: Samples, stand_in: bytearray) -> None:
        self._arguments = samples.shape, samples.dtype, stand_in

    def __reduce__(self) -> tuple[Any, ...]:
        return np.ndarray, self._arguments


class _Pickler(pickle.Pickler):
    """Stores data in place of proxies and unread children, whose files may be gone when the pickle is read."""

    def __init__(self, output: _Output, **options: Any) -> None:
        super().__init__(output, _PROTOCOL, **options)
        self._output = output

    def _streamed(self, proxy: AnalogSignalProxy) -> Any:
        samples, stand_in = Samples(proxy), bytearray(_STAND_IN_BYTES)
        samples.apply_gains()
        self._output.stand_ins[id(stand_in)] = samples
        empty = proxy.load((None, proxy.t_start))
        empty.segment = proxy.segment
        rebuild, arguments, state = empty.__reduce_ex__(_PROTOCOL)
        values = _Values(samples, stand_in)
        return rebuild, tuple(values if isinstance(given, np.ndarray) else given for given in arguments), state

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, AnalogSignalProxy) and math.prod(obj.shape) >= _STAND_IN_BYTES // 2:
            return self._streamed(obj)
        if isinstance(obj, BaseProxy):
            data = loaded(obj)
            data.segment = getattr(obj, "segment", None)
            return data.__reduce_ex__(_PROTOCOL)
        if isinstance(obj, ObjectList):
            obj._all()
        return NotImplemented
