"""Neurodata Without Borders files, version 2."""

import copy
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.core.block import Block
from neofast.io.nwb.contents import CATALOGUE, outline
from neofast.io.nwb.reading import read_blocks
from neofast.io.nwb.updating import carry_over, kept_fields
from neofast.io.nwb.writing import write_file
from neofast.io.storing.base import ALL
from neofast.io.storing.catalogued import CataloguedIO, all_blocks
from neofast.io.storing.datasets import Datasets, root_attribute
from neofast.io.storing.rebuilding import parse_catalogue
from neofast.io.zarr.stores import Store, root_attributes
from neofast.rawio.engine.files import as_file, as_path, without_secrets
from neofast.rawio.engine.reports import report

__all__ = ["NWBIO"]


class NWBIO(CataloguedIO):
    """Reads the series, units and intervals of any NWB file, and writes Blocks with pynwb.

    Parameters
    ----------
    filename : path or URL
        An HDF5 file; or for reading, also a Zarr store that hdmf-zarr wrote.
    mode : {None, "r", "w", "w-", "x", "a", "r+"}
        "r" refuses to write, and "w" or None replace the file. The others replace none, but "a" and "r+" update
        a Block that was read from it.
    storage_options : dict, optional
        For a URL, the settings of fsspec's file system, and `timeout` in seconds.
    **annotations
        Fields of the file to write, such as `session_description`, `session_start_time` and, as a dict, `subject`.
        Those not given are taken from the annotations of the Blocks.
    """

    name = "NeoNWB IO"
    description = "Neurodata Without Borders"
    extensions = ["nwb"]

    def __init__(
        self,
        filename: Any,
        mode: str | None = None,
        *,
        storage_options: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> None:
        if mode not in (None, "r", "w", "w-", "x", "a", "r+"):
            raise ValueError(f"mode must be 'r', 'w', 'w-', 'x', 'a' or 'r+', not {mode!r}")
        super().__init__(without_secrets(filename, storage_options))
        self.annotations, self._access = annotations, mode
        self._adopts = mode != "w"

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        kind = root_attribute(path, "neurodata_type") if path.is_file() else root_attributes(path).get("neurodata_type")
        return path if kind == "NWBFile" else None

    def _is_zarr(self) -> bool:
        path = as_path(self.filename)
        return not path.is_file() and bool(root_attributes(path))

    def _rebuild(self, choose: Any, lazy: bool, cascade: bool | str) -> list[Any] | None:
        return None if self._is_zarr() else super()._rebuild(choose, lazy, cascade)

    def _read_foreign(self, lazy: bool, cascade: bool | str, options: dict[str, Any]) -> list[Block]:
        if not (lazy and cascade):
            return super()._read_foreign(lazy, cascade, options)
        with self._parsing():  # all is proxies already, and to make sure would touch what is put off
            return self._parse(True, **self._checked(options))

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        return read_blocks((Store if self._is_zarr() else Datasets)(self.filename), lazy, blocks)

    def _catalogue(self, handle: Any) -> dict[str, Any] | None:
        if CATALOGUE not in handle:
            return None
        catalogue = parse_catalogue(handle[CATALOGUE][()].tobytes(), self.filename)
        if catalogue["outline"] == outline(handle):
            return catalogue
        report("changed", f"{self.filename} was changed after neofast wrote it, so only its NWB content is read")
        return None

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        fields = copy.deepcopy(self.annotations)  # pynwb writes a container such as a Subject only once
        if (earlier := options.get("earlier")) is None:
            write_file(path, blocks, fields, options.get("compression"))
        else:
            write_file(path, blocks, kept_fields(self.filename, earlier, blocks) | fields, options.get("compression"))
            carry_over(self.filename, path)
        if options["validate"]:
            _validate(path, f"cannot write {self.filename}: it would not be valid NWB", is_new=True)

    def write_all_blocks(
        self, blocks: Iterable[Block], validate: bool = True, *, compression: str | None = None, **kwargs: Any
    ) -> None:
        """Replace the file by one that holds these Blocks, streaming proxies of signals.

        Parameters
        ----------
        blocks : iterable of Block
        validate : bool
            Whether the new file must first pass pynwb's validator.
        compression : str, optional
            "gzip", or "gzip:1" to "gzip:9" for one of zlib's slower levels.
        """
        self._check_access(None, "w")
        super().write_all_blocks(blocks, validate=validate, compression=compression, **kwargs)

    def _update(self, blocks: list[Block], validate: bool = True, **options: Any) -> None:
        self._check_access(None, "w", "a", "r+")
        super()._update(blocks, validate=validate, earlier=self._rebuild(all_blocks, True, False), **options)

    def _check_access(self, *allowed: str | None) -> None:
        if self._access == "r":
            raise NeoReadWriteError(f"cannot write {self.filename}: it was opened with mode 'r'")
        if self._access not in allowed and not self._has_written and os.path.exists(self.filename):
            raise NeoReadWriteError(f"cannot write {self.filename}: it exists, and only mode 'w' replaces a file")

    def validate_file(self) -> None:
        """Raise NeoReadWriteError unless the file passes pynwb's validator."""
        _validate(as_file(self.filename).path, f"{self.filename} is not valid NWB")


def _validate(path: Any, failure: str, is_new: bool = False) -> None:
    """A new file holds the schema that pynwb has loaded, and to load it again would take longer than the writing."""
    if faults := require("pynwb", "nwb").validate(path=str(path), use_cached_namespaces=not is_new):
        raise NeoReadWriteError(f"{failure}: {'; '.join(map(str, faults))}")
