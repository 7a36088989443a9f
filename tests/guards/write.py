"""Writes a guard archive of stored data: `python -m tests.guards.write OUT.zip`, with the release installed.

For each generated case the archive holds its files, pickles of its reader and of its lazy Blocks, and the values that
they gave. It also holds a whole Block in each format that stores one.
Pickles name their files by absolute path, which the test redirects.
"""

import io
import pickle
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np

ROOT = Path("/neofast-guard")


def values_of(blocks):
    """Return the numbers in lazy Blocks, by place."""
    found = {}
    items = (item for block in blocks for segment in block.segments for item in segment.data_children)
    for number, item in enumerate(items):
        is_train = item.proxy_for.__name__ == "SpikeTrain"
        loaded = item.load(load_waveforms=True) if is_train else item.load()
        found[f"{number}"] = loaded.magnitude
        for name in ("t_start", "sampling_rate", "waveforms", "labels", "durations"):
            if (value := getattr(loaded, name, None)) is not None:
                found[f"{number}.{name}"] = np.asarray(value)
    return found


def _add_case(archive, name):
    from tests.formats.case import write_case

    (ROOT / name).mkdir(parents=True)
    reader = write_case(name, ROOT / name).open()
    blocks, values = reader.read(lazy=True), io.BytesIO()
    np.savez(values, **values_of(blocks))
    archive.writestr(f"pickles/{name}/reader", pickle.dumps(reader))
    archive.writestr(f"pickles/{name}/blocks", pickle.dumps(blocks))
    archive.writestr(f"pickles/{name}/values.npz", values.getvalue())


def _add_preprocessed(archive):
    import neofast

    (ROOT / "preprocessed").mkdir()
    path = ROOT / "preprocessed" / "noise.raw"
    np.random.default_rng(0).integers(-99, 99, (3000, 3), np.int16).tofile(path)
    blocks = neofast.io.RawBinarySignalIO(path, nb_channel=3, sampling_rate=30000.0).read(lazy=True)
    signal = blocks[0].segments[0].analogsignals[0]
    cleaned = neofast.sorting.preprocess(signal, reference="median", whiten=True, sampling_rate=15000)
    values = io.BytesIO()
    np.save(values, cleaned.load().magnitude)
    archive.writestr("preprocessed.pickle", pickle.dumps(cleaned))
    archive.writestr("preprocessed.npy", values.getvalue())


def main(target):
    import neofast
    from tests.formats.case import all_cases
    from tests.io.storage.blocks import full_block

    with zipfile.ZipFile(target, "x", zipfile.ZIP_LZMA) as archive:
        for name in all_cases():
            _add_case(archive, name)
        _add_preprocessed(archive)
        archive.writestr("block.pickle", pickle.dumps(full_block()))
        for extension in ("h5", "nix", "nwb", "mat"):
            neofast.get_io(ROOT / f"block.{extension}").write_block(full_block())
        for path in sorted(ROOT.rglob("*")):
            archive.write(path, f"files/{path.relative_to(ROOT)}")
    shutil.rmtree(ROOT)


if __name__ == "__main__":
    main(sys.argv[1])
