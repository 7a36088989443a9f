"""Importing is light and leaves no trace."""

import json
import os
import subprocess
import sys

WATCHED_IMPORT = """
import json, os, sys
import numpy, quantities

def threads():
    return len(os.listdir("/proc/self/task")) if os.path.isdir("/proc/self/task") else 1

seen, before, modules = [], threads(), set(sys.modules)

ACTS = ("socket.", "subprocess.", "os.system", "os.exec", "os.posix_spawn", "os.mkdir", "_thread.")

def watch(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR | os.O_CREAT)
    if writes or event.startswith(ACTS):
        seen.append(event)

sys.addaudithook(watch)
import neofast
neofast.SpikeTrain
first = sorted(name for name in sys.modules if name.startswith("neofast."))
neofast.io.iolist, neofast.rawio.rawiolist, neofast.utils
neofast.legacy, neofast.analysis, neofast.sorting, neofast.plot
packages = {name.partition(".")[0] for name in set(sys.modules) - modules} - sys.stdlib_module_names
print(json.dumps({"events": seen, "threads": threads() - before, "first": first, "packages": sorted(packages)}))
"""


def test_import_does_nothing_but_import(tmp_path):
    tmp_path.chmod(0o500)
    environment = os.environ | {"HOME": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    found = json.loads(subprocess.check_output([sys.executable, "-c", WATCHED_IMPORT], env=environment, cwd=tmp_path))
    assert (found["events"], found["threads"], list(tmp_path.iterdir())) == ([], 0, [])
    assert {name.split(".")[1] for name in found["first"]} == {"_core", "_support", "core"}
    packages = {name for name in found["packages"] if "cython" not in name and name[0] != "_"}
    assert packages <= {"neofast", "numpy", "quantities", "tqdm"}
