"""Every public function and class has a docstring that names its parameters, and whose examples run."""

import doctest
import importlib
import inspect
import re

import pytest

from tests.test_api import PACKAGES

NAMES = {
    value: f"{package.__name__}.{name}"
    for package in (importlib.import_module(f"neofast{suffix}") for suffix in PACKAGES)
    for name in package.__all__
    if callable(value := getattr(package, name))
}
RESULTS = {f"neofast.sorting.{name}" for name in ("DetectedSpikes", "ProcessedSignal", "Sorting", "SortModel")}


def ours(cls):
    return [vars(base) for base in cls.__mro__ if base.__module__.startswith("neofast")]


def methods(cls, name):
    for key in sorted({key for members in ours(cls) for key in members if not key.startswith("_")}):
        if inspect.isfunction(method := inspect.unwrap(inspect.getattr_static(cls, key))) and (
            "_refusal" not in method.__qualname__
        ):
            yield method, f"{name}.{key}"


METHODS = dict(pair for value, name in NAMES.items() if inspect.isclass(value) for pair in methods(value, name))
PUBLIC = {name: value for value, name in (NAMES | METHODS).items()}


def documented(text):
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.M | re.S)
    entries = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?$", section[1], re.M) if section else []
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def parameters_of(value):
    if inspect.isclass(value):
        value = next(
            (members[key] for members in ours(value) for key in ("__new__", "__init__") if key in members), None
        )
    parameters = list(inspect.signature(inspect.unwrap(value)).parameters.values()) if value else []
    return parameters[1:] if parameters and parameters[0].name in ("self", "cls") else parameters


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_matches_the_signature(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value)
    assert text
    is_error = inspect.isclass(value) and issubclass(value, BaseException)
    is_result = name in RESULTS or re.search(r"`[\w.]+` (makes|returns) (it|them)", text)
    if inspect.isbuiltin(value) or is_error or (inspect.isclass(value) and is_result):  # users call no such class
        return
    parameters = parameters_of(value)
    named = {one.name for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)}
    if name.startswith(("neofast.core", "neofast.utils", "neofast.legacy")):
        assert documented(text) == {one.name for one in parameters}
    elif len(named) == len(parameters):
        assert documented(text) == named
    else:  # it may describe the keywords that it hands on
        assert documented(text) >= named
    if inspect.isfunction(value) and inspect.signature(value).return_annotation not in (None, "None"):
        assert re.search(r"^(Returns|Yields)\n-+$", text, re.M)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    known = {name.rpartition(".")[2]: PUBLIC[name]}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), known, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted and not failed
