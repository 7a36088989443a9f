"""What the panels are told of a sorting."""

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import neofast
from neofast import Event, NeoReadWriteWarning, sorting
from neofast.viewer import view
from neofast.viewer.traces.recording import Stream
from neofast.viewer.units import projections
from neofast.viewer.units.pairing import Pairing
from tests.sorting.simulation import example, sorted_example
from tests.viewer.session import RATE


def test_table_and_panels(session, ask):
    own = session.samples[session.clusters == 1]
    events = Event(np.append(session.stimuli, 7.99) * pq.s, labels=["a", "b"] * 4)
    with view(session.recording, session.sorting, events=[events], port=0) as viewer:
        row = ask(viewer, "describe")["units"][1]
        shapes = ask(viewer, "waveforms", units=[1])
        points = ask(viewer, "scatter", units=[1, 2], axes=["time", "depth", "discriminant", "ic:0"])["values"]
        timing = ask(viewer, "timing", units=[1, 2], bin_size=0.001, reach=0.02)
        trials = ask(viewer, "raster", units=[1], source=0, label="b", before=0.1, after=0.5)
        spikes = ask(
            viewer, "traces", segment=0, stream=0, start=1, stop=2, width=9, height=99, lanes=[0, 1], with_spikes=True
        )
        assert ask(viewer, "similar", unit=3)[0] == [4, pytest.approx(1)]
        assert ask(viewer, "next_spike", units=[1], time=own[5] / RATE, direction=-1)["time"] == own[4] / RATE
        assert ask(viewer, "next_spike", units=[1], time=own[5] / RATE, direction=1)["time"] == own[6] / RATE
    best = np.ptp(session.shapes[2], axis=0).argmax()
    assert (row["spikes"], row["firing_rate"], row["channel"], row["sorter_label"]) == (
        len(own),
        len(own) / 8,
        f"AP{best}",
        "good",
    )
    mean = shapes["units"][0]["mean"].reshape(12, -1)[shapes["names"].index(f"AP{best}")]
    assert mean.argmin() == 30 and np.ptp(mean) == pytest.approx(np.ptp(session.shapes[2, :, best]), rel=0.15)

    assert np.array_equal(points["time"][: len(own)], own / RATE)
    assert np.median(points["depth"][: len(own)]) == pytest.approx(70, abs=4)
    assert points["discriminant"][: len(own)].mean() > points["discriminant"][len(own) :].mean() + 6

    lags = (session.samples[session.clusters == 2] - own[:, None]).ravel()
    bins = np.sign(lags) * ((np.abs(lags) + 15) // 30)
    assert timing["correlograms"].reshape(2, 2, 41)[0, 1].tolist() == [np.sum(bins == lag) for lag in range(-20, 21)]
    assert timing["intervals"][:20].tolist() == np.bincount(np.diff(own) // 30)[:20].tolist()

    offsets = own / RATE - session.stimuli[1::2, None]
    within = (offsets >= -0.1) & (offsets < 0.5)
    assert trials["trials"] == 3 and trials["units"][0]["trials"].tolist() == np.nonzero(within)[0].tolist()
    assert_allclose(trials["units"][0]["times"], offsets[within])
    assert trials["units"][0]["rates"].mean() == pytest.approx(within.sum() / 3 / 0.6)
    assert spikes["spikes"]["units"].tolist() == session.clusters[session.samples // RATE == 1].tolist()


@pytest.mark.parametrize("missing", ["", "pc_features", "templates", "spike_templates"])
def test_an_automatic_split_finds_two_neurons(session, ask, monkeypatch, missing):
    monkeypatch.setattr(projections, "_SHOWN_SPIKES", 100)
    (session.sorting / f"{missing}.npy").unlink(missing_ok=True)
    with view(session.recording, session.sorting, port=0) as viewer:
        made = ask(viewer, "halve", units=[0])["touched"]
        ask(viewer, "save")
    saved = np.load(session.sorting / "spike_clusters.npy")
    parts = [session.neurons[saved == unit] for unit in made]
    assert sorted(part.mean() for part in parts) == pytest.approx([0, 1], abs=0.04)


@pytest.mark.parametrize("form", ["as written", "by column", "shuffled"])
def test_a_lasso_takes_the_spikes_that_are_not_shown_too(session, ask, monkeypatch, form):
    monkeypatch.setattr(projections, "_SHOWN_SPIKES", 20)
    order = np.random.default_rng(0).permutation(len(session.samples)) if form == "shuffled" else slice(None)
    for name in "spike_times", "spike_clusters", "spike_templates", "amplitudes", "pc_features":
        values = np.load(session.sorting / f"{name}.npy")[order]
        np.save(session.sorting / f"{name}.npy", np.asfortranarray(values) if form == "by column" else values)
    with view(session.sorting, port=0) as viewer:
        assert ask(viewer, "scatter", units=[0], axes=[])["sizes"] == [20]
        ask(viewer, "lasso", units=[0], axes=["time", "feature:0"], corners=[[1, 0], [5, 0], [5, 1e4], [1, 1e4]])
        ask(viewer, "lasso", units=[1], axes=["time", "amplitude"], corners=[[1, 0], [5, 0], [5, 1e4], [1, 1e4]])
        ask(viewer, "save")
    times, clusters = session.samples[order] / RATE, session.clusters[order]
    saved, during = np.load(session.sorting / "spike_clusters.npy"), (times > 1) & (times < 5)
    assert np.array_equal(
        saved == 6, during & (clusters == 0) & (np.load(session.sorting / "pc_features.npy")[:, 0, 0] > 0)
    )
    assert np.array_equal(saved == 8, during & (clusters == 1))


@given(st.integers(0, 10**6), st.integers(3, 12))
def test_polygons_against_matplotlib(seed, corners):
    random, path = np.random.default_rng(seed), pytest.importorskip("matplotlib.path")
    points, polygon = random.random((200, 2)), random.random((corners, 2))
    assert np.array_equal(projections.inside_polygon(*points.T, polygon), path.Path(polygon).contains_points(points))


def test_the_sorted_stream_is_found_by_its_spikes(session, ask):
    signal = neofast.get_io(session.recording).read_segment().analogsignals[0]
    shifted, segment = signal.duplicate_with_new_data(np.roll(signal.magnitude, 999, axis=0)), neofast.Segment()
    segment.analogsignals.extend([shifted, signal])
    with view(segment, session.sorting, port=0) as viewer:
        assert ask(viewer, "describe")["stream"] == 1
    for other, reason in (shifted, "do not show"), (signal[:9000], "no stream has"):
        with pytest.warns(NeoReadWriteWarning, match=reason), view(other, session.sorting, port=0) as viewer:
            ask(viewer, "describe")
            assert reason in ask(viewer, "recording")["notes"][0]


def test_a_damaged_file_costs_only_its_panel(session, ask):
    np.save(session.sorting / "pc_feature_ind.npy", np.zeros((2, 2)))
    with (
        pytest.warns(NeoReadWriteWarning, match="pc_feature_ind.npy .* left out"),
        view(session.sorting, port=0) as viewer,
    ):
        assert list(ask(viewer, "scatter", units=[1], axes=[])["choices"]) == ["amplitude", "time"]
        found = ask(viewer, "waveforms", units=[1])
    assert_allclose(
        found["units"][0]["mean"].reshape(12, -1).T, session.shapes[2][:, list(map(int, found["names"]))], atol=1e-4
    )


def test_our_own_sorting_of_a_part_comes_back_through_read_phy(tmp_path, ask):
    signal = example().signal
    part = sorted_example().model.assign(signal[40_000:])
    sorting.write_phy(part, tmp_path / "sorted")
    first = part.spiketrains[0]
    with view(signal, tmp_path / "sorted", port=0) as viewer:
        assert_allclose(ask(viewer, "scatter", units=[0], axes=["time"])["values"]["time"], first.magnitude)
        [merged] = ask(viewer, "step", do="merge", units=[0, 1])["touched"]
        ask(viewer, "step", do="label", units=[merged], label="good")
        ask(viewer, "step", do="label", units=[2], label="removed")
        ask(viewer, "save")
    curated = sorting.read_phy(tmp_path / "sorted", signal)
    assert (curated.unit_ids, curated.groups[-1].annotations["label"]) == ([3, merged], "good")
    assert_allclose(
        curated.spiketrains[-1].magnitude, np.sort(np.append(first.magnitude, part.spiketrains[1].magnitude))
    )


@pytest.mark.filterwarnings("ignore:.*has no params.py")
@pytest.mark.parametrize("name", ["gin-phy_example_0", "kilosort4-partial"])
def test_real_folders(corpus, ask, name):
    ids, counts = np.unique(np.load(corpus / "phy" / name / "spike_clusters.npy"), return_counts=True)
    with view(corpus / "phy" / name, port=0) as viewer:
        assert [(row["id"], row["spikes"]) for row in ask(viewer, "describe")["units"]] == list(
            zip(ids, counts, strict=True)
        )
        assert ask(viewer, "scatter", units=ids[:2].tolist(), axes=[])["sizes"] == counts[:2].clip(0, 2000).tolist()


def test_waveforms_are_filtered_as_the_traces_are(session):
    signal = neofast.get_io(session.recording).read_segment(lazy=True).analogsignals[0]
    samples = session.samples[100:140]
    found = Pairing(0, Stream(signal, 0), np.arange(16), None).cut(np.append(samples, 5), np.array([9, 2]))
    expected = neofast.preprocessing.bandpass(signal, 300, None).load_windows((samples - 30) / RATE, 81 / RATE, [9, 2])
    assert np.std(found[:-1] - expected.magnitude) < 0.02 * np.std(expected.magnitude) and not found[-1].any()


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_sorting_with_next_to_no_spikes(session, ask, count):
    (session.sorting / "pc_features.npy").unlink()
    for name in "spike_times", "spike_clusters", "spike_templates", "amplitudes":
        np.save(session.sorting / f"{name}.npy", np.load(session.sorting / f"{name}.npy")[:count])
    with view(session.recording, session.sorting, port=0) as viewer:
        units = [row["id"] for row in ask(viewer, "describe")["units"]]
        assert units == np.unique(session.clusters[:count]).tolist()
        if units:
            values = ask(viewer, "scatter", units=units, axes=["ic:0", "discriminant", "depth"])["values"]
            assert all(np.isfinite(axis).sum() == count for axis in values.values())
            assert len(ask(viewer, "waveforms", units=units)["units"]) == len(units)
            with pytest.raises(ValueError, match="too few"):
                ask(viewer, "halve", units=units[:1])
