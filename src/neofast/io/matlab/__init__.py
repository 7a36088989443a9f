"""A Block as nested structs in a MATLAB file, laid out as Neo does."""

import warnings
from pathlib import Path
from typing import Any

from neofast._support.extras import require
from neofast.core.block import Block
from neofast.io.matlab.checking import check_file
from neofast.io.matlab.reading import read_block
from neofast.io.matlab.values import structs
from neofast.io.matlab.writing import block_struct
from neofast.io.storing.base import ALL, StoreIO
from neofast.rawio.engine.files import as_file

__all__ = ["NeoMatlabIO"]


class NeoMatlabIO(StoreIO):
    """Stores one Block as the struct `block` in a MATLAB file of version 5 to 7. All of it is held in memory.

    Parameters
    ----------
    filename : path
        It need not exist yet.
    """

    name = "neomatlab"
    description = "Neo objects as MATLAB structs"
    extensions = ["mat"]

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        matlab = require("scipy.io.matlab", "scipy")
        path = as_file(self.filename).path
        check_file(Path(path).read_bytes())
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("error", matlab.MatReadWarning)
            try:
                found = structs(matlab.loadmat(file, variable_names=["block"]).get("block"))
            except (matlab.MatReadError, matlab.MatReadWarning, UnboundLocalError) as error:
                raise ValueError(f"it is damaged: {error}") from error
        if not found:
            raise ValueError("it has no struct named block")
        return [read_block(struct, path) for struct in found[blocks]]

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        if len(blocks) != 1:
            raise ValueError(f"NeoMatlabIO holds one Block, not {len(blocks)}")
        savemat = require("scipy.io", "scipy").savemat
        savemat(str(path), {"block": block_struct(blocks[0])}, False, **{"long_field_names": True, **options})
