"""Writes docs/performance.md, its charts and docs/benchmarks.md from measured rows.

`python -m benchmarks.page A.json B.json ...` does so from runs that were saved with --rows-json. Where several have
a row, the last counts.
"""

import json
import os
import platform
import re
import sys
from importlib import metadata
from pathlib import Path

from benchmarks.report import format_number, format_rows, format_table
from neofast._core.runtime import cpu

_PEERS = ("numpy", "neo", "spikeinterface", "ibl-neuropixel", "mne", "pynapple", "elephant", "h5py", "mtscomp")
# The rows that a user compares first: for each heading, patterns of their titles.
_LEADING = {
    "Cleaning a probe": ["`destripe` 1 s", "High-pass, phase shift", "Resample to 2.5", "Stream through `destripe`"],
    "Reading": ["SpikeGLX: (2 ms|100 ms|10 s, all channels$|1,000)", "Read 1 s: EDF", "NEST: 10"],
    "Sorting": [
        "120 s of 64 channels",
        "`estimate_motion`",
        r"\d+ s of 384 channels and 300",
        "All still recordings of 4 to 64 channels",
    ],
    "Storing": ["Write 2 s of a probe as", "Read 10 s of gzip NWB", "Write, then read, 1,000"],
    "Objects": ["Construct a train of", "`time_slice` 10 s", "`merge` 300", r"\d+ operations on objects"],
}
_PAGE = """# Performance

A ratio is the peer's median time over ours. These are the rows that most users compare; [All benchmarks](benchmarks.md)
has the others.

![The peer's time over ours](performance.png)

{leading}
## Where we lose or fall short

{shortfalls}

Some of these have a known cause. Three channels of a long interleaved file cost one pass over its bytes, which is the
limit. The 10 µm zigzag is short of 57 good units, as the still recordings of these seeds are.
Reading `t_stop` gives a Quantity of its own, so that no caller can change the object through it; that costs some
tens of nanoseconds. A list of trains looks at them for each answer, where Neo keeps its first one. Elephant's `isi`
spends its time in its own code and in that of `quantities`. Of some small files we read more than Neo does (digital
lines, frame numbers), and opening takes a checksum, by which a later change is noticed.

## Ten times the input

![Time and memory for ten times the input](growth.png)

{growth}

## Method

`scripts/benchmark` measures everything and writes this page; `scripts/benchmark benchmarks/test_readers.py` prints
one table.

Each figure is a median of calls through the public API, made after checking that the results agree. The contestants
of a row take turns, so that a slow spell of the machine hits them all. On a shared machine a ratio can move by a
third between runs, and threefold where a call takes hundreds of MB of fresh memory, as the peers' 10 s reads do. We
may use {threads} threads unless a row says otherwise; the preprocessing rows give every contestant one. Sorts of 120 s
give the counts of three seeds and the mean CPU time on one thread; all but the 30 µm zigzag ran beside one other job.
The page cache is warm unless a row says "cold", which empties only this machine's own cache.

A limit is the least work that any implementation must do, on one thread. For most reads it is NumPy's cast of as many
samples, already in order and in memory, into an existing array; for the 10 s read and irregular resampling, making
and touching the result; for preprocessing, about as many multiplications and additions in the first-level cache.

For growth, a call on a large input is timed against calls on an input a tenth of its size, which stays in the
processor's caches. Where that is over the target, ten different small inputs count instead, since they use as much
cache and fresh memory. Memory is the peak of what Python and NumPy allocate.

Hardware: {hardware}.

Software: Python {python}, {packages}.
"""
_REST = """# All benchmarks

The rows that [Performance](performance.md) does not show. It has the method and the hardware.

{tables}"""


def _hardware():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} logical cores, {cpu.get_simd()}, {memory:.0f} GiB, {platform.system()}"


def _growth_in_time(row):
    return row["growth"]["spread"] or row["growth"]["time"]


