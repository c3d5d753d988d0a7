"""Run independent ascents, in threads if asked, with the same results either way."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

import joblib

from ngma._kernels.workspace import stop_on
from . import parallel

T = TypeVar("T")
R = TypeVar("R")
WAIT_SECONDS = 0.2  # a wait without a timeout cannot be interrupted on every platform


class Threads(NamedTuple):
    """``tick`` is called, in the caller's thread, after each task."""

    number: int = 1
    tick: Callable[[], object] = lambda: None

    @classmethod
    @contextlib.contextmanager
    def opened(
        cls, n_jobs: int, progress: bool | None, title: str, unit: str
    ) -> Iterator["Threads"]:
        """Yield the threads that ``n_jobs`` asks for, with any progress bar."""
        number = joblib.effective_n_jobs(n_jobs) if parallel.workers(n_jobs) != 1 else 1
        if not parallel.shows_progress(progress):
            yield cls(number)
            return
        with parallel.progress_bar(progress, desc=title, unit=unit) as bar:
            yield cls(number, bar.update)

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
