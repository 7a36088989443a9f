"""The chains of codecs that Zarr's versions 2 and 3 describe, run by numcodecs."""

import functools
import importlib
import io
import json
import math
import pickle
import struct
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.pickles import PickledByName
from neofast.rawio.engine.deflate import fast_zlib

Config = dict[str, Any]


def get_codec(config: Config) -> Any:
    """Return the codec that a configuration names."""
    return _codec(json.dumps(config, sort_keys=True))


@functools.lru_cache(maxsize=64)
def _codec(text: str) -> Any:
    numcodecs, config = require("numcodecs", "zarr"), json.loads(text)
    name = config["id"]
    try:
        if name in ("flac", "wavpack"):  # which register themselves on import
            importlib.import_module(f"{name}_numcodecs")
        return numcodecs.get_codec(config)
    except (ImportError, ValueError) as error:
        package = {"flac": "flac-numcodecs", "wavpack": "wavpack-numcodecs", "crc32c": "google-crc32c"}.get(name)
        advice = f"run pip install {package}" if package else error
        raise NeoReadWriteError(f"the Zarr codec {name!r} is not available: {advice}") from error


class Chain(PickledByName):
    """How the chunks of an array are packed. `steps` are in the order of packing, and `axes` in that of storage."""

    def __init__(self, steps: list[Config], dtype: np.dtype, shape: tuple[int, ...], axes: list[int]) -> None:
        self.steps, self.dtype, self.shape, self.axes = steps, dtype, shape, axes

    @classmethod
    def of_version_3(cls, codecs: list[Config], dtype: np.dtype, shape: tuple[int, ...]) -> "Chain":
        """Return the chain that a list of Zarr 3's codecs describes."""
        steps, axes = list[Config](), list(range(len(shape)))
        for codec in codecs:
            name, settings = codec["name"], codec.get("configuration", {})
            if name == "transpose" and not steps:
                axes = [axes[axis] for axis in settings["order"]]
            elif name == "bytes" and (settings.get("endian") != "big" or not steps):
                dtype = dtype.newbyteorder(">" if settings.get("endian") == "big" else "<")
            elif name in ("blosc", "zstd", "gzip", "vlen-utf8", "vlen-bytes"):  # their streams describe themselves
                steps.append({"id": name})
            else:
                steps.append({"id": name.removeprefix("numcodecs."), **settings})
        return cls(steps, dtype, shape, axes)

    def unpack(self, content: Any) -> np.ndarray:
        """Return a chunk, or raise ValueError."""
        try:
            for step in reversed(self.steps):
                content = _undo(step, content)
        except (NeoReadWriteError, ImportError, MemoryError):
            raise
        except Exception as error:  # each codec has its own
            raise ValueError(str(error) or type(error).__name__) from error
        if self.dtype.hasobject:
            values = np.fromiter(np.ravel(content) if isinstance(content, np.ndarray) else content, object)
        else:
            flat = content.reshape(-1, order="A") if isinstance(content, np.ndarray) else content
            values = np.frombuffer(flat, self.dtype)
        if values.size != math.prod(self.shape):
            raise ValueError(f"it holds {values.size} values, not {math.prod(self.shape)}")
        return values.reshape([self.shape[axis] for axis in self.axes]).transpose(np.argsort(self.axes))


def _undo(step: Config, content: Any) -> Any:
    match step["id"]:
        case "pickle":
            return _Unpickler(io.BytesIO(content)).load().elements
        case "zlib" | "gzip":
            return fast_zlib().decompress(content, 31 if step["id"] == "gzip" else 15)
        case "crc32":
            whole, is_last = np.frombuffer(content, np.uint8), step.get("location") == "end"
            stated, rest = (whole[-4:], whole[:-4]) if is_last else (whole[:4], whole[4:])
            if fast_zlib().crc32(rest).to_bytes(4, "little") != stated.tobytes():
                raise ValueError("its checksum does not hold")
            return rest
        case "blosc" if struct.unpack_from("<I", content, 12)[0] != memoryview(content).nbytes:
            raise ValueError("it is not as long as it states")  # Blosc would read past its end
    return get_codec(step).decode(content)


class _Inert(dict[str, Any]):
    """Stands for an array, its type or a reference in a pickle, and only takes note of the state."""

    def __init__(self, *_arguments: Any) -> None:
        self.elements: Any = None

    def __setstate__(self, state: Any) -> None:
        self.elements = state[-1] if isinstance(state, tuple) else None


class _Unpickler(pickle.Unpickler):
    """hdmf-zarr pickles arrays of references. Nothing that a pickle names is imported or called."""

    def find_class(self, module: str, name: str) -> Any:
        return _Inert
