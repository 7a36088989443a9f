import json
import shutil
import urllib.error
import urllib.request

import numpy as np
import pytest

from tests.viewer.session import write_session

pytest.importorskip("tornado")
pytest.importorskip("bokeh")


@pytest.fixture(scope="session")
def _written(tmp_path_factory):
    return write_session(tmp_path_factory.mktemp("session"))


@pytest.fixture
def session(_written, tmp_path):
    """A recording, and a copy of its sorting that a test may change."""
    return _written._replace(sorting=shutil.copytree(_written.sorting, tmp_path / "kilosort"))


def _fetch(viewer, path, body=None, **headers):
    request = urllib.request.Request(f"http://127.0.0.1:{viewer.port}{path}", body, headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read()


def _ask(viewer, question, **details):
    token = viewer.url.partition("=")[2]
    status, body = _fetch(viewer, f"/api/{question}", json.dumps(details).encode(), Authorization=f"token {token}")
    if status != 200:
        raise ValueError(f"{status}: {body.decode()}")
    end = 4 + int.from_bytes(body[:4], "little")

    def unpack(item):
        return np.frombuffer(body, item["$array"], item["length"], end + item["offset"]) if "$array" in item else item

    return json.loads(body[4:end], object_hook=unpack)


@pytest.fixture
def fetch():
    """Return the status and the body of a request to a viewer."""
    return _fetch


@pytest.fixture
def ask():
    """Ask a viewer as its page does."""
    return _ask
