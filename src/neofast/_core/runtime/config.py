"""What was chosen for this process."""

import platform
from importlib import metadata

import neofast
from neofast._core.runtime import cpu
from neofast._support.access import access_mode


def show_config() -> None:
    """Print the version, the SIMD level, the number of threads and what decided it, and how files are read."""
    packages = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "quantities"))
    print(f"neofast {neofast.__version__} on Python {platform.python_version()}, {packages}")
    print(f"SIMD: {cpu.get_simd()} (available: {', '.join(cpu.available_simd())})")
    print(f"threads: {cpu.get_num_threads()} (from {cpu.thread_count_origin()})")
    print(f"file access: {access_mode()}")
