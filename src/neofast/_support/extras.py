"""Importing optional packages."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import an optional module, or raise an ImportError that names the command that installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if (error.name or package).partition(".")[0] != package:
            raise
        raise ImportError(
            f'this needs {package}, which is not installed: run pip install ".[{extra}]" in a clone of neofast '
            f"(the extra neofast[{extra}])",
            name=package,
        ) from error
