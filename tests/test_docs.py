"""Every example in the manual runs and prints what is shown, and every link in it leads somewhere."""

import re
from pathlib import Path

import pytest

from neofast.cli.demorun import write_run
from tests import manual

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("CONTRIBUTING.md"), *sorted((ROOT / "docs").rglob("*.md"))]
}


def wrong_output(text, folder):
    steps = list(manual.steps_of(text))
    printed = manual.run(steps, folder)
    return [(step.shown, output) for step, output in zip(steps, printed, strict=True) if not step.shows(output)]


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if manual.BLOCK.search(text)])
def test_examples_print_what_is_shown(page, tmp_path):
    if page == "README.md":  # its example reads the demo's run
        write_run(tmp_path, 3)
    if any("dask.distributed" in step.code for step in manual.steps_of(PAGES[page])):
        pytest.importorskip("distributed")
    assert wrong_output(PAGES[page], tmp_path) == []
    assert [name for name in manual.figures_of(ROOT / page) if not (tmp_path / name).exists()] == []


def test_wrong_and_missing_output_is_noticed(tmp_path):
    page = "```python\nprint(1)\n#> 1\nprint(2)\n#> 3\nprint(4)\n```\n\n```console\n$ neofast config\nfive\n```\n"
    assert [shown for shown, _ in wrong_output(page, tmp_path)] == ["3\n", "", "five\n"]


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    prose = re.sub(r"^```.*?^```$|`[^`\n]*`", "", PAGES[page], flags=re.M | re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []
