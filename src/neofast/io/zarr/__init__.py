"""SpikeInterface's recordings in Zarr stores."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.staging import staged
from neofast.io.zarr.reading import is_recording, read_block
from neofast.io.zarr.stores import Store, root_attributes
from neofast.io.zarr.writing import codec_config, write_store
from neofast.rawio.engine.urls import without_secrets

__all__ = ["ZarrIO"]


class ZarrIO(StoreIO):
    """Reads and writes SpikeInterface's Zarr recordings, with their gains and probe, in any codec of numcodecs.

    A store holds the regular signals of one Block. SpikeInterface sees the first signal of each Segment; further
    ones are recordings of their own, in `streams/1` and so on.

    Parameters
    ----------
    filename : path or URL
        The folder, which need not exist yet.
    storage_options : dict, optional
        For a URL, the settings of fsspec's file system, and `timeout` in seconds.

    Examples
    --------
    >>> import tempfile, numpy as np, quantities as pq, neofast
    >>> segment = neofast.Segment()
    >>> segment.add(neofast.AnalogSignal(np.ones((100, 4), "int16"), "uV", sampling_rate=1 * pq.kHz))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     store = neofast.io.ZarrIO(f"{folder}/run.zarr")
    ...     store.write_segment(segment, compression="zstd")
    ...     store.read_segment(lazy=True).analogsignals[0].shape
    (100, 4)
    """

    name = "Zarr"
    description = "SpikeInterface's compressed recordings"
    extensions = ["zarr"]
    supported_objects = [Block, Segment, AnalogSignal]
    _replacing = staticmethod(staged)

    def __init__(self, filename: Any = None, storage_options: dict[str, Any] | None = None) -> None:
        super().__init__(without_secrets(filename, storage_options))

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if is_recording(root_attributes(path)) else None

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        return [read_block(Store(self.filename), lazy)][blocks]

    def write_all_blocks(self, blocks: Iterable[Block], compression: Any = "blosc") -> None:  # type: ignore[override]
        """Write one Block, streaming proxies. The folder is replaced only once the new one is whole.

        Parameters
        ----------
        blocks : iterable of Block
        compression : str, numcodecs codec, its configuration, or None
            A name is that of a codec, such as "zstd", "flac" or "wavpack", and may end in a level, as "zstd:9" does.
            "blosc" is Zstandard on shuffled bits.
        """
        super().write_all_blocks(blocks, codec=codec_config(compression))

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        if len(blocks) != 1:
            raise ValueError(f"a Zarr recording holds one Block, not {len(blocks)}")
        write_store(path, blocks[0], options["codec"])
