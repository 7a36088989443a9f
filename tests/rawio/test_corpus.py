"""Every real recording of a raw format, as a user first meets it: through get_io and `neofast info`."""

import csv
import json
import re
import warnings

import numpy as np
import pytest

from neofast import NeoReadWriteWarning
from neofast.cli import main
from neofast.io import get_io
from neofast.rawio.registry import FORMATS

MISSING_FILE = re.compile(r"\.(c?bin|dat|eeg|continuous)\b.*(is missing|no such file)")
OTHERS = ("Kwik", "Nest", "Igor", "BrainwareDam", "BrainwareF32", "BrainwareSrc")
# These have no real file, none with samples, or none that the manifest gives to a class of Neo's.
UNSEEN = ("RawBinarySignal", "Example", "RawMCS", "NeuroNexus", "MEArec", "MCSHdf5")
NEEDS = {"Ced": "sonpy", "Igor": "igor2"}


@pytest.mark.parametrize("name", [name for name in (*FORMATS, *OTHERS) if name not in UNSEEN])
def test_each_entry_gives_data_or_names_the_missing_file(name, corpus, capsys):
    pytest.importorskip(NEEDS.get(name, "numpy"))
    with open(corpus / "MANIFEST.tsv", encoding="utf-8") as manifest:
        rows = [row for row in csv.DictReader(manifest, delimiter="\t") if row["io_class"] == f"{name}IO"]
    assert rows
    for row in rows:
        path = corpus / row["entry"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NeoReadWriteWarning)
            try:
                reader = get_io(path)
            except FileNotFoundError as error:
                assert re.search("header.only", " ".join(row.values())) and MISSING_FILE.search(str(error)), error
                assert main(["info", str(path)]) != 0
                assert MISSING_FILE.search(capsys.readouterr().err), path
                continue
            assert main(["info", "--json", str(path)]) == 0, path
        assert json.loads(capsys.readouterr().out)["format"] == type(reader).__name__ == row["io_class"], path
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if name in OTHERS else "error", NeoReadWriteWarning)  # they parse now
            segments = [segment for block in reader.read(lazy=True) for segment in block.segments]
        proxies = [proxy for segment in segments for proxy in segment.data_children]
        assert any(proxy.shape[0] for proxy in proxies) or re.search("header_only|empty|zero", path.name), path
        if name != "Maxwell":  # its samples need the maker's plugin
            for proxy in proxies:
                loaded = proxy.load()
                assert loaded.shape == proxy.shape, (path, proxy.name)
                assert np.isfinite(loaded.magnitude).all() or name in ("Axona", "Igor"), (path, proxy.name)
