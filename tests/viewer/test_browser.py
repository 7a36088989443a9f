"""A day's work in a real browser."""

import numpy as np
import quantities as pq

from neofast import AnalogSignal, Block, Event, Segment
from neofast.viewer import view
from tests.viewer.driving import browser_page, command, lasso, wait_for_traces, wait_for_units
from tests.viewer.session import RATE

BRIGHT_PIXELS = """() => {
  const canvas = document.querySelector("#traces canvas");
  const { data } = canvas.getContext("2d").getImageData(100, 40, canvas.width - 120, canvas.height - 80);
  return data.filter((value, place) => place % 4 === 3 && value > 100).length;
}"""


def row(page, unit):
    return page.locator(f'#units [data-unit="{unit}"]')


def test_zoom_split_merge_undo_save_and_reload(session, tmp_path):
    np.save(tmp_path / "stimuli.npy", session.stimuli)
    words = session.recording, "--sorting", session.sorting, "--events", tmp_path / "stimuli.npy"
    with browser_page() as page:
        with command(*words) as (_, url):
            page.goto(url)
            page.wait_for_selector("body[data-ready]")
            wait_for_traces(page)
            dense = page.evaluate(BRIGHT_PIXELS)
            page.mouse.move(900, 400)
            for _ in range(9):
                page.mouse.wheel(0, -300)
            page.wait_for_function("() => parseFloat(document.querySelector('#overview div').style.width) < 0.01")
            wait_for_traces(page)
            assert 10_000 < page.evaluate(BRIGHT_PIXELS) < dense / 2

            page.keyboard.press("t")
            wait_for_units(page, 0)
            assert not page.locator("section[data-empty]").count()
            lasso(page, "#features", 0.55)
            page.keyboard.press("k")
            wait_for_units(page, 5, 6)

            row(page, 3).click()
            page.keyboard.press("Space")
            wait_for_units(page, 3, 4)
            page.keyboard.press("g")
            wait_for_units(page, 7)
            page.keyboard.press("Alt+g")
            page.wait_for_selector('#units [data-unit="7"] .good')

            row(page, 1).click()
            row(page, 2).click(modifiers=["Control"])
            page.click("#merge")
            wait_for_units(page, 8)
            page.keyboard.press("Control+z")
            wait_for_units(page, 1, 2)
            page.keyboard.press("Control+s")
            page.wait_for_selector("#save:text('Saved')")

            page.reload()
            wait_for_units(page, 1, 2)
            assert page.locator("#units [data-unit] > :first-child").all_inner_texts() == ["1", "2", "5", "6", "7"]
            page.keyboard.press("Control+y")
            wait_for_units(page, 8)

        with command(*words) as (_, url):  # the first was killed, with a step that was not saved
            page.goto(url)
            row(page, 8).wait_for()
            assert page.is_enabled("#save")

    saved, neurons = np.load(session.sorting / "spike_clusters.npy"), session.neurons
    assert np.array_equal(saved[neurons > 1], np.array([0, 0, 1, 2, 7])[neurons[neurons > 1]])
    assert sorted(np.unique(saved[neurons == neuron]).tolist() for neuron in (0, 1)) == [[5], [6]]
    assert "7\tgood\n" in (session.sorting / "cluster_group.tsv").read_text(encoding="utf-8")


def test_names_stay_text_in_every_segment_and_stream():
    name, block = "<img src=x class=injected>", Block(name="<img src=x class=injected>")
    for number in range(2):
        segment = Segment()
        for rate in RATE, 100:
            values, names = np.sin(np.arange(rate)[:, None] / 9), {"channel_names": [name]}
            signal = AnalogSignal(
                values, "mV", t_start=number * pq.s, sampling_rate=rate * pq.Hz, name=name, array_annotations=names
            )
            segment.analogsignals.append(signal)
        segment.events.append(Event([number + 0.5] * pq.s, labels=[name], name=name))
        block.segments.append(segment)
    with view(block, port=0) as viewer, browser_page() as page:
        page.goto(viewer.url)
        page.wait_for_selector("body[data-ready]")
        page.select_option("#segment", "1")
        page.wait_for_function("() => document.querySelector('#time').value > 1")
        page.select_option("#stream", "1")
        page.click("#processing [value=High-pass]")
        wait_for_traces(page)
        page.mouse.move(700, 400)
        assert page.inner_text("#title") == name and name in page.inner_text("#pointer")
        assert not page.locator(".injected").count() and not page.inner_text("#message")
        assert page.evaluate(BRIGHT_PIXELS) > 1000
