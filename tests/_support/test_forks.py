"""A forked child never waits for a thread that only its parent has."""

import importlib
import os
import signal
import sys
import threading

import pytest

from neofast._support.cached import cached_property
from neofast._support.forks import ProcessLock

forking = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
pytestmark = pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")


def succeeds_in_a_child(call):
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(30)
        os._exit(0 if call() else 1)
    finally:
        os._exit(2)


class Gate:
    """Stops a thread of the parent in the middle of a call, and lets the child through."""

    def __init__(self):
        self.parent, self.reached, self.opened = os.getpid(), threading.Event(), threading.Event()

    def wait(self):
        if os.getpid() == self.parent:
            self.reached.set()
            self.opened.wait()
        return True

    def lets_a_child_repeat(self, call):
        thread = threading.Thread(target=call)
        thread.start()
        try:
            return self.reached.wait(30) and succeeds_in_a_child(call)
        finally:
            self.opened.set()
            thread.join()


def test_a_cached_property_is_computed_once_and_can_be_forgotten():
    class Owner:
        @cached_property
        def value(self):
            """Its text."""
            return []

    owner = Owner()
    first = owner.value
    assert owner.value is first and Owner().value is not first and Owner.value.__doc__ == "Its text."
    del owner.value
    assert owner.value is not first


@forking
def test_a_fork_while_a_property_is_computed():
    gate = Gate()

    class Owner:
        value = cached_property(lambda _: gate.wait())

    assert gate.lets_a_child_repeat(lambda: Owner().value)


@forking
def test_a_fork_while_a_lock_is_held():
    gate, lock = Gate(), ProcessLock()

    def locked():
        with lock:
            return gate.wait()

    assert gate.lets_a_child_repeat(locked)
    with lock:
        assert succeeds_in_a_child(lambda: lock.release() is None)


@forking
def test_a_fork_while_a_package_is_imported(tmp_path, monkeypatch):
    gate, package = Gate(), tmp_path / "slow_to_import"
    package.mkdir()
    (package / "part.py").write_text("VALUE = 7")
    (package / "__init__.py").write_text("import sys\nfrom .part import *\nsys.gate.wait()\nLAST = part.VALUE")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "gate", gate, raising=False)
    assert gate.lets_a_child_repeat(lambda: importlib.import_module("slow_to_import").LAST == 7)
