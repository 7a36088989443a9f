"""A Block as nested structs in a MATLAB file, laid out as Neo does."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neofast._support.collector import collector_paused
from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.core.block import Block
from neofast.io.matlab import version5, version73
from neofast.io.matlab.reading import read_block
from neofast.io.matlab.tree import in_memory
from neofast.io.matlab.values import structs
from neofast.io.matlab.writing import block_struct
from neofast.io.storing.base import ALL, StoreIO
from neofast.rawio.engine.files import as_file, is_remote, peek

__all__ = ["NeoMatlabIO"]


class NeoMatlabIO(StoreIO):
    """Stores one Block as the struct `block` in a MATLAB file of version 5 to 7.3. Signals are streamed.

    Parameters
    ----------
    filename : path
        It need not exist yet.
    """

    name = "neomatlab"
    description = "Neo objects as MATLAB structs"
    extensions = ["mat"]

    @collector_paused()
    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        if is_remote(file := as_file(self.filename)):
            raise ValueError("a MATLAB file must be downloaded first")
        version: Any = version73 if peek(file.path, 10) == b"MATLAB 7.3" else version5
        if not (found := structs(version.read_variable(file, "block"))):
            raise ValueError("it has no struct named block")
        return [read_block(struct, file.path, lazy) for struct in found[blocks]]

    def write_all_blocks(
        self, blocks: Iterable[Block], *, version: str | None = None, compression: str | None = None, **options: Any
    ) -> None:
        """Write one Block, streaming proxies of signals. The file is replaced only once the new one is whole.

        Parameters
        ----------
        blocks : iterable of Block
        version : {"5", "7.3"}, optional
            By default 5, which Neo and SciPy read too, unless the Block has 2 GiB or more or is to be compressed.
        compression : str, optional
            "gzip", or "gzip:1" to "gzip:9" for one of zlib's slower levels.
        **options
            For `scipy.io.savemat`, which then writes the file, holding all of it in memory.
        """
        version = None if version is None else str(version)
        if version not in (None, "5", "7.3"):
            raise ValueError(f'version must be "5" or "7.3", not {version!r}')
        if (version == "5" and compression) or (options and (compression or version == "7.3")):
            raise ValueError("compression is for version 7.3, and the options of savemat are for version 5")
        super().write_all_blocks(blocks, version=version, compression=compression, savemat=options)

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        if len(blocks) != 1:
            raise ValueError(f"NeoMatlabIO holds one Block, not {len(blocks)}")
        with collector_paused():
            struct = block_struct(blocks[0])
            is_new = options["version"] == "7.3" or options["compression"]
            encoded = None if is_new else version5.Encoded("block", struct)
        if encoded is None or encoded.size > version5.MOST_BYTES:
            if options["version"] == "5" or options["savemat"]:
                raise NeoReadWriteError('a MATLAB file of version 5 holds less than 2 GiB: give version="7.3"')
            version73.write_variable(path, "block", struct, options["compression"])
        elif options["savemat"]:
            savemat = require("scipy.io", "scipy").savemat
            savemat(str(path), {"block": in_memory(struct)}, False, **{"long_field_names": True, **options["savemat"]})
        else:
            encoded.write(path)
