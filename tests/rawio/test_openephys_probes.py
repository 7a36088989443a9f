import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast.io import OpenEphysBinaryIO, get_io
from neofast.rawio.neuropixels import PROBES
from tests.formats.openephysbinary import write_stream, write_structure
from tests.rawio.opening import warned_once

# Channel n is on shank n // 2, in column n % 2 and row n.
PLACES = """<CHANNELS CH0="0:0" CH1="0:0" CH2="0:1" CH3="0:1"/><ELECTRODE_XPOS CH0="8" CH1="40" CH2="258" CH3="290"/>
<ELECTRODE_YPOS CH0="0" CH1="15" CH2="30" CH3="45"/>"""
ELECTRODES = '<SELECTED_ELECTRODES CH0="0" CH1="3" CH2="1284" CH3="1287"/>'


def write(folder, names, plugin="0.6.4", probe=PLACES):
    """The stream is that of the second probe in use."""
    probes = [("1", "NP1000", "<CHANNELS/>"), ("0", "NP1000", PLACES), ("1", "NP2013", probe)]
    listed = "".join(
        f'<NP_PROBE isEnabled="{used}" probe_part_number="{part}" >{text}</NP_PROBE>' for used, part, text in probes
    )
    streams = "".join(f'<STREAM name="{name}"/>' for name in ("ProbeA-AP", "ProbeA-LFP", "ProbeC"))
    processor = f'<PROCESSOR nodeId="100" libraryVersion="{plugin}">{streams}<EDITOR>{listed}</EDITOR></PROCESSOR>'
    (folder / "settings.xml").write_text(f"<SETTINGS>{processor}</SETTINGS>", encoding="utf-8")
    recording, samples = folder / "experiment1/recording1", np.zeros((5, len(names)))
    write_structure(recording, [write_stream(recording, "Neuropix-PXI-100.ProbeC", samples, range(5), 3e4, names)])


@pytest.mark.parametrize("probe", [PLACES, ELECTRODES])
@pytest.mark.parametrize(("plugin", "names"), [("0.6.4", ["CH3", "CH2"]), ("1.0.2", ["CH2", "CH1"])])
def test_channels_that_were_chosen_and_mapped_keep_their_places(tmp_path, plugin, names, probe):
    write(tmp_path, [*names, "CH_SYNC"], plugin, probe)
    signal, sync = OpenEphysBinaryIO(tmp_path).read_segment().analogsignals
    found = [signal.array_annotations[name].tolist() for name in ("x", "y", "shank", "inter_sample_shift")]
    assert [list(map(float, values)) for values in found] == [[277, 59], [30, 15], [1, 0], [1 / 16, 0]]
    assert signal.annotations["probe_part_number"] == "NP2013" and "x" not in sync.array_annotations


@pytest.mark.parametrize(("names", "probe"), [(["left", "right"], PLACES), (["CH1"], "<unclosed>")])
def test_settings_that_do_not_fit_cost_only_the_places(tmp_path, names, probe):
    write(tmp_path, names, probe=probe)
    (signal,) = warned_once("settings.xml is left out", OpenEphysBinaryIO, tmp_path).read_segment().analogsignals
    assert len(signal) == 5 and "x" not in signal.array_annotations


@pytest.mark.parametrize(
    "name",
    [
        "np-multiexp-multistream",
        "np1-with-sync",
        *(f"oebin-{kind}" for kind in ("np1", "np2-4shank", "np2-multishank", "onebox-np2014")),
    ],
)
def test_real_settings_agree_with_probeinterface(name, corpus, tmp_path):
    probeinterface = pytest.importorskip("probeinterface")
    source = corpus / "openephysbinary" / name
    structure, settings = min(source.rglob("structure.oebin")), next(source.rglob("settings.xml"))
    recording = tmp_path / "experiment1" / "recording1"
    entries = [one for one in json.loads(structure.read_bytes())["continuous"] if one["num_channels"] >= 384]
    for entry in entries:
        write_stream(
            recording, entry["folder_name"], np.zeros((2, entry["num_channels"])), range(2), entry["sample_rate"]
        )
    write_structure(recording, entries)
    shutil.copyfile(settings, tmp_path / "settings.xml")
    signals = [one for one in get_io(tmp_path).read_segment().analogsignals if one.shape[1] == 384]
    assert len(signals) == len(entries)
    for signal in signals:
        theirs, ours = probeinterface.read_openephys_neuropixels(settings, signal.name), signal.array_annotations
        design = PROBES[signal.annotations["probe_part_number"]]
        assert_allclose(
            np.column_stack([ours["x"].magnitude - design.margin, ours["y"].magnitude]), theirs.contact_positions
        )
        assert_array_equal(ours["shank"], 0 if theirs.shank_ids is None else theirs.shank_ids.astype(int))
        # Behind a channel map, probeinterface gives each channel the turn of the one whose column it took.
        turns = np.asarray(theirs.contact_annotations["adc_sample_order"])
        if "onebox" in name:
            turns = turns[[int(key[2:]) for key in theirs.contact_annotations["settings_channel_key"]]]
        cycle = design.multiplexer.turns + (design.multiplexer.has_lf and "LFP" not in signal.name)
        assert_allclose(ours["inter_sample_shift"], turns / cycle)
