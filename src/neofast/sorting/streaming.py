"""Going through a signal's chunks in order, with threads that work ahead and with reports of progress."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from neofast._core.runtime import cpu

Progress = Callable[[str, int, int], object] | None
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_CHANNELS = 64  # a chunk of more keeps the kernels' own threads busy, and several would take much memory
_MOST_THREADS = 8


def reporting(items: Sequence[_Item], stage: str, progress: Progress) -> Iterator[_Item]:
    """Yield the items, telling `progress` how many are done."""
    for done, item in enumerate(items):
        if progress is not None:
            progress(stage, done, len(items))
        yield item
    if progress is not None:
        progress(stage, len(items), len(items))


def work_ahead(work: Callable[[_Item], _Result], chunks: Sequence[_Item], channel_count: int) -> Iterator[_Result]:
    """Yield `work(chunk)` for each chunk in order. Chunks of few channels go to a thread each."""
    threads = min(cpu.get_num_threads(), len(chunks), _MOST_THREADS)
    if threads < 2 or channel_count > _MOST_CHANNELS:
        yield from map(work, chunks)
        return

    def alone(chunk: _Item) -> _Result:
        with cpu.serial():
            return work(chunk)

    waiting: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(threads, "neofast")
    try:
        for chunk in chunks:
            waiting.append(pool.submit(alone, chunk))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
