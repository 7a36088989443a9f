"""What every reader must do when its files change. Each check takes a Case and the folder that it was written to."""

import os

import numpy as np
from numpy.testing import assert_array_equal

import neofast
from tests.formats.case import segments_of


def _objects(reader, lazy):
    return [item for segment in segments_of(reader, lazy=lazy) for item in segment.data_children]


def _arrays(item):
    parts = [item, item.times, *(getattr(item, name, None) for name in ("waveforms", "durations", "labels"))]
    return [np.asarray(part) for part in (*parts, *item.array_annotations.values()) if part is not None]


def _overwrite(folder, extra=b""):
    """Change every byte of every file in place."""
    for path in (path for path in folder.rglob("*") if path.is_file()):
        with open(path, "r+b") as file:
            inverted = ~np.frombuffer(file.read(), np.uint8)
            file.seek(0)
            file.write(inverted.tobytes() + extra)


def _assert_as_before(item, copies):
    for array, copy in zip(_arrays(item), copies, strict=True):
        assert_array_equal(array, copy)


def loaded_data_outlives_its_files(case, folder):
    loaded = _objects(case.open(), lazy=False) + [proxy.load() for proxy in _objects(case.open(), lazy=True)]
    before = [[array.copy() for array in _arrays(item)] for item in loaded]
    _overwrite(folder)
    for item, copies in zip(loaded, before, strict=True):
        _assert_as_before(item, copies)
    for path in (path for path in folder.rglob("*") if path.is_file()):
        os.truncate(path, 0)
        path.unlink()
    for item, copies in zip(loaded, before, strict=True):
        _assert_as_before(item, copies)


def proxies_give_the_old_values_or_an_error(case, folder, extra=b""):
    before = [[array.copy() for array in _arrays(proxy.load())] for proxy in _objects(case.open(), lazy=True)]
    proxies = _objects(case.open(), lazy=True)
    _overwrite(folder, extra)
    for proxy, copies in zip(proxies, before, strict=True):
        try:
            item = proxy.load()
        except neofast.NeoReadWriteError as error:
            assert "open it again" in str(error) and str(folder) in str(error)
        else:
            _assert_as_before(item, copies)


def a_longer_file_is_not_taken_for_a_grown_one(case, folder):
    proxies_give_the_old_values_or_an_error(case, folder, bytes(100))


def files_that_only_grow_still_read(case, folder):
    before = [[array.copy() for array in _arrays(proxy.load())] for proxy in _objects(case.open(), lazy=True)]
    proxies = _objects(case.open(), lazy=True)
    # A Zarr store grows by new files; bytes added to one of its chunks are damage.
    for path in (path for path in folder.rglob("*") if path.is_file() and ".zarr" not in str(path)):
        with open(path, "ab") as file:
            file.write(b"\n" * 100)
    for proxy, copies in zip(proxies, before, strict=True):
        _assert_as_before(proxy.load(), copies)


def a_path_may_be_bytes(case, folder):
    readers = [getattr(neofast.io, case.io)(os.fsencode(case.path), **case.arguments)]
    readers += [neofast.get_io(os.fsencode(case.path), **case.arguments)] if case.found_by_get_io else []
    for reader in readers:
        for item, expected in zip(_objects(reader, lazy=False), _objects(case.open(), lazy=False), strict=True):
            _assert_as_before(item, _arrays(expected))
            assert item.file_origin == expected.file_origin


CHECKS = [
    loaded_data_outlives_its_files,
    proxies_give_the_old_values_or_an_error,
    a_longer_file_is_not_taken_for_a_grown_one,
    files_that_only_grow_still_read,
    a_path_may_be_bytes,
]
