"""The exact likelihood: the latent variables are integrated out by importance sampling."""

import math
from collections.abc import Callable

from .._checks import Array
from .._kernels.optimizer import Callback, Objective
from .._kernels.sampler import Sampler
from . import draws
from .base import Likelihood, Value
from .process import Process, Split, pieces


class Exact(Likelihood):
    """The integral of Hsu and Breidt's (2009) equation 2.6, with AR starts and gaps."""

    simulated = True
    exact = True

    def sampler(self, split: Split, x: Array) -> Sampler:
        dist = self.density(split, x)
        edges = {}
        if any(split[:2] + split[4:6]):
            raw = Process(pieces(split, x[self.k_mean :]), self.period, 1.0, dist)
            edges = draws.edges(self.process(split, x) if self.angles else raw)
        self.problem.configure(split, self.period, angles=self.angles, **edges)
        return draws.sampler(self.problem, dist, 1e-4 if len(self.sample.gaps) else 1e-5)

    def rough(self, split: Split, x: Array) -> Objective:
        return self.projected(split, 1e-2 if len(self.sample.gaps) else 1e-4)

    def objective(self, split: Split, x: Array) -> Objective:
        return self._frozen(split, x, careful=sum(split) > 8)

    def careful(self, split: Split, x: Array) -> Objective:
        return self._frozen(split, x, careful=True, effort=4)

    def expectation(self, split: Split, x: Array) -> Objective:
        """Return EM's Q, for draws made at ``x``."""
        return self._frozen(split, x, expectation=True)

    def _frozen(
        self,
        split: Split,
        x: Array,
        expectation: bool = False,
        careful: bool = False,
        effort: int = 1,
    ) -> Objective:
        source = self.sampler(split, x)
        latents = self.problem.k_latent
        count = 64 if latents <= 2 or len(self.sample.gaps) > 12 else 128
        count *= effort
        drawn = count if latents <= 4 else 4 * count
        while source.draw(x, self.settings.seed, 1, drawn)[0] > -math.inf:
            effective = source.moments()[2]
            if (
                effective >= 0.5 * count
                or drawn == draws.POINTS
                or drawn * source.cost > draws.MAX_WORK / 16
            ):
                source.freeze(count if drawn > count else 0, expectation)
                if (
                    latents
                    and not expectation
                    and (careful or source.reach > 0.6 * len(self.sample.y))
                ):
                    source.carry(x)
                return source
            drawn = min(drawn * (4 if effective > count / 8 else 16), draws.POINTS)
        return Callback(lambda x: (math.nan, x), len(x))

    def value(self, split: Split, x: Array, slack: float = 1.0) -> Value:
        return self._estimate(split, x, slack)[1]

    def gradient(self, split: Split, x: Array) -> Array:
        return self.gradients(split, x)(x)

    def gradients(self, split: Split, x: Array) -> Callable[[Array], Array]:
        source = self._estimate(split, x, 1.0)[0]
        source.freeze()
        return lambda near: source.evaluate(near)[1]

    def _estimate(self, split: Split, x: Array, slack: float) -> tuple[Sampler, Value]:
        source = self.sampler(split, x)
        latents = self.problem.k_latent
        count = 128 if slack == 1 and len(self.sample.y) <= 5000 and latents < 50 else 32
        return source, Value(*draws.estimate(source, x, self.settings.seed, latents, count, slack))
