"""Print the version, the SIMD level, the thread count and the file access that were chosen."""

import argparse

from neofast._core.runtime.config import show_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> int:
    """Print the configuration."""
    show_config()
    return 0
