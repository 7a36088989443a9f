import socket

import numpy as np
import pytest
import quantities as pq

from neofast import AnalogSignal
from neofast.cli import main
from neofast.viewer import view

SIGNAL = AnalogSignal(np.zeros((10, 2)), "mV", sampling_rate=1 * pq.Hz)


@pytest.fixture(scope="module")
def viewer():
    with view(SIGNAL, port=0) as running:
        yield running


def test_the_page_and_the_data_need_the_token(viewer, fetch):
    token = viewer.url.partition("=")[2]
    assert [fetch(viewer, f"/?token={given}")[0] for given in (token, token[:-1], "", "%C3%A9")] == [200, 403, 403, 403]
    assert fetch(viewer, "/api/recording", b"{}", Authorization=f"token {token}")[0] == 200
    assert fetch(viewer, "/api/recording", b"{}")[0] == fetch(viewer, f"/api/recording?token={token}", b"{}")[0] == 403


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9999", "Origin": "http://localhost:9999"}, 200),  # the near end of a tunnel
        ({"Host": "viewer.invalid"}, 403),
        ({"Host": "localhost.invalid:80"}, 403),
        ({"Origin": "http://viewer.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_other_hosts_and_origins_are_refused(viewer, fetch, headers, status):
    token = viewer.url.partition("=")[2]
    assert fetch(viewer, "/api/recording", b"{}", Authorization=f"token {token}", **headers)[0] == status
    assert fetch(viewer, "/main.js", **headers)[0] == status


def test_no_file_is_served_by_path(viewer, fetch):
    assert fetch(viewer, "/bokeh.min.js")[0] == 200
    assert {fetch(viewer, path)[0] for path in ("/../server.py", "/%2e%2e/server.py", "/page/main.js")} == {404}


def test_bad_questions_get_a_reason(viewer, ask):
    window = {"segment": 0, "stream": 0, "start": 0, "stop": 1, "width": 9, "height": 9, "lanes": [0, 2]}
    for question, details, reason in [
        ("close", {}, "404"),
        ("describe", {}, "no sorting is open"),
        ("traces", window | {"width": 10**9}, "cannot draw"),
        ("traces", window | {"lanes": [0, 3]}, "no channels"),
        ("traces", window | {"processing": "x"}, "cannot be shown"),
    ]:
        with pytest.raises(ValueError, match=reason):
            ask(viewer, question, **details)


def test_it_listens_on_loopback_until_it_is_closed(monkeypatch, viewer):
    bound, bind = [], socket.socket.bind
    monkeypatch.setattr(socket.socket, "bind", lambda self, address: (bound.append(address[0]), bind(self, address)))
    with view(SIGNAL, port=0) as other:
        assert other.url != viewer.url and f'src="{other.url}"' in other._repr_html_()
        with pytest.raises(OSError, match=f"cannot listen on port {other.port}"):
            view(SIGNAL, port=other.port)
    assert set(bound) == {"127.0.0.1"}
    view(SIGNAL, port=other.port).close()


def test_the_command_names_what_is_wrong(session, tmp_path, capsys):
    (tmp_path / "events.txt").write_text("1\nsoon\n", encoding="utf-8")
    np.save(session.sorting / "spike_clusters.npy", [1, 2])
    for words, reason in [
        (["--sorting", tmp_path], "has no spike_times.npy"),
        (["--events", tmp_path / "events.txt"], "cannot read events"),
        (["--sorting", session.sorting], "clusters for 2 spikes"),
    ]:
        assert main(["view", str(session.recording), "--no-browser", "--port", "0", *map(str, words)]) == 1
        assert reason in capsys.readouterr().err
