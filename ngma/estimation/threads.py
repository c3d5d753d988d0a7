"""Run independent climbs, in threads if asked, with the same results either way."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait

from .climb import Climber, Peak

Task = Callable[[Climber, Peak], Peak]


class Team:
    """A climber for each thread. ``tick`` is called, in the caller's thread, after each task."""

    def __init__(
        self, hire: Callable[[], Climber], threads: int, tick: Callable[[], object] | None
    ) -> None:
        self.hire, self.threads, self.tick = hire, threads, tick or (lambda: None)
        self.lead = hire()

    def map(self, task: Task, peaks: Iterable[Peak]) -> list[Peak]:
        peaks = list(peaks)
        if self.threads > 1 and len(peaks) > 1:
            return self._in_threads(task, peaks)
        results = []
        for peak in peaks:
            results.append(task(self.lead, peak))
            self.tick()
        return results

    def _in_threads(self, task: Task, peaks: list[Peak]) -> list[Peak]:
        local, stop = threading.local(), threading.Event()

        def run(peak: Peak) -> Peak:
            if not hasattr(local, "climber"):
                local.climber = self.hire()
                local.climber.problem.stop = stop
            return task(local.climber, peak)

        pool = ThreadPoolExecutor(self.threads)
        try:
            futures = [pool.submit(run, peak) for peak in peaks]
            for future in futures:
                # A wait without a timeout cannot be interrupted on every platform.
                while not wait([future], timeout=0.2).done:
                    continue
                self.tick()
            return [future.result() for future in futures]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
