"""How many threads this process should use, from its environment, affinity mask and cgroup quota."""

import math
import os
import re
import warnings
from collections.abc import Iterator

_VARIABLES = ("NEOFAST_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")
_JOB_VARIABLES = ("SLURM_CPUS_ON_NODE", "NSLOTS", "LSB_DJOB_NUMPROC", "PBS_NUM_PPN")  # and Grid Engine, LSF, Torque


def default_thread_count() -> tuple[int, str]:
    """Return the number of threads and what decided it."""
    for variable in _VARIABLES:
        text = os.environ.get(variable, "").strip()
        outermost = text.split(",")[0].strip()  # OpenMP allows one count per nesting level
        if outermost.isdecimal() and int(outermost) > 0:
            return int(outermost), variable
        if text:
            warnings.warn(f"{variable}={text!r} is ignored: it is not a positive whole number", stacklevel=2)
    if hasattr(os, "sched_getaffinity"):
        cores, origin = len(os.sched_getaffinity(0)), "affinity mask"
    else:
        cores, origin = os.cpu_count() or 1, "processor count"
    limits = [(cores, origin), (cgroup_quota(), "cgroup quota"), *_job_shares()]
    return min(((count, name) for count, name in limits if count), key=lambda limit: limit[0])


def _job_shares() -> Iterator[tuple[int, str]]:
    """Yield what a scheduler gave the job, which not every cluster enforces with a mask."""
    for variable in _JOB_VARIABLES:
        if (text := os.environ.get(variable, "").strip()).isdecimal() and int(text) > 0:
            yield max(1, int(text) // _tasks_on_node()), variable


def _tasks_on_node() -> int:
    """Return how many tasks srun started here. It lists them for all nodes, as in "4(x2),3"."""
    runs = re.findall(r"(\d{1,6})(?:\(x(\d{1,6})\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = {
        str(node): count for node, count in enumerate(int(n) for n, times in runs for _ in range(int(times or 1)))
    }
    return counts.get(os.environ.get("SLURM_NODEID", "0")) or 1


def cgroup_quota(membership: str = "/proc/self/cgroup", root: str = "/sys/fs/cgroup") -> int | None:
    """Return the tightest CPU quota over this process's cgroup and its ancestors, in cores rounded up."""
    quotas = []
    for folder in _cgroup_folders(membership, root):
        words = _read(f"{folder}/cpu.max").split()
        words = words or (_read(f"{folder}/cpu.cfs_quota_us") + " " + _read(f"{folder}/cpu.cfs_period_us")).split()
        if len(words) == 2 and all(word.isdecimal() and int(word) > 0 for word in words):
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas, default=None)


def _cgroup_folders(membership: str, root: str) -> Iterator[str]:
    for line in _read(membership).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 has a folder for each set of controllers, which may name them in another order.
        mounts = [name for name in _list(root) if "cpu" in name.split(",")] if controllers else [""]
        parts = [part for part in path.split("/") if part]
        for depth in range(len(parts) + 1):
            for mount in mounts:
                yield os.path.join(root, mount, *parts[:depth])


def _list(folder: str) -> list[str]:
    return os.listdir(folder) if os.access(folder, os.R_OK) else []


def _read(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
