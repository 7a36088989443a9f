"""Standing in for Neo: an import hook that answers for `neo` and its submodules."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from neofast.interop.borrowed_names import BORROWED
from neofast.interop.standin.paths import FORMAT_CLASSES, HOMES, NEO_VERSION, RENAMED

_MISSING = object()


def install_as_neo() -> None:
    """Make `import neo`, and imports of Neo's submodules, give neofast, whether or not Neo is installed.

    Call it before importing Neo or any package that uses it, such as Elephant. It lasts for the life of the
    process, and calling it again changes nothing.

    Raises
    ------
    RuntimeError
        If the real Neo is imported already: its classes would go on living beside ours under the same names.
    """
    present = sys.modules.get("neo")
    if present is not None and not isinstance(present, _Alias):
        raise RuntimeError(
            f"the real Neo is imported already (from {getattr(present, '__file__', 'an unknown place')}): call "
            "neofast.install_as_neo() before importing neo or any package that does, such as elephant"
        )
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    if present is None:
        sys.modules.pop("neo", None)  # an entry of None would block the import
    importlib.import_module("neo")


def _import_ours(name: str) -> ModuleType | None:
    full_name = f"neofast.{name}"
    try:
        return importlib.import_module(full_name)
    except ModuleNotFoundError as error:
        if error.name is None or not f"{full_name}.".startswith(f"{error.name}."):
            raise
        return None


def _format_class_name(path: str) -> str | None:
    """Return the name of the reader that Neo keeps in the module `path`, such as neo.rawio.axonrawio."""
    _, package, *rest = path.split(".")
    # Neo makes a package of a large reader, with the class in a submodule of the same name.
    if package not in ("io", "rawio") or not 1 <= len(rest) <= 2 or rest[0] != rest[-1]:
        return None
    wanted = FORMAT_CLASSES.get(path, rest[0]).lower()
    names = (*getattr(_import_ours(package), "__all__", ()), *BORROWED[package])
    return next((name for name in names if name.lower() == wanted and "IO" in name), None)


def _is_known(path: str) -> bool:
    return path in HOMES or (path.startswith("neo.") and _format_class_name(path) is not None)


class _Alias(ModuleType):
    """One of Neo's modules. It finds each name in neofast on first use."""

    def _homes(self) -> Iterator[ModuleType]:
        path = self.__name__
        if path in HOMES:
            yield from filter(None, map(_import_ours, HOMES[path]))
        else:
            package = importlib.import_module(f"neofast.{path.split('.')[1]}")
            if reader := getattr(package, _format_class_name(path) or "", None):
                yield sys.modules[reader.__module__]
            yield package

    def _find(self, name: str) -> Any:
        if name in RENAMED.get(self.__name__, ()):
            home, our_name = RENAMED[self.__name__][name]
            return getattr(_import_ours(home), our_name, _MISSING)
        # Neo's top level also offers the submodules of neo.core and neo.io, as in neo.filters.
        packages = ("neo", "neo.core", "neo.io") if self.__name__ == "neo" else (self.__name__,)
        for package in packages if name.islower() else ():
            if _is_known(f"{package}.{name}"):
                return importlib.import_module(f"{package}.{name}")
        for module in self._homes():
            # Where Neo marks a name as private, we leave it out of __all__ instead; our constants are in capitals.
            bare = name.removeprefix("_")
            for spelling in (name, bare, bare.upper()) if name != bare else (name,):
                value = getattr(module, spelling, _MISSING)
                if value is not _MISSING:
                    return value
        return self._borrow(name)

    def _borrow(self, name: str) -> Any:
        package = "rawio" if name.endswith("RawIO") else "io"
        path = self.__name__
        if name in BORROWED[package] and (path in ("neo", f"neo.{package}") or _format_class_name(path) == name):
            from neofast.interop.borrowed import borrowed_class

            return borrowed_class(name)
        return _MISSING

    def _public_names(self) -> list[str]:
        names: set[str] = set()
        for module in self._homes():
            own = (name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__)
            names.update(getattr(module, "__all__", None) or own)
        return sorted(name for name in names.union(RENAMED.get(self.__name__, ())) if not name.startswith("_"))

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return self._public_names()
        value = _MISSING if name.startswith("__") else self._find(name)
        if value is _MISSING:
            raise AttributeError(f"module {self.__name__!r} (neofast, standing in for Neo) has no attribute {name!r}")
        vars(self)[name] = value
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        # neo.core.objectlist is a list of classes, also once the module of that name has been imported.
        if not (isinstance(value, _Alias) and name in RENAMED.get(self.__name__, ())):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *self._public_names()})


class _Finder:
    """Finder and loader of the aliases."""

    def find_spec(self, path: str, _search: object = None, _target: object = None) -> ModuleSpec | None:
        # Every alias is a package without folders, so the import system never strays into an installed Neo.
        return ModuleSpec(path, self, origin="neofast", is_package=True) if _is_known(path) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Alias(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == "neo":
            vars(module)["__version__"] = NEO_VERSION

    def find_distributions(self, context: Any = None) -> list[Any]:
        """Answer `importlib.metadata.version("neo")`, which some packages use instead of `neo.__version__`."""
        if (getattr(context, "name", None) or "").lower() != "neo":
            return []
        from importlib.metadata import Distribution

        class StandIn(Distribution):
            def read_text(self, filename: str) -> str | None:
                return f"Metadata-Version: 2.1\nName: neo\nVersion: {NEO_VERSION}\n" if filename == "METADATA" else None

            def locate_file(self, path: Any) -> Any:
                raise FileNotFoundError(f"neofast stands in for Neo, and has no file {path}")

        return [StandIn()]


_FINDER = _Finder()
