"""Writes what is derived from the public names: tests/api.txt, and the stubs of packages whose names load lazily."""

import importlib
import inspect
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEADING = '"""Written by scripts/update_api.py, so that editors and type checkers see the names that load lazily."""\n'
VALUES = {"iolist": "list[type[BaseIO]]", "rawiolist": "list[type[BaseRawIO]]"}


def declare(package, name):
    """Yield the lines of a stub that declare one name."""
    value, home = getattr(package, name), package._HOMES.get(name)
    if name in VALUES:
        yield f"{name}: {VALUES[name]}"
    elif inspect.ismodule(value):
        yield f"from {package.__name__} import {name} as {name}"
    elif package.__name__ == "neofast" and name.endswith("IO"):
        yield f"from neofast.io import {name} as {name}"
    elif inspect.isclass(value) and not hasattr(sys.modules[value.__module__], "__file__"):
        raw = value.__bases__[0].__name__
        yield f"from neofast.rawio import {raw}"
        yield f"class {name}({raw}, BaseFromRaw): ..."
    else:
        yield f"from {f'{package.__name__}.{home}' if home else value.__module__} import {name} as {name}"


def stubs():
    """Return the path and the text of each stub."""
    found = {}
    for path in sorted((ROOT / "src").glob("neofast/**/__init__.py")):
        if "lazy_names(__name__, _HOMES)" not in path.read_text(encoding="utf-8"):
            continue
        package = importlib.import_module(".".join(path.parent.relative_to(ROOT / "src").parts))
        names, extra = list(package.__all__), []
        if package.__name__ == "neofast":
            names += [name for name in package.io.__all__ if name.endswith("IO")]
            extra = ["__version__: str"]
        lines = [line for name in sorted(names) for line in declare(package, name)] + extra
        imports = sorted(line for line in lines if line.startswith("from "))
        rest = [line for line in lines if not line.startswith("from ")]
        found[path.with_suffix(".pyi")] = "\n".join([HEADING, *imports, *([""] if rest else []), *rest, ""])
    return found


if __name__ == "__main__":
    for stub, text in stubs().items():
        stub.write_text(text, encoding="utf-8")
    subprocess.run([sys.executable, ROOT / "tests" / "test_api.py"], check=True)
