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


def cleaned_signals(folder):
    """Return signals that between them have passed through every kind of step."""
    import quantities as pq

    import neofast
    from neofast import preprocessing as pre

    np.random.default_rng(0).integers(-9, 9, (1500, 8), np.int16).tofile(folder / "noise.raw")
    reader = neofast.io.RawBinarySignalIO(folder / "noise.raw", nb_channel=8, sampling_rate=30000.0)
    signal = reader.read_segment(lazy=True).analogsignals[0]
    signal.array_annotate(x=np.zeros(8), y=20.0 * np.arange(8), inter_sample_shift=np.arange(8) / 13)
    motion = neofast.AnalogSignal([[0.0], [4.0]], "um", sampling_rate=20 * pq.Hz, array_annotations={"y": [70.0]})
    clean = pre.destripe(signal, bad_channels=[2])
    return [
        neofast.sorting.preprocess(signal, reference="median", whiten=True, sampling_rate=15000),
        pre.correct_motion(pre.blank(clean, [0.01], 0.001), motion),
        pre.wavelet_denoise(pre.spatial_highpass(pre.crop(clean, 0.01, 0.04, [1, 2, 5]), gain_window=0.01 * pq.s)),
        pre.concatenate([signal, pre.notch(signal, 3000)]),
    ]


def _add_preprocessed(archive):
    (ROOT / "preprocessed").mkdir()
    signals, values = cleaned_signals(ROOT / "preprocessed"), io.BytesIO()
    np.savez(values, *(signal.load().magnitude for signal in signals))
    archive.writestr("cleaned.pickle", pickle.dumps(signals))
    archive.writestr("cleaned.npz", values.getvalue())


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
