"""How many threads this process should use, from its environment, affinity mask and cgroup quota."""

import math
import os
import warnings
from collections.abc import Iterator

_VARIABLES = ("NEOFAST_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")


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
    quota = cgroup_quota()
    return (quota, "cgroup quota") if quota is not None and quota < cores else (cores, origin)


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
        parts = [part for part in path.split("/") if part]
        for depth in range(len(parts) + 1):
            yield os.path.join(root, controllers, *parts[:depth])


def _read(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
