"""Run independent climbs, in threads if asked, with the same results either way."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

from ngma._kernels.workspace import stop_on

T = TypeVar("T")
R = TypeVar("R")
# A wait without a timeout cannot be interrupted on every platform.
WAIT_SECONDS = 0.2


class Threads(NamedTuple):
    """``tick`` is called, in the caller's thread, after each task."""

    number: int = 1
    tick: Callable[[], object] = lambda: None

    def map(self, task: Callable[[T], R], items: Iterable[T]) -> list[R]:
        items, results = list(items), []
        if min(self.number, len(items)) < 2:
            for item in items:
                results.append(task(item))
                self.tick()
            return results
        stop = threading.Event()
        pool = ThreadPoolExecutor(self.number, initializer=stop_on, initargs=(stop,))
        try:
            for future in [pool.submit(task, item) for item in items]:
                while not wait([future], timeout=WAIT_SECONDS).done:
                    continue
                results.append(future.result())
                self.tick()
            return results
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


ALONE = Threads()
