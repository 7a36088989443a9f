"""The web server: on loopback, with a token, for its own page only."""

import asyncio
import hmac
import importlib.util
import json
import logging
import re
import secrets
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tornado import httpserver, web

from neofast.viewer.wire import encode
from neofast.viewer.workspace import Workspace

_USUAL_PORT = 8765
_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?")  # any port, since a tunnel may change it
_LARGEST_REQUEST = 4 << 20
_WORKERS = 4  # so that a slow read does not hold up the other views
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # Bokeh writes its style sheets into the page.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def _page_files() -> dict[str, Path]:
    """Return all that is ever served from disk, by name."""
    files = {path.name: path for path in (Path(__file__).parent / "page").iterdir() if path.suffix in _TYPES}
    bokeh: Any = importlib.util.find_spec("bokeh")
    scripts = Path(bokeh.origin).parent / "server" / "static" / "js"
    return files | {name: scripts / name for name in ("bokeh.min.js", "bokeh-api.min.js")}


class _Guarded(web.RequestHandler):
    def initialize(self, server: "Server") -> None:
        self.server = server

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        host, origin = self.request.headers.get("Host", ""), self.request.headers.get("Origin")
        if not _LOOPBACK.fullmatch(host):
            self.refuse(403, "The viewer answers only as localhost or 127.0.0.1. From elsewhere, use an SSH tunnel.")
        if origin not in (None, f"http://{host}"):
            self.refuse(403, "The viewer answers only its own page.")

    def require_token(self, given: str) -> None:
        if not hmac.compare_digest(given.encode(), self.server.token.encode()):
            self.refuse(403, "The token is wrong or missing. Open the whole address that neofast printed.")

    def refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise web.Finish(reason.encode(errors="replace"))


class _Page(_Guarded):
    def get(self, name: str) -> None:
        if not name:
            self.require_token(self.get_query_argument("token", ""))
        if (path := self.server.files.get(name or "index.html")) is None:
            return self.refuse(404, "There is no such page.")
        self.set_header("Content-Type", f"{_TYPES[path.suffix]}; charset=utf-8")
        self.write(path.read_bytes())


class _Question(_Guarded):
    async def post(self, name: str) -> None:
        # No cookie is used: browsers send those to every port of a host, and so to other users' servers.
        self.require_token(self.request.headers.get("Authorization", "").removeprefix("token "))
        if (answer := self.server.workspace.answers.get(name)) is None:
            return self.refuse(404, "There is no such question.")
        try:
            arguments = json.loads(self.request.body)
            body = await asyncio.wrap_future(self.server.workers.submit(lambda: encode(answer(**arguments))))
        except (OSError, ValueError, LookupError, TypeError, ImportError) as error:
            logging.getLogger(__name__).debug("%s failed", name, exc_info=True)
            return self.refuse(400, str(error))
        self.set_header("Content-Type", "application/octet-stream")
        self.write(body)


def _listen(port: int | None) -> socket.socket:
    if port is not None and not 0 <= port < 1 << 16:
        raise ValueError(f"a port is a number from 0 to 65535, not {port}")
    try:
        listener = socket.create_server(("127.0.0.1", _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise OSError(f"cannot listen on port {port}: {error.strerror}") from error
    listener.setblocking(False)
    return listener


class Server:
    """Serves from a thread with an event loop of its own, so that a notebook's loop is left alone."""

    def __init__(self, workspace: Workspace, port: int | None) -> None:
        self.workspace, self.token, self.files = workspace, secrets.token_hex(24), _page_files()
        listener = _listen(port)
        self.port: int = listener.getsockname()[1]
        self.workers = ThreadPoolExecutor(_WORKERS, "neofast-viewer")
        self._loop, self._stopping = asyncio.SelectorEventLoop(), asyncio.Event()
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._serve(listener)], daemon=True)
        self._thread.start()

    async def _serve(self, listener: socket.socket) -> None:
        routes: Any = [(r"/api/(\w+)", _Question, {"server": self}), (r"/(.*)", _Page, {"server": self})]
        application = web.Application(routes, log_function=lambda _: None)  # a log of addresses would hold the token
        server = httpserver.HTTPServer(application, max_body_size=_LARGEST_REQUEST)
        server.add_socket(listener)
        await self._stopping.wait()
        server.stop()
        await server.close_all_connections()
        await asyncio.gather(*(asyncio.all_tasks() - {asyncio.current_task()}), return_exceptions=True)

    def stop(self) -> None:
        """Finish what was asked, such as a save, and close the port."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()
            self.workers.shutdown()
            self._loop.close()
