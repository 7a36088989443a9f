"""Text signals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neofast.io

neo = pytest.importorskip("neo")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("rows", "columns", "form", "has_hole"),
    [(20_000, 16, "%.18e", False), (20_000, 16, "%.4f", True), (200_000, 1, "%.6f", False), (100_000, 2, "%d", False)],
)
def test_text_signal(race, tmp_path, rows, columns, form, has_hole):
    path = tmp_path / "signal.txt"
    np.savetxt(path, np.random.default_rng(0).normal(0, 100, (rows, columns)), form, "\t")
    if has_hole:
        lines = path.read_text(encoding="utf-8").split("\n")
        lines[rows // 2] = lines[rows // 2].rpartition("\t")[0].replace("\t", "\t\t", 1)
        path.write_text("\n".join(lines), encoding="utf-8")

    def read(package):
        return package.io.AsciiSignalIO(str(path), delimiter="\t").read_segment().analogsignals

    for mine, other in zip(read(neofast), read(neo), strict=True):
        assert_allclose(mine.magnitude, other.magnitude, rtol=1e-6)  # Neo rounds to float32
    title = f"{rows:,} rows of {columns} column(s) as {form}" + ", with an empty cell" * has_hole
    race(title, lambda: read(neofast), {"Neo": (lambda: read(neo), 5)})
