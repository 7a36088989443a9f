import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests.interop import client_calls


def _worker(standing_in):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, client_calls.start, (standing_in,)) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


@pytest.fixture(scope="module")
def on_neofast():
    """Call a function in a process in which neofast stands in for Neo."""
    yield from _worker(True)


@pytest.fixture(scope="module")
def on_neo():
    """Call a function in a process that has the real Neo."""
    yield from _worker(False)
