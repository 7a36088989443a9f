"""Requests for byte ranges, made together on fsspec's event loop, checked, and retried a few times."""

import asyncio
import contextlib
import gc
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast._support.forks import ProcessLock

PAUSES = (0.2, 0.8, 2.0)  # in seconds, before each further attempt
_TIMEOUT = 30.0
_AT_ONCE = 16
_WITHOUT_RANGES = 16 << 20  # the largest file that is taken whole from a server that ignores ranges
_pausing, _pauses = ProcessLock(), list[bool]()

Url = Any  # as urls.py makes them
Span = tuple[int, int] | None  # first byte and end, or None for all


class Reply(NamedTuple):
    """Some bytes of a file, with the size of all of it and a text that changes when it does."""

    content: bytes
    size: int
    stamp: str
    is_page: bool = False  # a web page, as servers give for folders


class RefusedError(NeoReadWriteError, PermissionError):
    """A server does not let us read a file. Some say so of files that do not exist."""


class _Fault(Exception):
    """A failed attempt, in our own words: those of a client may quote a credential."""

    def __init__(self, cause: str, final: type[Exception] | None = None) -> None:
        self.cause, self.final = cause, final


def file_system(url: Url) -> Any:
    """Return this process's fsspec file system for a URL."""
    access = url.access
    if os.getpid() not in access.clients:
        options, is_web = dict(access.options), url.scheme in ("http", "https")
        timeout = float(options.pop("timeout", _TIMEOUT))
        user, _, password = map(unquote, access.user.partition(":"))
        if is_web:
            aiohttp = require("aiohttp", "remote")
            options["timeout"] = aiohttp.ClientTimeout(sock_connect=timeout, sock_read=timeout)
        elif url.scheme == "s3":
            require("s3fs", "remote")
            limits = {"connect_timeout": timeout, "read_timeout": timeout, "retries": {"total_max_attempts": 1}}
            options["config_kwargs"] = limits | options.get("config_kwargs", {})
            options |= {"key": user, "secret": password} if user else {}
        client = require("fsspec", "remote").filesystem(url.scheme, use_listings_cache=False, **options)
        client.retries = 1  # s3fs would repeat each of our attempts
        access.clients[os.getpid()] = client
    return access.clients[os.getpid()]


def full_address(url: Url) -> str:
    """Return the address with its credentials, for a request alone."""
    access, (scheme, _, rest) = url.access, url.partition("://")
    user = f"{access.user}@" if access.user and url.scheme != "s3" else ""
    return f"{scheme}://{user}{rest}{'?' if access.query else ''}{access.query}"


def fetch(requests: list[tuple[Url, Span]], optional: bool = False) -> list[Reply | None]:
    """Return the reply to each request, or None if the file is absent, or is `optional` and access is denied.

    A span may reach past the end.
    """
    if not requests:
        return []
    for url, _ in requests:
        file_system(url)
    runner = require("fsspec.asyn", "remote")
    return runner.sync(runner.get_loop(), _fetch_all, requests, optional)


@contextlib.contextmanager
def without_collector() -> Iterator[None]:
    """Keep the garbage collector off the loop's thread, for a caller that will wait for replies while it holds a lock.

    h5py takes its one lock to free an object, and holds it while it reads.
    """
    with _pausing:
        _pauses.append(_pauses[0] if _pauses else gc.isenabled())
        gc.disable()
    try:
        runner = require("fsspec.asyn", "remote")
        runner.sync(runner.get_loop(), asyncio.sleep, 0)  # by which a collection that had begun there is over
        yield
    finally:
        with _pausing:
            if _pauses.pop() and not _pauses:
                gc.enable()


async def _fetch_all(requests: list[tuple[Url, Span]], optional: bool) -> list[Reply | None]:
    gate = asyncio.Semaphore(_AT_ONCE)
    tasks = [asyncio.ensure_future(_fetch_one(url, span, gate, optional)) for url, span in requests]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _fetch_one(url: Url, span: Span, gate: asyncio.Semaphore, optional: bool) -> Reply | None:
    ask = {"http": _ask_web, "https": _ask_web, "s3": _ask_s3}.get(url.scheme, _ask_other)
    async with gate:
        for pause in (*PAUSES, None):
            try:
                return await ask(url, span)
            except FileNotFoundError:
                return None
            except Exception as error:
                fault = error if isinstance(error, _Fault) else _fault_of(error)
            if fault.final or pause is None:
                break
            await asyncio.sleep(pause)
    if optional and fault.final is RefusedError:
        return None
    cause = fault.cause if fault.final else f"{fault.cause}, in each of {len(PAUSES) + 1} attempts"
    if url.access.was_stripped:
        cause += "; a pickle holds no credentials, so give them in the environment or open the URL again"
    raise (fault.final or NeoReadWriteError)(f"cannot read {url}: {cause}")


