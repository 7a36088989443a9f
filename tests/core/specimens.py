"""One fully described object of each data class, in neofast or in Neo, and a comparison of two such objects."""

import numpy as np
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast

STAMPED = ["SpikeTrain", "Event", "Epoch"]
SIGNALS = ["AnalogSignal", "IrregularlySampledSignal"]
KINDS = STAMPED + SIGNALS


def specimen(kind, times=(1.0, 2.0, 3.0, 4.0), library=neofast, cls=None):
    """Return an object with these times in seconds; a regular signal has as many samples, at 1 Hz from 1 s."""
    cls = cls or getattr(library, kind)
    times = np.array(times, float)
    rows = np.arange(len(times))
    common = {"name": "name", "description": "text", "file_origin": "file", "depth": 3, "tags": ["a"]}
    if kind in SIGNALS:
        samples = np.column_stack([rows, -10 * rows]) * 1.0 * pq.mV
        common["array_annotations"] = {"site": np.array(["left", "right"])}
        if kind == "AnalogSignal":
            return cls(samples, t_start=1.0 * pq.s, sampling_rate=1.0 * pq.Hz, **common)
        return cls(times * pq.s, samples, **common)
    common["array_annotations"] = {"row": rows.copy()}
    if kind == "SpikeTrain":
        waveforms = rows.repeat(2).reshape(-1, 1, 2) * 1.0 * pq.uV
        return cls(times * pq.s, 20.0 * pq.s, waveforms=waveforms, left_sweep=1.0 * pq.ms, **common)
    if kind == "Event":
        return cls(times * pq.s, rows.astype("U3"), **common)
    return cls(times * pq.s, (rows + 1.0) * pq.ms, rows.astype("U3"), **common)


def assert_rows(obj, rows):
    """Check that all that describes single entries of a stamped specimen stems from these rows."""
    rows = list(rows)
    assert len(obj) == len(rows)
    assert obj.array_annotations["row"].tolist() == rows
    if hasattr(obj, "waveforms"):
        assert obj.waveforms.magnitude[:, 0, 1].tolist() == rows
    if hasattr(obj, "labels"):
        assert obj.labels.tolist() == [str(row) for row in rows]
    if hasattr(obj, "durations"):
        assert_allclose(obj.durations.rescale("ms").magnitude, np.add(rows, 1))


def assert_same(ours, theirs, skip=()):
    assert type(ours).__name__ == type(theirs).__name__
    assert (ours.shape, ours.dtype, ours.dimensionality) == (theirs.shape, theirs.dtype, theirs.dimensionality)
    assert_array_equal(ours.magnitude, theirs.magnitude)
    for name in {name for name, *_ in theirs._all_attrs} - {"signal", *skip}:
        mine, other = getattr(ours, name), getattr(theirs, name)
        if isinstance(other, pq.Quantity):
            assert mine.shape == other.shape, name
            assert_allclose(mine.rescale(other.units).magnitude, other.magnitude, rtol=1e-14, err_msg=name)
        else:
            assert_array_equal(mine, other, err_msg=name)
    if "annotations" not in skip:
        assert ours.annotations == theirs.annotations
    assert ours.array_annotations.keys() == theirs.array_annotations.keys()
    for key, values in ours.array_annotations.items():
        assert_array_equal(values, theirs.array_annotations[key])
