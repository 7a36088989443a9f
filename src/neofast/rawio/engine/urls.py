"""URLs that stand in for paths. Their text never holds a credential, so it is safe in messages and pickles."""

import os
import posixpath
import re
import weakref
from typing import Any
from urllib.parse import parse_qsl

from neofast.pickles import VERSION, make

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
# A password may hold a slash; what follows the colon of a port is no password.
_PARTS = re.compile(r"(\w[\w+]+)://(?:([^/?]*|[^/@:?]+:(?!\d+/)[^@]*)@)?([^?]*)(?:\?(.*))?", re.DOTALL)
_PUBLIC_QUERIES = {"versionId", "download", "dl", "raw", "ref", "rev"}
_PUBLIC_OPTIONS = {"anon", "endpoint_url", "region_name", "requester_pays", "profile", "timeout", "client_kwargs"}
_accesses: "weakref.WeakValueDictionary[bytes, Access]" = weakref.WeakValueDictionary()


def is_url(path: Any) -> bool:
    """Tell whether this names a remote file or folder."""
    return isinstance(path, str) and _SCHEME.match(path) is not None


class Access:
    """What reaches a server beside the address. A pickle has none of the secrets, but finds them in this process."""

    def __init__(self, user: str, query: str, options: dict[str, Any], token: bytes | None = None) -> None:
        self.user, self.query, self.options, self.token = user, query, options, token or os.urandom(12)
        self.was_stripped = False
        self.opened: dict[str, Any] = {}  # so that one reader sees one state of each file
        self.clients: dict[int, Any] = {}  # by process
        _accesses[self.token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        is_public = all(name in _PUBLIC_QUERIES for name, _ in parse_qsl(self.query, keep_blank_values=True))
        query, options = self.query if is_public else "", _public(self.options)
        is_stripped = self.was_stripped or (self.user, self.query, self.options) != ("", query, options)
        return make, (VERSION, "url access", (self.token, query, options, is_stripped))


def _public(options: dict[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in options.items() if name in _PUBLIC_OPTIONS}
    kept |= {name: _public(value) for name, value in kept.items() if isinstance(value, dict)}
    return kept | {name: str.__str__(as_url(value)) for name, value in kept.items() if is_url(value)}


def _find_access(token: bytes, query: str, options: dict[str, Any], was_stripped: bool) -> Access:
    if (access := _accesses.get(token)) is None:
        access = Access("", query, options, token)
        access.was_stripped = was_stripped
    return access


class Url(str):
    """An address without its user and query, with those methods of a Path that readers use."""

    access: Access

    def __new__(cls, address: str, access: Access) -> "Url":
        self = super().__new__(cls, address)
        self.access = access
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return make, (VERSION, "url", (self[:], self.access))

    def __str__(self) -> str:
        return self

    def __truediv__(self, name: str) -> "Url":
        return Url(f"{self.rstrip('/')}/{name}", self.access)

    @property
    def scheme(self) -> str:
        return self.partition("://")[0].lower()

    @property
    def name(self) -> str:
        return posixpath.basename(self.rstrip("/"))

    @property
    def stem(self) -> str:
        return posixpath.splitext(self.name)[0]

    @property
    def suffix(self) -> str:
        return posixpath.splitext(self.name)[1]

    @property
    def parent(self) -> "Url":
        return Url(self.rstrip("/").rpartition("/")[0], self.access)

    def with_name(self, name: str) -> "Url":
        return self.parent / name

    def with_suffix(self, suffix: str) -> "Url":
        return self.with_name(self.stem + suffix)

    def resolve(self) -> "Url":
        return self

    def is_symlink(self) -> bool:
        return False

    def is_file(self) -> bool:
        from neofast.rawio.engine.remote import find_remote

        return find_remote(self) is not None

    def is_dir(self) -> bool:
        from neofast.rawio.engine.remote import list_remote

        return not self.is_file() and bool(list_remote(self))

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()


def as_url(text: str, storage_options: dict[str, Any] | None = None) -> Url:
    """Split the credentials off a URL. `storage_options` are for fsspec's file system."""
    if isinstance(text, Url):
        known = text.access
        return Url(text, Access(known.user, known.query, known.options | storage_options)) if storage_options else text
    parts = _PARTS.fullmatch(text)
    if parts is None:
        raise ValueError("this is not a URL of the form scheme://host/path")
    scheme, user, address, query = parts.groups("")
    return Url(f"{scheme}://{address}", Access(user, query, dict(storage_options or {})))


def without_secrets(path: Any, storage_options: dict[str, Any] | None = None) -> Any:
    """Return a path as it is, and a URL in the form that may be kept and shown."""
    if storage_options and not is_url(path):
        raise ValueError(f"storage_options are for URLs, and {path} is none")
    return as_url(path, storage_options) if is_url(path) else path
