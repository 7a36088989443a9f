"""The table of probes, and the annotations that readers make from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteWarning
from neofast.io import SpikeGadgetsIO, SpikeGLXIO
from neofast.rawio.neuropixels import PROBES
from tests.formats.spikeglx import np1_tags, write_pair
from tests.oracle import quietly


def arrays_of(folder, channels, band="AP", **changes):
    tags = np1_tags(channels, band) | changes
    path = write_pair(folder / f"run_g0_t0.imec0.{band.lower()}", tags, np.zeros((2, len(channels) + 1)))
    return SpikeGLXIO(path).read_segment(lazy=True).analogsignals[0].array_annotations


def test_every_design_is_probeinterfaces():
    tools = pytest.importorskip("probeinterface.neuropixels_tools")
    catalogue = tools._load_np_probe_features()
    assert set(catalogue["neuropixels_probes"]) <= set(PROBES)
    for name in {probe: name for name, probe in PROBES.items() if name != "3A"}.values():
        probe, theirs = PROBES[name], tools.build_neuropixels_probe(name)
        shank, electrode = np.divmod(np.arange(theirs.get_contact_count()), theirs.get_contact_count() // probe.shanks)
        x, y = probe.places(shank, electrode % probe.columns, electrode // probe.columns)
        assert_allclose(np.column_stack([x - probe.margin, y]), theirs.contact_positions, atol=1e-9, err_msg=name)
    for name, facts in catalogue["neuropixels_probes"].items():
        probe = PROBES[name]
        assert (probe.bits, probe.x_pitch) == (int(facts["adc_bit_depth"]), float(facts["electrode_pitch_horz_um"]))
        assert probe.multiplexer.has_lf == (facts["lf_sample_frequency_hz"] != "0")
        rows = catalogue["z_mux_tables"][facts["mux_table_format_type"]][1:-1].split(")(")[1:]
        for turn, row in enumerate(rows):
            channels = [c for c in map(int, row.split()) if c < int(facts["num_readout_channels"])]
            assert set(probe.multiplexer.shifts(channels)) == {turn / (len(rows) + probe.multiplexer.has_lf)}, name


def test_the_bands_differ_in_their_shifts_and_a_subset_keeps_its_own(tmp_path):
    channels = [0, 1, 2, 23, 24, 383]
    assert_allclose(arrays_of(tmp_path, channels)["inter_sample_shift"] * 13, [0, 0, 1, 11, 0, 11])
    assert_allclose(arrays_of(tmp_path, channels, "LF")["inter_sample_shift"] * 12, [0, 0, 1, 11, 0, 11])


def test_an_lf_band_made_from_a_wide_band_keeps_the_delay_in_seconds(tmp_path):
    arrays = arrays_of(tmp_path, [30], "LF", imDatPrb_pn="NP2013", imDatPrb_type=2013)
    assert_allclose(arrays["inter_sample_shift"] / 2500, 15 / 16 / 30000)


def test_an_unknown_probe_has_the_shifts_of_its_header_or_of_its_type(tmp_path):
    table = {"imDatPrb_pn": "NP9999", "~muxTbl": "(2,2)(0 3)(1 2)"}
    assert_allclose(arrays_of(tmp_path, [1, 3], **table)["inter_sample_shift"], [1 / 3, 0])
    assert_allclose(arrays_of(tmp_path, [3], imDatPrb_pn="NP9999")["inter_sample_shift"], [1 / 13])
    with pytest.warns(NeoReadWriteWarning, match="no sampling delays: channel 4"):
        assert "inter_sample_shift" not in arrays_of(tmp_path, [4], **table)


@pytest.mark.parametrize(
    ("tags", "shift"),
    [
        ({"catGTCmdline0": "<CatGT -ap -gblcar>"}, 0),
        ({"catGTCmdline0": "<CatGT -ap -no_tshift>"}, 1 / 13),
        ({"catGTCmdline0": "<CatGT -ap>", "catGTCmdline1": "<CatGT -no_tshift>"}, 0),
        ({"catGTCmdline": "<CatGT -ap -tshift>"}, 0),
    ],
)
def test_catgt_has_undone_the_delays_unless_told_not_to(tmp_path, tags, shift):
    assert arrays_of(tmp_path, [2], **tags)["inter_sample_shift"].tolist() == [shift]


@pytest.mark.parametrize(("year", "shift"), [(2020, 1 / 13), (2024, 0)])
def test_supercat_hides_what_catgt_did(tmp_path, year, shift):
    tags = {"catGTCmdline": "<CatGT -supercat={a,b}>", "fileCreateTime": f"{year}-03-01T10:00:00"}
    with pytest.warns(NeoReadWriteWarning, match="does not say whether CatGT undid"):
        assert arrays_of(tmp_path, [2], **tags)["inter_sample_shift"].tolist() == [shift]


def test_saturation_is_each_channels_largest_value(tmp_path):
    table = {"~imroTbl": "(0,2)(0 0 0 500 250 1)(1 0 0 1000 250 1)"}
    assert_allclose(
        arrays_of(tmp_path, [0, 1], **table)["saturation"].rescale("uV").magnitude, [511 * 2.34375, 511 * 1.171875]
    )


@pytest.mark.parametrize("tag", ["~snsGeomMap", "~snsShankMap"])
def test_the_flag_of_use_is_kept(tmp_path, tag):
    assert arrays_of(tmp_path, [0, 1], **{tag: "(1,1,0,70)(0:0:0:1)(0:1:0:0)"})["used"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("part", "x", "y"),
    [("NP1120", 11.25, 13.5), ("NP1122", 15.5, 9), ("NP1123", 14.75, 13.5), ("NP1200", 68.5, 93)],
)
def test_rows_and_columns_of_the_rarer_probes(tmp_path, part, x, y):
    arrays = arrays_of(tmp_path, [0], imDatPrb_pn=part, **{"~snsShankMap": "(1,2,9)(0:1:3:1)"})
    assert (float(arrays["x"][0]), float(arrays["y"][0])) == (x, y)


def test_a_survey_warns_that_its_positions_change(tmp_path):
    with pytest.warns(NeoReadWriteWarning, match="is a survey"):
        arrays_of(tmp_path, [0], imIsSvyRun="true", **{"~svySBTT": "(0 1 30000 60000)"})


def trodes_arrays(corpus, case):
    (path,) = (corpus / "spikegadgets" / case).glob("*.rec")
    with quietly():
        return path, SpikeGadgetsIO(path).read_segment(lazy=True).analogsignals[0].array_annotations


def test_two_probes_in_one_trodes_stream(corpus):
    probeinterface = pytest.importorskip("probeinterface")
    utils = pytest.importorskip("spikeinterface.extractors.neuropixels_utils")
    path, arrays = trodes_arrays(corpus, "np1-2probes-header")
    for index, probe in enumerate(probeinterface.read_spikegadgets_neuropixels(path).probes):
        own = probe.device_channel_indices
        assert set(arrays["probe"][own]) == set(arrays["shank"][own]) == {index}
        assert_allclose(arrays["inter_sample_shift"][own], utils.get_neuropixels_sample_shifts_from_probe(probe))
    assert_allclose(arrays["saturation"].magnitude, 600 * 511 / 512, rtol=1e-4)  # 0.6 V at a gain of 1000


def test_four_shanks_in_trodes(corpus):
    probeinterface = pytest.importorskip("probeinterface")
    path, arrays = trodes_arrays(corpus, "np2-4shank-header")
    (probe,) = probeinterface.read_spikegadgets_neuropixels(path).probes
    own, shanks = probe.device_channel_indices, probe.shank_ids.astype(int)
    assert_array_equal(arrays["shank"][own], shanks)
    # The probe wires blocks of 48 electrodes to blocks of channels, in an order that differs from shank to shank.
    blocks = np.array(
        [[0, 2, 4, 6, 5, 7, 1, 3], [1, 3, 5, 7, 4, 6, 0, 2], [4, 6, 0, 2, 1, 3, 5, 7], [5, 7, 1, 3, 0, 2, 4, 6]]
    )
    electrodes = np.array([int(key.partition("e")[2]) for key in probe.contact_ids]) % 384
    channels = 48 * blocks[shanks, electrodes // 48] + electrodes % 48
    assert sorted(channels) == list(range(384))
    assert_array_equal(arrays["inter_sample_shift"][own] * 16, channels // 2 % 16)
