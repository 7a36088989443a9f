"""`neofast run` puts this folder on PYTHONPATH, so Python runs this first, in the program and in its workers."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys

_FOLDER = os.path.dirname(os.path.abspath(__file__))


def _stand_in() -> None:
    if importlib.util.find_spec("neofast") is None:  # the command itself found it in the working directory
        sys.path.append(os.path.normpath(os.path.join(_FOLDER, "..", "..", "..", "..")))
    importlib.import_module("neofast").install_as_neo()


def _run_the_one_this_hides() -> None:
    if importlib.machinery.PathFinder.find_spec(__name__) is not None:
        this = sys.modules.pop(__name__)
        try:
            importlib.import_module(__name__)
        finally:
            sys.modules.setdefault(__name__, this)


sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != _FOLDER]
if os.environ.get("NEOFAST_RUN_PREFIX") == sys.prefix:  # other Python environments keep their Neo
    _stand_in()
_run_the_one_this_hides()
