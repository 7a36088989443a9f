"""Runs the examples of a page of the manual, in order, and compares what they print with what the page shows.

In a `python` block, output stands after the statement that prints it, on lines that begin with `#>`. In a `console`
block it stands after `$ neofast ...`. In either, `...` stands for any text. Blocks of other kinds are not run.

`python tests/manual.py PAGE...` writes the output that differs, and the figures, anew.
"""

import doctest
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

BLOCK = re.compile(r"^```(python|console)\n(.*?)^```$", re.M | re.S)
STEP = {
    "python": re.compile(r"((?:^(?!#>).*\n)+)((?:^#>.*\n)*)", re.M),
    "console": re.compile(r"^\$ (.*)\n((?:^(?!\$ ).*\n)*)", re.M),
}
END_OF_STEP = "\x1e"


class Step(NamedTuple):
    code: str
    shown: str
    span: tuple[int, int]  # of the shown output, in the page
    prefix: str

    def shows(self, printed):
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        return doctest.OutputChecker().check_output(self.shown, printed, flags)


def steps_of(text):
    for block in BLOCK.finditer(text):
        for step in STEP[block[1]].finditer(text, *block.span(2)):
            if block[1] == "python":
                yield Step(step[1], re.sub(r"^#> ?", "", step[2], flags=re.M), step.span(2), "#> ")
            else:
                program, *words = shlex.split(step[1], comments=True)
                assert program == "neofast", f"only neofast can be run on every platform: {step[1]}"
                code = f"assert __import__('neofast.cli').cli.main({words!r}) == 0\n"
                yield Step(code, step[2], step.span(2), "")


def run(steps, folder):
    """Return what each step prints."""
    script = "".join(f"{step.code}print(end={END_OF_STEP!r})\n" for step in steps)
    Path(folder, "examples.py").write_text(script, encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    command = [sys.executable, "examples.py"]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    return result.stdout.split(END_OF_STEP)[:-1]


def figures_of(page):
    """Return the names of the figures that a page's own examples write."""
    return re.findall(r"""(?:savefig\("|--picture )([\w-]+\.png)""", page.read_text(encoding="utf-8"))


def update(page):
    from PIL import Image

    text = page.read_text(encoding="utf-8")
    steps = list(steps_of(text))
    with tempfile.TemporaryDirectory() as folder:
        for step, printed in reversed(list(zip(steps, run(steps, folder), strict=True))):
            if not step.shows(printed):
                lines = "".join(f"{step.prefix}{line}".rstrip() + "\n" for line in printed.splitlines())
                text = text[: step.span[0]] + lines + text[step.span[1] :]
        for name in figures_of(page):
            if f"]({name})" in text:
                with Image.open(Path(folder, name)) as figure:  # a palette makes the file much smaller
                    figure.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
                        page.with_name(name), optimize=True
                    )
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        update(Path(argument))
