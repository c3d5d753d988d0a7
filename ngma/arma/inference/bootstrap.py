"""Refits of simulated series."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ngma._checks import Array
from ngma.arma.estimation.estimate import estimate
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.likelihoods import Parameters, Process, Split
from ngma.core import parallel
from .simulation import stationary

T = TypeVar("T")


class Replicate(NamedTuple):
    """The structure that won a replication, and the estimates in the true structure."""

    winner: Split
    params: Array


def _null(rivals: Sequence[Rival]) -> Rival:
    for rival in rivals:
        if rival.split.minimum_phase:
            return rival
    raise ValueError(
        "the test needs a causal, invertible fit; the fixed parameters allow none. Free them."
    )


def minimum_phase_fit(request: Request) -> Rival:
    return _null(estimate(dataclasses.replace(request, allowed=request.allowed[:1])).rivals)


def likelihood_ratio(request: Request) -> float:
    """Return twice the best structure's gain over the causal, invertible one."""
    rivals = estimate(request).rivals
    return 2 * (rivals[0].value - _null(rivals).value)


def _refit(request: Request, truth: Split) -> Replicate | None:
    try:
        rivals, _, cautions = estimate(request)
    except (ValueError, np.linalg.LinAlgError):
        return None
    found = (Replicate(rivals[0].split, rival.params) for rival in rivals if rival.split == truth)
    return None if cautions else next(found, None)


def batch_size(n: int, parameters: int) -> int:
    """Return how many fits make a job long enough to be worth sending to a worker."""
    return int(np.clip(40_000 // ((n + 300) * max(parameters - 1, 1) ** 2), 1, 25))


@dataclasses.dataclass(frozen=True, eq=False)
class Replicator:
    """Simulates from ``params`` in ``layout``, with shocks resampled from ``pool`` if there is one.

    ``level`` starts any volatility, as in `stationary`.
    """

    request: Request
    layout: Parameters
    params: Array
    pool: Array | None
    seed: int
    level: float | None = None

    def run(
        self, job: Callable[[range], list[T]], reps: int, n_jobs: int | None, progress: bool | None
    ) -> list[T]:
        size = batch_size(len(self.request.sample.y), self.request.layout.size)
        return list(parallel.run(job, parallel.batches(range(reps), size), reps, n_jobs, progress))

    def _requests(self, process: Process, replications: range) -> Iterator[Request]:
        sample = self.request.sample
        mean = sample.mean(self.params[: self.request.layout.k_mean], process)
        for replication in replications:
            rng = parallel.stream(self.seed, replication)

            def shocks(count: int, rng: np.random.Generator = rng) -> Array:
                if self.pool is not None:
                    return rng.choice(self.pool, count)
                return process.sigma * process.dist.rvs(count, rng)

            y = mean + stationary(process, len(sample.y), shocks, sample.scale_design, self.level)
            yield dataclasses.replace(self.request, sample=dataclasses.replace(sample, y=y))

    def refits(self, replications: range) -> list[Replicate | None]:
        """Return each replication's outcome, or None if its fit failed."""
        process = self.layout.process(self.params)
        return [_refit(request, process.split) for request in self._requests(process, replications)]

    def ratios(self, statistic: Callable[[Request], float], replications: range) -> list[float]:
        """Return each likelihood-ratio statistic."""
        ratios = []
        for request in self._requests(self.layout.process(self.params), replications):
            try:
                ratios.append(statistic(request))
            except (ValueError, np.linalg.LinAlgError):
                ratios.append(np.nan)
        return ratios
