"""The viewer.

One hour of 384 channels, with 600 units and 10,000,000 spikes. Times run from input to painted frame in Chromium.
"""

import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from tests.viewer.driving import browser_page, command, lasso, wait_for_traces, wait_for_units
from tests.viewer.session import write_session

# Notes when input arrives, and when the frame has been painted that shows an element marked as drawn.
STOPWATCH = """
for (const kind of ["keydown", "wheel", "mousedown"]) addEventListener(kind, () => {
  window.began = performance.now();
  window.painted = null;
}, true);
new MutationObserver((changes) => {
  if (window.painted || !changes.some(({ target }) => target.dataset.drawn)) return;
  requestAnimationFrame(() => setTimeout(() => (window.painted ??= performance.now())));
}).observe(document, { subtree: true, attributeFilter: ["data-drawn"] });
"""


@pytest.fixture
def hour(tmp_path):
    """Its first 10 s hold samples, and the rest is a hole in the file."""
    session = write_session(tmp_path, seconds=3600, channels=384, neurons=600, rate=4.7, stored_seconds=10)
    np.save(tmp_path / "stimuli.npy", session.stimuli)
    yield session, (session.recording, "--sorting", session.sorting, "--events", tmp_path / "stimuli.npy")
    shutil.rmtree(tmp_path)


def timed(page, action, *details):
    page.wait_for_timeout(100)
    action(*details)
    page.wait_for_function("() => window.painted", polling=50)
    return page.evaluate("window.painted - window.began") / 1000


def show(page, style, processing):
    page.click(f"#style [value={style}]")
    page.click(f"#processing [value={processing}]")
    page.mouse.move(900, 400)
    wait_for_traces(page)


def test_an_hour_of_neuropixels(hour, record):
    session, words = hour
    assert len(session.samples) >= 10**7 and len(np.unique(session.clusters)) == 600

    def report(title, seconds, target):
        text = f"{1000 * np.median(seconds):.0f} ms (longest of {len(seconds)}: {1000 * max(seconds):.0f})"
        record(title, f"{text}; target {1000 * target:.0f} ms", np.median(seconds) <= target)

    with browser_page() as page:
        page.add_init_script(STOPWATCH)
        key, wheel, began = page.keyboard.press, page.mouse.wheel, time.time()
        with command(*words) as (process, url):
            page.goto(url)
            page.wait_for_function("() => window.painted", polling=50)
            report(
                "From the command to the first traces",
                [page.evaluate("performance.timeOrigin + window.painted") / 1000 - began],
                3,
            )
            page.wait_for_selector("body[data-ready]")
            record("From the command to the table of units", f"{time.time() - began:.1f} s")
            for style in "image", "traces":
                for processing in "Raw", "Destriped":
                    show(page, style, processing)
                    seconds = [timed(page, key, "ArrowRight") for _ in range(4)]
                    seconds += [timed(page, wheel, 0, turn) for turn in [200] * 4 + [-200] * 4]
                    report(f"Pan or zoom, 0.1 to 1 s, {processing.lower()} {style}", seconds, 0.1)
            show(page, "image", "Raw")
            report("The whole hour, until its first preview", [timed(page, key, "a")], 0.1)
            report("Zoom from the hour to single samples", [timed(page, wheel, 0, -300) for _ in range(17)], 0.1)
            wait_for_traces(page)

            key("t")
            wait_for_units(page, 0)
            report("Choose a unit, with all its views", [timed(page, key, "ArrowDown") for _ in range(10)], 0.3)
            steps = {"Merge": [], "Undo": [], "Split by lasso": [], "Split automatically": []}
            for _ in range(4):
                timed(page, key, "ArrowDown")
                timed(page, key, "Space")
                steps["Merge"].append(timed(page, key, "g"))
                steps["Split automatically"].append(timed(page, key, "Shift+K"))
                steps["Undo"].append(timed(page, key, "Control+z"))
                lasso(page, "#amplitudes", 0.6)
                steps["Split by lasso"].append(timed(page, key, "k"))
                steps["Undo"] += [timed(page, key, "Control+z") for _ in range(2)]
            for title, seconds in steps.items():
                report(f"{title}, with all views", seconds, 0.5)
            timed(page, key, "g")
            key("Control+s")
            page.wait_for_selector("#save:text('Saved')")
            assert len(np.unique(np.load(session.sorting / "spike_clusters.npy"))) == 599
            if (status := Path(f"/proc/{process.pid}/status")).exists():
                peak = int(re.search(r"VmHWM:\s*(\d+)", status.read_text(encoding="utf-8"))[1]) * 1024 / 1e9
                record("The server's peak memory, with mapped files", f"{peak:.2f} GB; target 1.5 GB", peak < 1.5)
