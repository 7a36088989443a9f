"""neofast run."""

import os
import signal
import subprocess
import sys

import pytest

from neofast.cli import main

COMMAND = [sys.executable, "-m", "neofast", "run"]
WORKERS = """
import multiprocessing, subprocess, sys
from neo.core import Block

def home(_):
    return Block.__module__

if __name__ == "__main__":
    for method in {*multiprocessing.get_all_start_methods()} - {"fork"}:
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.map(home, [0])[0], flush=True)
    subprocess.run([sys.executable, "-c", "import neo; print(neo.Block.__module__)"])
"""


def run(folder, source, *words, **environment):
    (folder / "program.py").write_text(source)
    return subprocess.run([*COMMAND, *words], cwd=folder, env=os.environ | environment, capture_output=True, text=True)


def test_workers_get_neofast_too(tmp_path):
    done = run(tmp_path, WORKERS, "program.py")
    assert done.stdout.split() == ["neofast.core.block"] * (2 if sys.platform == "win32" else 3), done.stderr


@pytest.mark.parametrize("program", [["program.py"], ["-m", "program"]])
def test_arguments_and_status_pass_through(tmp_path, program):
    words = ["--", "-m", "--help", "--version", "two words"]
    source = "import sys, neo; print(__name__, neo.__spec__.origin, sys.argv[1:]); sys.exit(7)"
    done = run(tmp_path, source, *program, *words)
    assert (done.returncode, done.stdout) == (7, f"__main__ neofast {words}\n")


def test_a_traceback_is_the_programs_own_and_its_sitecustomize_runs(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("MARK = 'mine'")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    done = run(tmp_path, "import sitecustomize; print(sitecustomize.MARK); 1 / 0", "program.py", PYTHONPATH=path)
    assert (done.returncode, done.stdout) == (1, "mine\n")
    assert done.stderr.count("File ") == 1 and "ZeroDivisionError" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="there a process is ended, not sent a signal")
def test_a_signal_reaches_the_program(tmp_path):
    (tmp_path / "program.py").write_text("import time; print(flush=True); time.sleep(60)")
    with subprocess.Popen([*COMMAND, tmp_path / "program.py"], stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        command.terminate()
        assert command.wait(30) == 128 + signal.SIGTERM


def test_no_program(capfd, tmp_path):
    assert main(["run"]) == main(["run", str(tmp_path / "absent.py")]) == 2
    errors = capfd.readouterr().err
    assert "needs a script" in errors and "absent.py" in errors
