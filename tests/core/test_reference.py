"""The docstrings and the types that users of core, utils and legacy see, and the order of imports."""

import ast
import doctest
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import neofast

PACKAGES = [importlib.import_module(f"neofast.{name}") for name in ("core", "core.filters", "utils", "legacy")]


def documented():
    """Yield the name, the signature and the docstring of each public function, constructor and method."""
    for package in PACKAGES:
        for name in package.__all__:
            value = getattr(package, name)
            if inspect.isfunction(value):
                yield name, value, value.__doc__
            elif inspect.isclass(value):
                ours = [vars(base) for base in value.__mro__ if base.__module__.startswith("neofast")]
                constructors = [own[key] for own in ours for key in ("__new__", "__init__") if key in own]
                if constructors:
                    yield name, inspect.unwrap(constructors[0]), value.__doc__
                for key in {key for own in ours for key in own if not key.startswith("_")}:
                    if inspect.isfunction(method := inspect.unwrap(inspect.getattr_static(value, key))):
                        yield f"{name}.{key}", method, method.__doc__


def parameters_in(text):
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n\w+\n-+|\Z)", text, re.DOTALL)
    heads = [line.split(" : ")[0] for line in section[1].splitlines() if line[:1].strip()] if section else []
    return {name.strip(" *") for head in heads for name in head.split(",")}


def test_docstrings_match_signatures():
    wrong = []
    for name, function, docstring in documented():
        text, signature = inspect.cleandoc(docstring or ""), inspect.signature(function)
        returns = signature.return_annotation not in (None, "None") and function.__name__ != "__new__"
        tells_result = bool(re.search(r"(Returns|Yields)\n-", text))
        if not text or parameters_in(text) != set(list(signature.parameters)[_is_method(signature) :]):
            wrong.append(name)
        elif returns and not tells_result:
            wrong.append(f"{name}: result")
    assert not wrong


def _is_method(signature):
    return next(iter(signature.parameters), None) in ("self", "cls")


def test_examples_run():
    runner = doctest.DocTestRunner()
    for name, _, docstring in documented():
        runner.run(doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0))
    assert runner.failures == 0 and runner.tries > 40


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
