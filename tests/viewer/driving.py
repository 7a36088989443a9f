"""Running the command, and driving its page in a real browser."""

import contextlib
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

_FLAGS = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--disable-gpu",  # an emulated one is slower than none
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def browser_page():
    """Yield a page of a laptop's size, and fail if its scripts raise or it asks another host for anything."""
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := os.environ.get("NEOFAST_BROWSER") or next(found, None)):
        pytest.skip("no browser: install chromium, or set NEOFAST_BROWSER")
    faults = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_FLAGS)
        try:
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.set_default_timeout(60_000)
            page.on("pageerror", lambda error: faults.append(f"{error.name}: {error.message}\n{error.stack}"))
            page.on("request", lambda asked: asked.url.startswith("http://127.0.0.1:") or faults.append(asked.url))
            yield page
        finally:
            browser.close()
            # Requests that are under way when the page or its server goes end so.
            faults = [fault for fault in faults if "does not answer" not in fault and "Failed to fetch" not in fault]
            assert not faults, faults[0]


@contextlib.contextmanager
def command(*words):
    """Yield the process of `neofast view` and its address, and kill it as a crash would."""
    line = [sys.executable, "-m", "neofast", "view", *map(str, words), "--port", "0", "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[1]
        finally:
            process.kill()


def wait_for_traces(page, state="exact"):
    page.wait_for_selector(f"#traces[data-drawn={state}]", state="attached")


def wait_for_units(page, *units):
    page.wait_for_selector(f'#units-tab[data-drawn="{",".join(map(str, units))}"]')


def lasso(page, panel, left):
    """Drag around all that lies to the right of a share of a plot's width."""
    right, box = 0.96, page.locator(f"{panel} .plot").bounding_box()
    corners = np.array([(right, 0.4), (right, -0.05), (left, -0.05), (left, 1.05), (right, 1.05), (right, 0.41)])
    (x, y), *rest = corners * (box["width"], box["height"]) + (box["x"], box["y"])
    for _ in range(3):  # on a busy machine, the first move can come so late that the drag counts as a long press
        page.mouse.move(x, y)
        page.mouse.down()
        for corner in rest:
            page.mouse.move(*corner, steps=8)
        page.mouse.up()
        page.wait_for_timeout(100)
        if page.is_enabled("#split"):
            return
    raise AssertionError("no lasso was drawn")
