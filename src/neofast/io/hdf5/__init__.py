"""Our own lossless store, and the files of the NeoHdf5IO that Neo once had."""

from pathlib import Path
from typing import Any

from neofast.core.block import Block
from neofast.io.hdf5 import early
from neofast.io.hdf5.layout import FORMAT, read_catalogue, write_file
from neofast.io.storing.base import ALL
from neofast.io.storing.catalogued import CataloguedIO
from neofast.io.storing.datasets import root_attribute

__all__ = ["NeoHdf5IO"]


class NeoHdf5IO(CataloguedIO):
    """Stores any Blocks in an HDF5 file, losing nothing. Also reads files of the NeoHdf5IO of Neo 0.2 and 0.3.

    The writing methods take `compression="gzip"`, or "gzip:1" to "gzip:9" for one of zlib's slower levels.

    Parameters
    ----------
    filename : path or URL
        It need not exist yet.
    """

    name = "Hdf5"
    description = "neofast's lossless store of Neo objects"
    extensions = ["h5", "hdf5"]

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        is_known = root_attribute(path, "format") == FORMAT or root_attribute(path, "_type", "Block_0") == "Block"
        return path if is_known else None

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        return early.read_blocks(self.filename, lazy, blocks)

    def _catalogue(self, handle: Any) -> dict[str, Any] | None:
        return read_catalogue(handle)

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        write_file(path, blocks, **options)
