"""Pickles that Neo wrote, loaded with neofast in its place."""

import pickle
from pathlib import Path

import neo

from tests.interop import made_up
from tests.interop.test_as_neo import run

STORED = sorted((Path(__file__).parents[1] / "data").glob("neo-*.pickle"))


def test_every_class_loads_with_its_links(tmp_path):
    assert [path.stem for path in STORED] == ["neo-0.13.0", "neo-0.13.4", "neo-0.14.0"]
    block = made_up.build(neo)
    for protocol in (2, 5):
        (tmp_path / f"{protocol}.pickle").write_bytes(pickle.dumps(block, protocol))
    segment = neo.Segment(name="parent")
    segment.spiketrains.append(neo.SpikeTrain([1], 2, "s"))
    run(f"""
        import pathlib, pickle, warnings
        import neofast
        from tests.interop.made_up import check
        neofast.install_as_neo()
        for path in {list(map(str, [*STORED, *tmp_path.iterdir()]))}:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                block = pickle.loads(pathlib.Path(path).read_bytes())
            assert sum("only the pixels" in str(warning.message) for warning in caught) == 1
            check(block, neofast, has_movie_clock=False)
            check(pickle.loads(pickle.dumps(block)), neofast, has_movie_clock=False)
            assert all(train.segment is block.segments[1] for train in block.segments[1].spiketrains)
            block.segments[2].add(added := neofast.SpikeTrain([1], 2, "s"), neofast.Event())
            assert added.segment is block.segments[2] and len(block.segments[2].children) == 2

        train = pickle.loads({pickle.dumps(segment.spiketrains[0])!r})
        assert train.segment.name == "parent" and train.segment.spiketrains[0] is train
    """)