def _fault_of(error: BaseException) -> _Fault:
    name = type(error).__name__
    if isinstance(error, PermissionError):
        return _Fault("access is denied", RefusedError)
    if isinstance(error, TimeoutError) or "Timeout" in name:
        return _Fault("the request timed out")
    if "Payload" in name or "Incomplete" in name:
        return _Fault("the reply was cut short")
    reply = getattr(error.__cause__, "response", None)
    if isinstance(reply, dict) and (status := reply.get("ResponseMetadata", {}).get("HTTPStatusCode")):
        return _status_fault(status)
    return _Fault(f"the connection failed ({name})")


def _status_fault(status: int) -> _Fault:
    if status in (401, 403):
        return _Fault(f"access is denied (status {status})", RefusedError)
    is_passing = status >= 500 or status in (408, 429)
    return _Fault(f"the server answered with status {status}", None if is_passing else NeoReadWriteError)


def _checked(content: bytes, span: Span, content_range: str | None, stamp: str) -> Reply:
    """Return the reply if it holds just the bytes that were asked for."""
    if content_range is None:
        return Reply(content if span is None else content[span[0] : span[1]], len(content), stamp)
    stated = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", content_range.strip())
    first, last, size = map(int, stated.groups()) if stated else (-1, -1, -1)
    begin, end = span or (0, size)
    if (first, last + 1) != (begin, min(end, size)) or len(content) != last + 1 - first:
        raise _Fault("the reply was cut short, or held other bytes than were asked for")
    return Reply(content, size, stamp)


def _range(span: Span) -> dict[str, str]:
    return {} if span is None else {"Range": f"bytes={span[0]}-{span[1] - 1}"}


async def _ask_web(url: Url, span: Span) -> Reply | None:
    client = file_system(url)
    options = dict(client.kwargs)
    options["headers"] = options.get("headers", {}) | _range(span) | {"Accept-Encoding": "identity"}
    session, address = await client.set_session(), full_address(url)
    if url.access.query and " " not in address:  # a signature covers the very text
        address = require("yarl", "remote").URL(address, encoded=address.isascii())
    async with session.get(address, **options) as response:
        status, headers = response.status, response.headers
        stamp = headers.get("ETag") or headers.get("Last-Modified", "")
        if status in (404, 410):
            return None
        if status == 416:  # the file is empty, or shorter than it was
            return Reply(b"", 0, stamp)
        if status not in (200, 206):
            raise _status_fault(status)
        if status == 200 and response.content_type == "text/html":
            return Reply(b"", 0, "", is_page=True)
        if status == 206 or span is None:
            content = await response.read()
            return _checked(content, span, headers.get("Content-Range", "") if status == 206 else None, stamp)
        if not 0 <= int(headers.get("Content-Length", -1)) <= max(_WITHOUT_RANGES, span[1] - span[0]):
            raise _Fault("the server does not give byte ranges, so download the file", NeoReadWriteError)
        return _checked(await response.read(), span, None, stamp)


async def _ask_s3(url: Url, span: Span) -> Reply:
    client = file_system(url)
    bucket, _, key = url.partition("://")[2].partition("/")
    if not key or key.endswith("/"):
        raise FileNotFoundError
    version = re.search(r"versionId=([^&]+)", url.access.query)
    try:
        more = _range(span) | ({"VersionId": version[1]} if version else {})
        response = await client._call_s3("get_object", Bucket=bucket, Key=key, **more)
    except Exception as error:
        if type(error).__name__ == "NoCredentialsError" and "anon" not in url.access.options:  # it may be public
            url.access.options["anon"] = True
            url.access.clients.clear()
            raise _Fault("no credentials were found") from None
        if _fault_of(error).cause.endswith("416"):
            return Reply(b"", 0, "")
        raise
    async with response["Body"] as body:
        content = await body.read()
    return _checked(content, span, response.get("ContentRange"), response.get("ETag", ""))


async def _ask_other(url: Url, span: Span) -> Reply:
    def ask() -> Reply:
        client, address = file_system(url), full_address(url)
        if not client.isfile(address):
            raise FileNotFoundError
        content, facts = client.cat_file(address, *(span or ())), client.info(address)
        begin, end = span or (0, facts["size"])
        if len(content) != max(min(end, facts["size"]) - begin, 0):
            raise _Fault("the reply was cut short")
        stamps = (facts.get(name) for name in ("etag", "generation", "mtime", "last_modified", "created"))
        return Reply(content, facts["size"], str(next(filter(None, stamps), "")))

    return await asyncio.to_thread(ask)
