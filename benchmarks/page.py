"""Writes docs/performance.md and its chart from measured rows."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

from benchmarks.report import format_number, format_table
from neofast._core.runtime import cpu

_PEERS = ("numpy", "quantities", "neo", "spikeinterface", "pynapple", "elephant", "mountainsort5")
_PAGE = """# Performance

`scripts/benchmark` measures everything here in one run and writes this page. `scripts/benchmark
benchmarks/test_readers.py` prints one table.

![Neo's time over ours for each workload](performance.png)

## Method

Each figure is a median of calls through the public API, made after checking that the results agree. The contestants
of a row take turns, so that a slow spell of the machine hits them all. A ratio is the peer's time over ours; on a
shared machine it can move by a third between runs, and threefold where a call takes hundreds of MB of fresh memory,
as the peers' 10 s reads do. The page cache is warm unless a row says otherwise, and "cold" empties only this
machine's own cache, not that of the storage below it. A limit is the least work that any
implementation must do, on one thread; ours may use {threads}. For most reads it is NumPy's cast of as many samples,
already in order and in memory, into an existing array. For the 10 s read and for resampling, it is making and touching
the result.

"Ten times the input" compares repeated calls on one input with those on an input ten times as large. The small one
then stays in the processor's caches, and its result reuses the memory of the one before. Where that ratio is over the
target, the large call is also timed against calls on ten different small inputs whose results are kept, which use as
much cache and fresh memory; there too, 10 is linear. Memory is the peak of what Python and NumPy allocate.

Hardware: {hardware}.

Software: Python {python}, {packages}.

## Where we lose or fall short

{shortfalls}

## Results

{tables}"""


def _hardware():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} logical cores, {cpu.get_simd()}, {memory:.0f} GiB, {platform.system()}"


def _shortfalls(rows):
    for row in rows:
        if not row.get("met", True):
            yield f"- {row['title']}: {row['text']}."
        if (growth := row.get("growth")) and max(growth["time"], growth["memory"]) > growth["allowed"]:
            spread = f" ({growth['spread']:.1f} × against ten small inputs)" if growth["spread"] else ""
            figures = f"{growth['time']:.1f} × the time{spread}, {growth['memory']:.1f} × the memory"
            yield f"- {row['title']}, tenfold: {figures}; target {growth['allowed']}."
        if row.get("within") and row["ours"] > row["within"] * row["limit"]:
            yield f"- {row['title']}: {row['ours'] / row['limit']:.2f} × its limit, over the target of {row['within']}."
        for name, peer in row.get("peers", {}).items():
            ratio = peer["seconds"] / row["ours"]
            if ratio < max(1, peer["target"] or 0):
                verdict = "slower than the peer" if ratio < 1 else f"short of {peer['target']:,}"
                yield f"- {row['title']}: {format_number(ratio)} × {name}, {verdict}."


def _draw(rows, path):
    from matplotlib.figure import Figure

    raced = [(row, peer) for row in rows for name, peer in row.get("peers", {}).items() if name == "Neo"]
    raced.sort(key=lambda pair: (pair[0]["group"] != "Readers", pair[0]["group"]))
    figure = Figure(figsize=(10, 1.2 + 0.19 * len(raced)), layout="constrained")
    axes, places = figure.subplots(), range(len(raced))
    axes.barh(places, [peer["seconds"] / row["ours"] for row, peer in raced], color="#3b78b0", label="measured")
    axes.plot([peer["target"] or float("nan") for _, peer in raced], places, "k|", markersize=9, label="target")
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set_yticks(places, [row["title"].replace("`", "") for row, _ in raced], fontsize=7)
    axes.set(xscale="log", xlabel="Neo's time over neofast's", ylim=(len(raced), -1))
    axes.legend(loc="upper right")
    figure.savefig(path, dpi=100)


def write_page(rows, folder):
    _draw(rows, folder / "performance.png")
    text = _PAGE.format(
        threads=cpu.get_num_threads(),
        hardware=_hardware(),
        python=platform.python_version(),
        packages=", ".join(f"{name} {metadata.version(name)}" for name in _PEERS),
        shortfalls="\n".join(_shortfalls(rows)) or "Nowhere in this run.",
        tables=format_table(rows),
    )
    (folder / "performance.md").write_text(text, encoding="utf-8")
