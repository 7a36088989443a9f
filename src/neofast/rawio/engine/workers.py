"""Python threads for work whose libraries release the GIL, such as compressing."""

import collections
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from neofast._core.runtime import cpu

_WAITING_BYTES, _SPARE_BYTES = 48 << 20, 6 << 20


def run_all(job: Callable[[Any], None], items: list[Any], n_threads: int) -> None:
    """Run a job for each item on this thread and on others, all of which have ended on return."""
    if min(n_threads, len(items)) < 2:
        for item in items:
            job(item)
        return
    waiting = iter(items)
    errors: list[BaseException] = []

    def work() -> None:
        try:
            with cpu.serial():
                for item in waiting:
                    if errors:
                        return
                    job(item)
        except BaseException as error:  # raised again below, once the others have stopped
            errors.append(error)

    helpers = [threading.Thread(target=work, name="neofast-unpack") for _ in range(min(n_threads, len(items)) - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]


def map_ahead(job: Callable[[Any], Any], items: Iterable[Any], item_bytes: int) -> Iterator[Any]:
    """Yield the result for each item in order. Threads work ahead on as many as fit in a bounded memory."""
    n_threads = cpu.get_num_threads()
    if n_threads < 2:
        yield from map(job, items)
        return

    def work(item: Any) -> Any:
        with cpu.serial():
            return job(item)

    spare = min(_SPARE_BYTES // max(item_bytes, 1), 3 * n_threads)  # which keep threads busy during the next read
    most = max(2, min(n_threads + spare, _WAITING_BYTES // max(item_bytes, 1)))
    pool, waiting = ThreadPoolExecutor(n_threads, "neofast-pack"), collections.deque[Future[Any]]()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > most:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
