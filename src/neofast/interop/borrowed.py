"""IO classes that read through one of Neo's and return neofast objects."""

import contextlib
import functools
import importlib
import os
from collections.abc import Iterator
from typing import Any

from neofast._support.errors import NeoReadWriteError
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.interop.borrowed_formats import check_readable, class_members
from neofast.interop.borrowed_names import BORROWED
from neofast.interop.borrowed_proxies import SharedReader, proxy_from_neo
from neofast.interop.converter import converter_from_neo, is_from_neo
from neofast.interop.real_neo import import_neo
from neofast.io.base import BaseIO, check_cascade
from neofast.io.parsed import block_of, empty, replace_data
from neofast.io.proxies.deferred import as_proxy
from neofast.io.storing.kinds import CLASSES
from neofast.rawio.base import BaseRawIO
from neofast.rawio.engine.files import peek


def _neos_class(name: str) -> Any:
    package = "rawio" if name.endswith("RawIO") else "io"
    purpose = f"neofast has no {name} of its own, and reading this format"
    module = import_neo(package, purpose)
    if not hasattr(module, name):  # some are in their own module only
        module = import_neo(f"{package}.{name.lower()}", purpose)
    return getattr(module, name)


def _open(name: str, arguments: tuple[Any, ...], keywords: dict[str, Any], folder: str) -> Any:
    """Open a reader. A relative path counts from `folder`, where the reader was first opened."""
    if arguments and isinstance(arguments[0], str | os.PathLike):
        arguments = (os.path.join(folder, arguments[0]), *arguments[1:])
        if name == "StimfitIO" and peek(arguments[0], 7) == b"CEDFILE":  # stfio fails to tell this format by itself
            arguments = (importlib.import_module("stfio").read(arguments[0], "cfs"), *arguments[1:])
    return _neos_class(name)(*arguments, **keywords)


class BorrowedIO(BaseIO):
    """Has the arguments, methods and attributes of the Neo class that it is named after."""

    supported_objects = list(CLASSES.values())  # at most; Neo's own lists leave out much of what its readers give
    readable_objects = [Block, Segment]
    support_lazy = True

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        paths = (*arguments, *(keywords.get(name) for name in ("filename", "dirname", "file_name", "filenames")))
        super().__init__(next((path for path in paths if path is not None), None))
        check_readable(type(self).__name__, self.filename, arguments, keywords)
        reopen = functools.partial(_open, type(self).__name__, arguments, keywords, os.getcwd())
        with self._faults_explained():
            self._shared = SharedReader(reopen(), reopen)

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self).__name__,), vars(self)

    @contextlib.contextmanager
    def _faults_explained(self) -> Iterator[None]:
        try:
            yield
        except (ImportError, MemoryError, NotImplementedError, FileNotFoundError, Warning):
            raise
        except Exception as error:  # Neo's readers report a bad file with any class, Exception itself included
            cause = f"{type(error).__name__}: {error}"
            raise NeoReadWriteError(f"cannot read {self.filename} with Neo's {type(self).__name__}: {cause}") from error

    def _converted(self, result: Any) -> Any:
        members = result if isinstance(result, list) else [result]
        if not members or not all(map(is_from_neo, members)):
            return result
        return converter_from_neo(functools.partial(proxy_from_neo, shared=self._shared)).convert_all(result)

    def _call(self, method: str, /, *arguments: Any, **keywords: Any) -> Any:
        with self._shared as reader:
            return self._converted(getattr(reader, method)(*arguments, **keywords))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        with self._shared as reader:
            value = getattr(reader, name)
        return functools.partial(self._call, name) if callable(value) else value

    def _read(self, method: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Call a reading method, and make up for the `lazy` and `cascade` that it may lack."""
        cascade = keywords.pop("cascade", True)
        check_cascade(cascade)
        with self._shared as reader, self._faults_explained():
            wants_proxies = keywords.pop("lazy", False)
            if reader.support_lazy and (wants_proxies or not cascade):
                keywords["lazy"] = True
            result = self._call(method, *arguments, **keywords)
        for container in result if isinstance(result, list) else [result]:
            if not cascade:
                empty(container)
            elif wants_proxies and "lazy" not in keywords:
                replace_data(container if isinstance(container, Block) else block_of(container), as_proxy)
        if isinstance(result, Segment):
            result.block = None
        return result

    def _offers(self, kind: str) -> bool:
        with self._shared as reader:
            return any(cls.__name__ == kind for cls in reader.readable_objects)

    def read(self, lazy: bool = False, **kargs: Any) -> list[Block]:
        """Return the whole content as a list of Blocks."""
        return self._read("read", (), {"lazy": lazy, **kargs})

    def read_all_blocks(self, lazy: bool = False, **kargs: Any) -> list[Block]:
        """Return every Block."""
        return self.read(lazy, **kargs)

    def read_block(self, *args: Any, **kargs: Any) -> Block:
        """Return one Block."""
        if self._offers("Segment") and not self._offers("Block"):
            return block_of(self.read_segment(*args, **kargs))
        return self._read("read_block", args, kargs)

    def read_segment(self, *args: Any, **kargs: Any) -> Segment:
        """Return one Segment, with no parent."""
        if self._offers("Segment"):
            return self._read("read_segment", args, kargs)
        index = kargs.pop("seg_index", 0)
        segment = self.read_block(*args, **kargs).segments[index]
        segment.block = None
        return segment

    read_analogsignal = functools.partialmethod(_call, "read_analogsignal")
    read_spiketrain = functools.partialmethod(_call, "read_spiketrain")
    read_imagesequence = functools.partialmethod(_call, "read_imagesequence")


def _blank(name: str) -> Any:
    return object.__new__(borrowed_class(name))


class BorrowedRawIO(BaseRawIO):
    """Has the arguments, methods and attributes of the Neo class that it is named after."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__()
        self._reader = _neos_class(type(self).__name__)(*arguments, **keywords)

    def _parse_header(self) -> None:
        self._reader.parse_header()
        self.header, self.raw_annotations = self._reader.header, self._reader.raw_annotations

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._reader, name)

    def _ask(self, hook: str, *arguments: Any) -> Any:
        return getattr(self._reader, hook)(*arguments)


for _hook in (
    *("_source_name", "_segment_t_start", "_segment_t_stop", "_get_signal_size", "_get_signal_t_start"),
    *("_get_analogsignal_chunk", "_spike_count", "_get_spike_timestamps", "_rescale_spike_timestamp"),
    *("_get_spike_raw_waveforms", "_event_count", "_get_event_timestamps", "_rescale_event_timestamp"),
    "_rescale_epoch_duration",
):
    setattr(BorrowedRawIO, _hook, functools.partialmethod(BorrowedRawIO._ask, _hook))


@functools.cache
def borrowed_class(name: str) -> Any:
    """Return the class that stands for one of Neo's readers. Neo is not needed until it is called."""
    notes = {"name": name, "__doc__": f"Reads through the {name} of an installed Neo.", "__module__": __name__}
    return type(name, (BorrowedRawIO if name.endswith("RawIO") else BorrowedIO,), notes | class_members(name))


def __getattr__(name: str) -> Any:
    """Pickles look for the classes here."""
    if name not in (*BORROWED["io"], *BORROWED["rawio"]):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return borrowed_class(name)
