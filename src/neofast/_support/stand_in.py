"""Whether neofast stands in for Neo, which a few readers must know because Neo's clients count on its ways."""

import sys


def answers_as_neo() -> bool:
    """Tell whether the module `neo` is the one that `install_as_neo` makes."""
    return getattr(getattr(sys.modules.get("neo"), "__spec__", None), "origin", None) == "neofast"
