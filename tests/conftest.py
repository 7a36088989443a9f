import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from neofast._core.runtime import cpu

os.environ["MPLBACKEND"] = "agg"  # where there is a screen, figures would open windows
settings.register_profile(
    "quick", max_examples=30, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("emulated", settings.get_profile("quick"), max_examples=5)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def corpus():
    """The folder of real recordings."""
    folder = Path(os.environ.get("NEOFAST_CORPUS") or Path(__file__).parents[2] / "shared" / "corpus")
    if not folder.is_dir():
        pytest.skip("no real recordings: set NEOFAST_CORPUS to their folder")
    return folder


@pytest.fixture(params=cpu.available_simd())
def simd(request):
    """Run a test once at each SIMD level that this processor has."""
    before = cpu.get_simd()
    cpu.set_simd(request.param)
    yield request.param
    cpu.set_simd(before)


@pytest.fixture(params=[1, 3])
def threads(request):
    """Run a test on one thread and on several."""
    cpu.set_num_threads(request.param)
    yield request.param
    cpu.set_num_threads(None)
