"""A Block with one object of every class, built with whichever package is given.

The pickles in tests/data were written by running this file beside that version of Neo: python made_up.py FOLDER
"""

import datetime
import pickle
import sys
from pathlib import Path

import numpy as np
import quantities as pq

PER_CHANNEL = {"depth": [10, 20] * pq.um, "label": np.array(["a", "b"])}


def texts(name):
    return {"name": name, "description": f"about {name}", "file_origin": f"{name}.bin"}


def build(package):
    block = package.Block(**texts("block"), rec_datetime=datetime.datetime(2020, 1, 2), index=3, notes={"a": [1]})
    segment, other = package.Segment(**texts("trial"), index=5), package.Segment()
    block.segments.extend([segment, other, package.Segment()])
    samples = np.arange(8, dtype="f4").reshape(4, 2)
    clock = {"t_start": 2 * pq.ms, "sampling_rate": 3 * pq.kHz}
    signal = package.AnalogSignal(samples, "mV", **clock, **texts("signal"), array_annotations=PER_CHANNEL)
    signal.annotate(sampling_rate="an annotation")
    irregular = package.IrregularlySampledSignal([1, 2, 4, 8] * pq.ms, samples + 1, "nA", **texts("irregular"))
    shape = {"waveforms": np.ones((2, 1, 3)) * pq.uV, "left_sweep": 1 * pq.ms, "sampling_rate": 9 * pq.kHz}
    train = package.SpikeTrain([3, 2] * pq.ms, 9 * pq.ms, t_start=1 * pq.ms, **shape, **texts("train"))
    train.array_annotate(height=np.array([5, 6]))
    event = package.Event([1, 2] * pq.s, np.array(["on", "off"]), **texts("event"))
    epoch = package.Epoch([1.0] * pq.s, [20] * pq.ms, np.array(["cue"]), **texts("epoch"))
    movie = package.ImageSequence(np.arange(18.0).reshape(2, 3, 3), "V", spatial_scale=2 * pq.um, **clock)
    segment.analogsignals.append(signal)
    segment.irregularlysampledsignals.append(irregular)
    segment.spiketrains.append(train)
    segment.events.append(event)
    segment.epochs.append(epoch)
    segment.imagesequences.append(movie)
    other.events.append(package.Event())
    other.spiketrains = type(other.spiketrains).from_spike_time_array(
        [1.0, 2, 3] * pq.s, np.array([7, 4, 7]), (4, 7), t_stop=5 * pq.s
    )
    group = package.Group([train, package.ChannelView(signal, [1], name="view")], **texts("cell"))
    group.groups.append(package.Group([train], allowed_types=[package.SpikeTrain]))
    group.regionsofinterest.append(package.CircularRegionOfInterest(movie, 1, 2, 1))
    group.regionsofinterest.append(package.RectangularRegionOfInterest(movie, 1, 2, 2, 1))
    group.regionsofinterest.append(package.PolygonRegionOfInterest(movie, (0, 0), (2, 0), (0, 2)))
    block.groups.append(group)
    return block


def check(block, package, has_movie_clock=True):
    """Assert that a Block is of this package, and has the values and links that `build` gives it."""
    (segment, other, empty), (group,) = block.segments, block.groups
    (signal,), (irregular,), (train,) = segment.analogsignals, segment.irregularlysampledsignals, segment.spiketrains
    (event,), (epoch,), (movie,) = segment.events, segment.epochs, segment.imagesequences
    named = {"block": block, "trial": segment, "signal": signal, "irregular": irregular, "train": train}
    for name, item in (named | {"event": event, "epoch": epoch, "cell": group}).items():
        assert {key: getattr(item, key) for key in texts(name)} == texts(name)
        assert type(item) is getattr(package, type(item).__name__)
    assert all(item.segment is segment for item in segment.children) and len(segment.children) == 6
    assert segment.block is other.block is group.block is block and not empty.children
    assert (block.rec_datetime.year, block.index, segment.index, block.annotations) == (
        2020,
        3,
        5,
        {"notes": {"a": [1]}},
    )

    def is_same(found, expected):
        return found.dimensionality == expected.dimensionality and np.array_equal(found.magnitude, expected.magnitude)

    assert is_same(signal, np.arange(8).reshape(4, 2) * pq.mV) and signal.dtype == "f4"
    assert is_same(signal.t_start, 2 * pq.ms) and is_same(signal.sampling_rate, 3 * pq.kHz)
    assert signal.annotations == {"sampling_rate": "an annotation"}
    assert is_same(signal.array_annotations["depth"], PER_CHANNEL["depth"])
    assert signal[:, 1:].array_annotations["label"].tolist() == ["b"]
    assert is_same(irregular.times, [1, 2, 4, 8] * pq.ms) and is_same(irregular, (signal.magnitude + 1) * pq.nA)
    assert is_same(train, [3, 2] * pq.ms) and is_same(train.t_start, 1 * pq.ms) and is_same(train.t_stop, 9 * pq.ms)
    assert is_same(train.waveforms, np.ones((2, 1, 3)) * pq.uV) and train.array_annotations["height"].tolist() == [5, 6]
    assert (train.left_sweep, train.sampling_rate) == (1 * pq.ms, 9 * pq.kHz)
    assert is_same(event, [1, 2] * pq.s) and event.labels.tolist() == ["on", "off"] and other.events[0].size == 0
    assert is_same(epoch, [1] * pq.s) and is_same(epoch.durations, [20] * pq.ms) and epoch.labels.tolist() == ["cue"]
    assert type(movie) is package.ImageSequence and is_same(movie, np.arange(18).reshape(2, 3, 3) * pq.V)
    if has_movie_clock:
        assert (movie.t_start, movie.sampling_rate, movie.spatial_scale) == (2 * pq.ms, 3 * pq.kHz, 2 * pq.um)
    else:
        assert np.isnan([float(movie.t_start), float(movie.sampling_rate)]).all() and movie.spatial_scale is None
    units = [(t.annotations["channel_id"], t.magnitude.tolist(), float(t.t_stop)) for t in other.spiketrains]
    assert units == [(4, [2], 5), (7, [1, 3], 5)]
    (view,), (inner,), (circle, rectangle, polygon) = group.channelviews, group.groups, group.regionsofinterest
    assert group.spiketrains[0] is inner.spiketrains[0] is train and inner.allowed_types == (package.SpikeTrain,)
    assert view.obj is signal and view.name == "view" and view.resolve().magnitude.ravel().tolist() == [1, 3, 5, 7]
    assert circle.image_sequence is rectangle.image_sequence is polygon.image_sequence is movie
    assert (circle.x, circle.y, circle.radius, rectangle.width, rectangle.height) == (1, 2, 1, 2, 1)
    assert polygon.vertices == ((0, 0), (2, 0), (0, 2))


if __name__ == "__main__":
    import neo

    Path(sys.argv[1], f"neo-{neo.__version__}.pickle").write_bytes(pickle.dumps(build(neo), 4))
