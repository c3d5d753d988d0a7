"""Progress bars, spawned seeds, and many independent jobs on joblib."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import joblib
import numpy as np

from ngma import _checks

T = TypeVar("T")


def workers(n_jobs: Any) -> int | None:
    """Check ``n_jobs``, which means what it does in joblib."""
    if n_jobs is not None and _checks.integer("n_jobs", n_jobs, -1024, 1024) == 0:
        raise ValueError("n_jobs must not be 0. Pass a number of workers, or -1 for every core.")
    return n_jobs


def shows_progress(progress: bool | None) -> bool:
    """Decide on a progress bar; by default there is one in a terminal or a notebook."""
    if progress is not None:
        return _checks.flag("progress", progress)
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """Return a bar; an automatic one appears only once the work has proved slow."""
    from tqdm import tqdm

    delay = 3.0 if progress is None else 0.0
    return tqdm(disable=not shows_progress(progress), delay=delay, leave=False, **options)


def stream(seed: int, replication: int) -> np.random.Generator:
    """Return the generator of one replication, the same wherever and whenever it runs."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replication,)))


def batches(items: range, size: int) -> Iterator[range]:
    return (items[start : start + size] for start in range(0, len(items), size))


def run(
    function: Callable[[Any], list[T]],
    jobs: Iterable[Any],
    total: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Iterator[T]:
    """Yield the items of ``function(job)`` for each job, in order, as they are ready."""
    backend = joblib.parallel.get_active_backend()[0]
    streams = getattr(backend, "supports_return_generator", False)
    pool = joblib.Parallel(workers(n_jobs), return_as="generator" if streams else "list")
    with progress_bar(progress, total=total, unit="fit") as bar:
        for items in pool(joblib.delayed(function)(job) for job in jobs):
            bar.update(len(items))
            yield from items
