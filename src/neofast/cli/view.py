"""See a recording, and curate its sorting, in the browser.

The page is served to this machine only. From a cluster, forward the port with `ssh -L`, as the command prints.
If only a part of the recording was sorted, choose that part with the options that `neofast sort` was given.
"""

import argparse
import html
import os
import socket
import sys
import tempfile
import time
import webbrowser
from pathlib import Path
from typing import Any

import numpy as np

from neofast.cli.choosing import add_choice_options, choose
from neofast.cli.opening import add_reader_options, open_reader
from neofast.core import Event


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    parser.add_argument("path", metavar="PATH", help="the file or folder of a recording, or of a sorting alone")
    parser.add_argument("--sorting", metavar="FOLDER", help="a folder written by neofast sort, Kilosort or Phy")
    parser.add_argument(
        "--events",
        metavar="FILE",
        action="append",
        default=[],
        help="times in seconds on the recording's clock, as .npy or as lines of text; may be repeated",
    )
    parser.add_argument("--port", type=int, help="default: 8765, or any free one if that is taken")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    add_choice_options(parser)
    add_reader_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Serve the page until Ctrl+C."""
    from neofast.viewer.launching import Viewer, sorting_at
    from neofast.viewer.workspace import Workspace

    events = [_read_events(Path(path)) for path in arguments.events]
    blocks: list[Any] = []
    if arguments.sorting is not None or not (folder := sorting_at(arguments.path)):
        reader = open_reader(arguments.path, arguments)
        blocks = choose(reader.read(lazy=reader.support_lazy), arguments)
        folder = None if arguments.sorting is None else Path(arguments.sorting)
    workspace = Workspace(blocks, folder, events, Path(arguments.path).resolve().name)
    with Viewer(workspace, arguments.port) as viewer, tempfile.TemporaryDirectory() as private:
        print(f"Open {viewer.url}", flush=True)
        tunnel = f"ssh -N -L {viewer.port}:127.0.0.1:{viewer.port} {socket.gethostname()}"
        print(f"From another machine, first run: {tunnel}\nCtrl+C stops the viewer.", flush=True)
        if not arguments.no_browser and _has_desktop():
            _open_browser(viewer.url, Path(private))
        try:
            workspace.wait()
            while True:
                time.sleep(3600)
        except KeyboardInterrupt:
            return 0


def _has_desktop() -> bool:
    has_display = sys.platform in ("darwin", "win32") or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
    return has_display and "SSH_CONNECTION" not in os.environ


def _open_browser(url: str, private: Path) -> None:
    """Go by way of a file, since other users can read a command line, and so would see the token."""
    page = private / "open.html"
    page.write_text(f'<meta http-equiv="refresh" content="0; url={html.escape(url)}">', encoding="utf-8")
    webbrowser.open(page.as_uri())


def _read_events(path: Path) -> Event:
    try:
        is_array = path.suffix.lower() == ".npy"
        times = np.load(path) if is_array else np.array(path.read_text("utf-8-sig").split(), float)
        if times.dtype.kind not in "iuf" or sum(length > 1 for length in times.shape) > 1:
            raise ValueError(f"it holds {times.dtype} of shape {times.shape}, not a list of times")
    except (ValueError, EOFError) as error:
        raise ValueError(f"cannot read events from {path}: {error}") from error
    return Event(times.astype(float).reshape(-1), units="s", name=path.stem)
