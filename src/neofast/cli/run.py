"""Run an unchanged Python program with neofast standing in for Neo.

    neofast run analysis.py --subject 7
    neofast run -m pytest tests

`import neo` gives neofast in the program, and in every process of this Python environment that it starts.
The exit status is the program's.
"""

import argparse
import functools
import os
import signal
import subprocess
import sys
from pathlib import Path

from neofast.cli.signals import handling

_STARTUP = Path(__file__).parents[1] / "interop" / "standin" / "startup"
_PASSED_ON = [known for known in signal.Signals if known.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take everything from the program's name on as it is, even what looks like an option of ours."""
    parser.add_argument("-m", dest="is_module", action="store_true", help="the program is a module, as for python -m")
    parser.add_argument("program", nargs=argparse.REMAINDER, help="a script or module, and its arguments")
    parser.usage = "%(prog)s [-h] [-m] PROGRAM [ARGUMENT ...]"


def run(arguments: argparse.Namespace) -> int:
    """Run the program in an interpreter of its own, so that it differs in nothing else from `python PROGRAM`."""
    words = arguments.program[1:] if arguments.program[:1] == ["--"] else arguments.program
    if not words:
        print("neofast: error: run needs a script, or -m and a module", file=sys.stderr)
        return 2
    search_path = os.pathsep.join(filter(None, (str(_STARTUP), os.environ.get("PYTHONPATH"))))
    environment = os.environ | {"PYTHONPATH": search_path, "NEOFAST_RUN_PREFIX": sys.prefix}
    command = [sys.executable, "-m" if arguments.is_module else "--", *words]
    with (
        subprocess.Popen(command, env=environment, close_fds=False) as program,
        handling(_PASSED_ON, functools.partial(_pass_on, program)),
    ):
        status = program.wait()
    return status if status >= 0 else 128 - status  # as a shell reports death by a signal


def _is_in_foreground() -> bool:
    if sys.platform == "win32":  # Ctrl-C goes to every process of a console, and can be sent to no single one
        return True
    try:
        with open("/dev/tty", "rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except OSError:
        return False


def _pass_on(program: subprocess.Popen[bytes], number: int, _frame: object) -> None:
    if number != signal.SIGINT or not _is_in_foreground():  # a terminal sends Ctrl-C to the program too
        program.send_signal(number)