def _shortfalls(rows):
    for row in rows:
        if not row.get("met", True):
            yield f"- {row['title']}: {row['text']}."
        if (growth := row.get("growth")) and max(_growth_in_time(row), growth["memory"]) > growth["allowed"]:
            figures = f"{_growth_in_time(row):.1f} × the time, {growth['memory']:.1f} × the memory"
            yield f"- {row['title']}, tenfold: {figures}; target {growth['allowed']}."
        if row.get("within") and row["ours"] > row["within"] * row["limit"]:
            yield f"- {row['title']}: {row['ours'] / row['limit']:.2f} × its limit, over the target of {row['within']}."
        for name, peer in row.get("peers", {}).items():
            ratio = peer["seconds"] / row["ours"]
            if ratio < max(1, peer["target"] or 0):
                verdict = "slower than the peer" if ratio < 1 else f"short of {peer['target']:,}"
                yield f"- {row['title']}: {format_number(ratio)} × {name}, {verdict}."


def _draw_ratios(rows, path):
    from matplotlib.figure import Figure

    raced = [(row, *pair) for row in rows for pair in row.get("peers", {}).items()]
    figure = Figure(figsize=(10, 0.9 + 0.24 * len(raced)), layout="constrained")
    axes, ratios = figure.subplots(), [peer["seconds"] / row["ours"] for row, _, peer in raced]
    bars = axes.barh(range(len(raced)), ratios, color="#3b78b0")
    axes.bar_label(
        bars,
        [f" {format_number(ratio)} × {name}" for ratio, (_, name, _) in zip(ratios, raced, strict=True)],
        fontsize=8,
    )
    axes.set_yticks(range(len(raced)), [row["title"].replace("`", "")[:70] for row, _, _ in raced], fontsize=8)
    axes.set(xscale="log", xlabel="The peer's time over neofast's", ylim=(len(raced), -1), xlim=(1, 30 * max(ratios)))
    figure.savefig(path, dpi=100)


def _describe_growth(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(
        [row["growth"]["memory"] for row in rows], list(map(_growth_in_time, rows)), "o", alpha=0.5, label="a workload"
    )
    axes.axhline(10, color="grey", linewidth=0.8, label="linear")
    axes.axhline(12, color="black", linestyle=":", label="target (15 for sorts)")
    axes.set(xlabel="× the memory", ylabel="× the time", ylim=(0, None))
    axes.legend()
    figure.savefig(path, dpi=100)
    slowest, largest = max(rows, key=_growth_in_time), max(rows, key=lambda row: row["growth"]["memory"])
    return (
        f"Of {len(rows)} workloads, the worst takes {_growth_in_time(slowest):.1f} × the time ({slowest['title']}), "
        f"and the worst {largest['growth']['memory']:.1f} × the memory ({largest['title']})."
    )


def write_page(rows, folder):
    leading = {
        heading: [
            row for pattern in patterns for row in rows if re.match(pattern, row["title"]) and "growth" not in row
        ]
        for heading, patterns in _LEADING.items()
    }
    shown = [row for members in leading.values() for row in members]
    _draw_ratios(shown, folder / "performance.png")
    text = _PAGE.format(
        leading="\n".join(f"## {heading}\n\n{format_rows(members)}" for heading, members in leading.items()),
        shortfalls="\n".join(_shortfalls(rows)) or "Nowhere in this run.",
        growth=_describe_growth([row for row in rows if "growth" in row], folder / "growth.png"),
        threads=cpu.get_num_threads(),
        hardware=_hardware(),
        python=platform.python_version(),
        packages=", ".join(f"{name} {metadata.version(name)}" for name in _PEERS),
    )
    (folder / "performance.md").write_text(text, encoding="utf-8")
    rest = format_table([row for row in rows if row not in shown and "growth" not in row])
    (folder / "benchmarks.md").write_text(_REST.format(tables=rest), encoding="utf-8")


if __name__ == "__main__":
    saved = (row for path in sys.argv[1:] for row in json.loads(Path(path).read_text(encoding="utf-8")))
    write_page(list({(row["group"], row["title"]): row for row in saved}.values()), Path(__file__).parents[1] / "docs")
