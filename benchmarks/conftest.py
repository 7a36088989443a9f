"""The `race` fixture, which times neofast beside its peers, and the table of ratios that ends a run."""

import json
from pathlib import Path

import pytest

from benchmarks.page import write_page
from benchmarks.report import format_table
from benchmarks.timing import medians_in_turn

_ROWS = pytest.StashKey[list]()
_TURNS = 3


def pytest_addoption(parser):
    parser.addoption("--rows-json", type=Path, help="also save the measured rows to this file")
    parser.addoption("--write-docs", action="store_true", help="write docs/performance.md if every benchmark passes")
    parser.addoption("--race-seconds", type=float, default=0.6, help="time spent on each contestant of a row")


def pytest_configure(config):
    config.stash[_ROWS] = []


@pytest.fixture
def race(request, benchmark):
    """Time one workload: race(title, ours, {"Neo": (function, target ratio or None)}, limit=function).

    Check that the results agree before calling it.
    `limit` does the least work that any implementation must, such as making the result; the target is to stay
    `within` so many times its time.
    """

    def run(title, ours, peers, limit=None, within=None, turns=_TURNS):
        contestants = {"ours": ours, **{name: function for name, (function, _) in peers.items()}}
        if limit is not None:
            contestants["limit"] = limit
        seconds = request.config.getoption("--race-seconds")
        medians = medians_in_turn(contestants, seconds, turns)
        row = {
            "group": request.module.__doc__.splitlines()[0].rstrip("."),
            "title": title,
            "ours": medians["ours"],
            "limit": medians.get("limit"),
            "within": within,
            "peers": {name: {"seconds": medians[name], "target": target} for name, (_, target) in peers.items()},
        }
        request.config.stash[_ROWS].append(row)
        if not benchmark.extra_info:  # pytest-benchmark keeps one timing for each test
            benchmark.extra_info.update(row)
            benchmark.pedantic(ours, rounds=max(1, min(200, int(seconds / turns / medians["ours"]))))

    return run


@pytest.fixture
def record(request):
    """Report a figure that is not a race: record(title, text, met), or record(title, growth=...)."""

    def add(title, text=None, met=True, growth=None):
        figure = {"growth": growth} if growth else {"text": text, "met": bool(met)}
        group = request.module.__doc__.splitlines()[0].rstrip(".")
        request.config.stash[_ROWS].append({"group": group, "title": title, **figure})

    return add


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    rows = config.stash[_ROWS]
    if rows:
        terminalreporter.write_line("\n" + format_table(rows))
    if path := config.getoption("--rows-json"):
        path.write_text(json.dumps(rows, indent=1), encoding="utf-8")
    if config.getoption("--write-docs") and exitstatus == 0:
        write_page(rows, config.rootpath / "docs")
