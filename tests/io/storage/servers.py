"""A web server on loopback that gives byte ranges of a folder's files, counts them, and misbehaves on request."""

import contextlib
import http.server
import re
import threading
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_HEAD(self):
        self.do_GET(with_body=False)

    def do_GET(self, with_body=True):
        server, address = self.server, urlsplit(self.path)
        fault, path = server.faults.pop(0) if server.faults else None, server.folder / unquote(address.path)[1:]
        server.requests.append((self.path, dict(self.headers)))
        time.sleep(0.5 if fault == "slow" else server.delay)
        if isinstance(fault, int) or address.query != server.query or not path.is_file():
            status = fault if isinstance(fault, int) else 403 if address.query != server.query else 404
            return self.answer(status, {"Content-Length": 0})
        status = path.stat()
        headers = {"ETag": f'"{status.st_mtime_ns}"', "Accept-Ranges": "bytes"}
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")) if server.has_ranges else None
        first, end = (int(asked[1]), min(int(asked[2]) + 1, status.st_size)) if asked else (0, status.st_size)
        first, end = first + (fault == "shifted"), end - (fault == "short")
        headers |= {"Content-Range": f"bytes {first}-{end - 1}/{status.st_size}"} if asked else {}
        with open(path, "rb") as file:
            file.seek(first)
            body = file.read(end - first - (fault == "dropped")) if with_body else b""
        server.sent.append(len(body))
        self.close_connection = fault == "dropped"
        self.answer(206 if asked else 200, headers | {"Content-Length": end - first}, body)

    def answer(self, status, headers, body=b""):
        with contextlib.suppress(ConnectionError):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)


class Server(http.server.ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, folder, delay):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.delay, self.url = Path(folder), delay, f"http://127.0.0.1:{self.server_port}"
        self.faults, self.requests, self.sent, self.query, self.has_ranges = [], [], [], "", True

    def handle_error(self, *_):
        pass  # a client that hangs up


@contextlib.contextmanager
def serving(folder, delay=0.0):
    with Server(folder, delay) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
