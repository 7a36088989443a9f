"""`view`, and the running viewer that it returns."""

import html
import os
from collections.abc import Sequence
from typing import Any, Self

from neofast._support.extras import require
from neofast._support.paths import as_path
from neofast.io import get_io
from neofast.rawio.phy import PhyRawIO
from neofast.viewer.traces.recording import as_blocks
from neofast.viewer.workspace import Workspace


class Viewer:
    """A running viewer, as `view` returns it. In a notebook, it shows itself as the output of a cell.

    Attributes
    ----------
    url : str
        The address of the page. It holds the token, so whoever has it can see and curate the data.
    port : int
    """

    def __init__(self, workspace: Workspace, port: int | None) -> None:
        for package in "tornado", "bokeh":
            require(package, "viewer")
        from neofast.viewer.server import Server

        self._workspace, self._server = workspace, Server(workspace, port)
        self.port: int = self._server.port
        self.url: str = f"http://127.0.0.1:{self.port}/?token={self._server.token}"
        workspace.start()

    def close(self) -> None:
        """Stop serving. Steps that were not saved are there again when the sorting is next viewed."""
        self._server.stop()
        self._workspace.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_details: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Viewer at {self.url}>"

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        return (
            f'<iframe src="{url}" width="100%" height="760" style="border: 0"></iframe>'
            f'<a href="{url}" target="_blank" rel="noreferrer">Open in a tab of its own</a>'
        )


def view(recording: Any = None, sorting: Any = None, *, events: Sequence[Any] = (), port: int | None = None) -> Viewer:
    """Serve a page that shows a recording and curates a sorting, and return at once.

    Parameters
    ----------
    recording : path, Block, Segment, AnalogSignal, proxy or ChannelView, or a list of Blocks, optional
        A path is opened with `get_io`, and only what is on the screen is read.
    sorting : path, optional
        A folder written by `neofast sort`, `sorting.write_phy`, Kilosort or Phy. Curation is saved there.
    events : sequence of Event or Epoch, optional
        Shown beside the recording's own, on its clock, and offered as triggers for the PSTH.
    port : int, optional
        By default 8765, or any free port if that is taken.

    Returns
    -------
    Viewer

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> signal = neofast.AnalogSignal(np.zeros((1000, 4)), "uV", sampling_rate=1 * pq.kHz)
    >>> with view(signal) as viewer:
    ...     viewer.url.startswith("http://127.0.0.1:")
    True
    """
    title = None
    if isinstance(recording, str | bytes | os.PathLike):
        path = as_path(recording)
        title = path.resolve().name
        if sorting is None and (folder := sorting_at(path)):
            recording, sorting = None, folder
        else:
            reader = get_io(os.fsdecode(recording))
            recording = reader.read(lazy=reader.support_lazy)
    if recording is None and sorting is None:
        raise ValueError("there is nothing to view: give a recording, a sorting or both")
    folder = None if sorting is None else as_path(sorting)
    return Viewer(Workspace(as_blocks(recording), folder, events, title), port)


def sorting_at(path: Any) -> Any:
    """Return the folder of a sorting, if that is what the path names."""
    return PhyRawIO._locate(as_path(path))
