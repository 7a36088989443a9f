"""Running a job on each piece of a signal, in order: on threads, or on the workers of a Dask client."""

import contextlib
import functools
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from neofast._core.runtime import cpu
from neofast._support.extras import require
from neofast._support.forks import ProcessLock

Progress = Callable[[str, int, int], object] | None
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_THREADS = 16  # each holds a few copies of its piece

_blas_lock = ProcessLock()
_blas_limits: list[Any] = []


@functools.cache
def _blas_controller() -> Any:
    require("scipy.linalg", "sorting")  # only libraries that are loaded can be limited
    return require("threadpoolctl", "sorting").ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Let BLAS run alone: our matrices are small, and its threads could change the rounding."""
    with _blas_lock:  # the limit holds for the whole process, so the last thread to leave lifts it
        _blas_limits.append(None if _blas_limits else _blas_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()


def reporting(items: Sequence[_Item], stage: str, progress: Progress) -> Iterator[_Item]:
    """Yield the items, telling `progress` how many are done."""
    for done, item in enumerate(items):
        if progress is not None:
            progress(stage, done, len(items))
        yield item
    if progress is not None:
        progress(stage, len(items), len(items))


def check_client(client: Any) -> None:
    if client is not None and not (hasattr(client, "scatter") and hasattr(client, "submit")):
        raise TypeError(f"client must be a dask.distributed.Client or None, not a {type(client).__name__}")


def _alone(job: Callable[[_Item], _Result], item: _Item) -> _Result:
    with cpu.serial(), one_blas_thread():
        return job(item)


def _in_order(submit: Callable[[_Item], Any], items: Sequence[_Item], ahead: int) -> Iterator[Any]:
    waiting: deque[Any] = deque()
    try:
        for item in items:
            waiting.append(submit(item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def each(job: Callable[[_Item], _Result], items: Sequence[_Item], client: Any = None) -> Generator[_Result, None, None]:
    """Yield `job(item)` for each item. For a client the job must pickle, and is sent once."""
    threads = min(cpu.get_num_threads(), len(items), _MOST_THREADS)
    if client is not None:
        (sent,) = client.scatter([job], hash=False)
        ahead = 2 * max(sum(client.nthreads().values()), 4)
        yield from _in_order(lambda item: client.submit(_alone, sent, item, pure=False), items, ahead)
    elif threads > 1:
        with ThreadPoolExecutor(threads, "neofast") as pool:
            yield from _in_order(lambda item: pool.submit(_alone, job, item), items, threads)
    else:
        for item in items:
            with one_blas_thread():
                result = job(item)
            yield result
