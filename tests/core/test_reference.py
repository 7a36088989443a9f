"""The types that users of core and utils see, and the order of imports."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import neofast

SCRIPT = """
from typing import assert_type

import numpy as np
import quantities as pq  # type: ignore[import-untyped]

import neofast as neo
from neofast.core import SpikeTrainList
from neofast.core.filters import GreaterThan


def rates(block: neo.Block) -> dict[str | None, float]:
    trains = block.filter(objects=neo.SpikeTrain, depth=GreaterThan(200))
    assert_type(trains[0], neo.SpikeTrain)
    return {train.name: float((len(train) / train.duration).rescale("Hz")) for train in trains}


def baseline(segment: neo.Segment) -> np.ndarray:
    signal = assert_type(segment.analogsignals[0], neo.AnalogSignal)
    assert_type(signal.shape, tuple[int, ...])
    early = assert_type(signal[:, 0].time_slice(None, 1 * pq.s).downsample(2) * 2, neo.AnalogSignal)
    return early.rescale("uV").mean(axis=0).magnitude


def trials(block: neo.Block) -> list[neo.Segment]:
    segment = assert_type(block.segments[0], neo.Segment)
    assert_type(segment.spiketrains, SpikeTrainList)
    assert_type(next(iter(segment.spiketrains))[2:5], neo.SpikeTrain)
    assert_type(segment.spiketrains[0].t_stop.rescale("ms").size, int)
    assert_type(segment.name, str | None)
    assert_type([group for group in block.groups[0].walk()], list[neo.Group])
    cue = assert_type(neo.utils.get_events(segment, labels="go")[0], neo.Event)
    assert_type(cue.labels, np.ndarray)
    assert_type(cue.annotations.keys().isdisjoint([]), bool)
    segment.add(neo.SpikeTrain([1.0], t_stop=2 * pq.s, units="s"))
    return neo.utils.cut_segment_by_epoch(segment, neo.utils.add_epoch(segment, cue, post=1 * pq.s))
"""


def test_a_script_passes_strict_mypy_with_our_types(tmp_path, monkeypatch):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    home = Path(neofast.__file__).parents[1]
    if home.name == "src":
        monkeypatch.setenv("MYPYPATH", str(home))
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "script.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


def test_core_has_no_import_circle():
    imports = {}
    for path in Path(neofast.core.__file__).parent.glob("[!_]*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        names = [f"{node.module}.{alias.name}".split(".") for node in nodes for alias in node.names]
        imports[path.stem] = {parts[2] for parts in names if parts[:2] == ["neofast", "core"]}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("units") < order.index("pickling") < order.index("block")
