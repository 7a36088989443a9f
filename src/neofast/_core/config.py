"""What was chosen for this process."""

import platform
from importlib import metadata

import neofast
from neofast._core import runtime
from neofast._support.access import access_mode


def show_config() -> None:
    """Print the version, the SIMD level, the number of threads and what decided it, and how files are read."""
    packages = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "quantities"))
    print(f"neofast {neofast.__version__} on Python {platform.python_version()}, {packages}")
    print(f"SIMD: {runtime.get_simd()} (available: {', '.join(runtime.available_simd())})")
    print(f"threads: {runtime.get_num_threads()} (from {runtime.thread_count_origin()})")
    print(f"file access: {access_mode()}")
