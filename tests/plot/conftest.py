import io

import pytest


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png", dpi=30)  # some faults show only in drawing
