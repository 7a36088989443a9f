"""Steps, saving, and what survives."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neofast
from neofast.viewer.units import tables
from neofast.viewer.units.curation import Curation, split_step
from neofast.viewer.units.folder import Folder
from neofast.viewer.units.journal import Journal
from tests.oracle import quietly

MERGE, GOOD = {"do": "merge", "units": [3, 4]}, {"do": "label", "units": [5], "label": "good"}


def reopen(path, notes=None):
    note = pytest.fail if notes is None else notes.append
    return Journal(Folder(path, note), note)


def test_steps_by_hand():
    curation = Curation(np.array([0, 1, 0, 1, 4, 0], np.int32), {1: "good"})
    assert curation.take(split_step([0, 4, 1], np.array([1, 0, 0, 0, 1, 1], bool))) == [5, 6]
    assert (curation.clusters.tolist(), curation.done[0].text) == ([6, 6, 5, 6, 4, 5], "split 0, 1 into 5, 6")
    curation.take({"do": "undo"})
    assert curation.labels == {0: "unsorted", 1: "good", 4: "unsorted"}
    assert curation.take({"do": "merge", "units": [4, 1]}) == [7]
    for step, reason in [
        ({"do": "redo"}, "nothing to redo"),
        ({"do": "merge", "units": [7, 7]}, "at least two"),
        ({"do": "merge", "units": [0, 1]}, "no unit 1"),
        ({"do": "label", "units": [0], "label": "a\tb"}, "cannot be labelled"),
        (split_step([0], np.ones(3, bool)), "all or none"),
    ]:
        with pytest.raises(ValueError, match=reason):
            curation.take(step)
    assert curation.clusters.tolist() == [0, 7, 0, 7, 7, 0]


@given(st.integers(0, 10**6), st.lists(st.sampled_from(["merge", "split", "label", "undo", "redo"]), max_size=20))
def test_undo_and_redo_give_back_each_state(seed, kinds):
    random = np.random.default_rng(seed)
    curation = Curation(random.integers(0, 25, 400, np.int32), {})
    states, place = [(curation.clusters.tolist(), dict(curation.labels))], 0
    for kind in kinds:
        units = random.choice(list(curation.rows), 2, replace=False).tolist()
        if kind in ("undo", "redo"):
            if 0 <= (wanted := place + (1 if kind == "redo" else -1)) < len(states):
                curation.take({"do": kind})
                place = wanted
        else:
            inside = np.arange(sum(len(curation.rows[unit]) for unit in units)) % 2 == 0
            curation.take(
                split_step(units, inside) if kind == "split" else {"do": kind, "units": units, "label": "mua"}
            )
            place += 1
            states[place:] = [(curation.clusters.tolist(), dict(curation.labels))]
        assert (curation.clusters.tolist(), curation.labels) == states[place]
        assert all(
            np.array_equal(rows, np.flatnonzero(curation.clusters == unit)) for unit, rows in curation.rows.items()
        )


def test_steps_outlive_the_viewer_and_the_original_is_kept(session):
    before = {path.name: path.read_bytes() for path in session.sorting.iterdir()}
    assert reopen(session.sorting).is_saved and len(list(session.sorting.iterdir())) == len(before)
    reopen(session.sorting).take(MERGE)
    assert all((session.sorting / name).read_bytes() == content for name, content in before.items())
    with open(session.sorting / "neofast_curation/1/steps.jsonl", "ab") as file:
        file.write(b'{"do": "un')  # the power failed
    journal = reopen(session.sorting)
    assert not journal.is_saved and journal.take(GOOD) == [5]
    journal.save()
    journal = reopen(session.sorting)
    assert journal.is_saved and journal.curation.labels[5] == "good"
    assert np.array_equal(
        np.load(session.sorting / "spike_clusters.npy"), np.where(session.clusters > 2, 5, session.clusters)
    )
    for name in "spike_clusters.npy", "cluster_group.tsv":
        assert (session.sorting / "neofast_curation/1" / name).read_bytes() == before[name]
    for _ in range(2):
        journal.take({"do": "undo"})
    journal.save()
    assert np.array_equal(np.load(session.sorting / "spike_clusters.npy"), session.clusters)


def test_a_save_that_is_cut_short_loses_nothing(session, monkeypatch):
    journal = reopen(session.sorting)
    journal.take(MERGE), journal.take(GOOD)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(tables, "_write_table", lambda *_: 1 / 0)
        journal.save()
    journal = reopen(session.sorting)
    assert not journal.is_saved and journal.curation.labels[5] == "good"


def test_changes_by_phy_are_taken_up_and_nothing_is_lost(session):
    notes, journal = [], reopen(session.sorting)
    journal.take(MERGE)
    np.save(session.sorting / "spike_clusters.npy", session.clusters + 10)
    later = reopen(session.sorting, notes)
    assert list(later.curation.rows) == [10, 11, 12, 13, 14] and "had not saved" in notes[0]
    assert np.load(session.sorting / "neofast_curation/1/unsaved/spike_clusters.npy").max() == 5
    later.take({"do": "merge", "units": [10, 11]})
    np.save(session.sorting / "spike_clusters.npy", session.clusters + 20)
    later.save()
    [kept] = session.sorting.glob("neofast_curation/2/replaced-*/spike_clusters.npy")
    assert np.load(kept).min() == 20
    np.save(session.sorting / "spike_times.npy", session.samples + 1)
    with pytest.raises(OSError, match="another sorting"):
        later.save()
    assert not reopen(session.sorting).curation.done


def test_a_second_viewer_and_a_folder_that_cannot_be_written(session):
    first, early = reopen(session.sorting), reopen(session.sorting)
    (session.sorting / "neofast_curation").touch()
    with pytest.raises(OSError, match="nothing was changed"):
        first.take(MERGE)
    (session.sorting / "neofast_curation").unlink()
    first.take(MERGE)
    second = reopen(session.sorting)
    first.take(GOOD)
    for other in early, second:
        with pytest.raises(OSError, match="another"):
            other.take({"do": "merge", "units": [0, 1]})
        assert 0 in other.curation.rows


def test_steps_of_version_1_are_taken_again_and_later_ones_refused(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.arange(4))
    (tmp_path / "neofast_curation/1").mkdir(parents=True)
    for folder in tmp_path, tmp_path / "neofast_curation/1":
        np.save(folder / "spike_clusters.npy", [0, 0, 1, 1])
    steps = (Path(__file__).parent / "steps-1.jsonl").read_bytes()
    (tmp_path / "neofast_curation/1/steps.jsonl").write_bytes(steps)
    curation = reopen(tmp_path).curation
    assert (curation.clusters.tolist(), curation.labels) == ([3, 4, 4, 4], {3: "removed", 4: "unsorted"})
    (tmp_path / "neofast_curation/1/steps.jsonl").write_bytes(steps.replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(OSError, match="later neofast"):
        reopen(tmp_path)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_other_programs_read_what_is_saved(session):
    journal = reopen(session.sorting)
    for step in MERGE, GOOD, {"do": "label", "units": [1], "label": "removed"}:
        journal.take(step)
    journal.save()
    trains = neofast.io.PhyIO(session.sorting).read_segment().spiketrains
    found = [(train.annotations["cluster_id"], train.annotations["group"]) for train in trains]
    assert found == [(0, "unsorted"), (1, "noise"), (2, "unsorted"), (5, "good")]
    with quietly():
        model = pytest.importorskip("phylib.io.model").load_model(session.sorting / "params.py")
        extracted = pytest.importorskip("spikeinterface.extractors").read_phy(session.sorting)
    assert model.metadata["group"] == dict(found) and np.array_equal(model.spike_clusters, journal.curation.clusters)
    assert np.array_equal(extracted.get_unit_spike_train(5), session.samples[session.clusters > 2])
