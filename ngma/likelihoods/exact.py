"""The exact likelihood: the latent variables are integrated out by importance sampling."""

import math
from collections.abc import Callable

from .._checks import Array
from .._kernels.optimizer import Callback, Objective
from .._kernels.sampler import Sampler
from . import draws, edges
from .base import Likelihood, Value
from .split import Split

# A latent is ignored where its effect is under this, which is far below the Monte Carlo error.
CUTOFF = 1e-5
CUTOFF_WITH_GAPS = 1e-4


class Exact(Likelihood):
    """The integral of Hsu and Breidt's (2009) equation 2.6, with AR starts and gaps."""

    simulated = True
    exact = True

    def sampler(self, split: Split, x: Array) -> Sampler:
        a, b, _, _ = split.filter_orders(self.period)
        problem = self.problem(
            split, **edges.arguments(self.process(split, x), least=0) if a + b else {}
        )
        return draws.sampler(
            problem, self.density(split, x), CUTOFF_WITH_GAPS if len(self.sample.gaps) else CUTOFF
        )

    def objective(self, split: Split, x: Array) -> Objective:
        return self._frozen(split, x, carried=sum(split) > 8)

    def careful(self, split: Split, x: Array) -> Objective:
        return self._frozen(split, x, carried=True, effort=4)

    def expectation(self, split: Split, x: Array) -> Objective:
        """Return EM's Q, for draws made at ``x``."""
        return self._frozen(split, x, expectation=True)

    def _frozen(
        self,
        split: Split,
        x: Array,
        expectation: bool = False,
        carried: bool = False,
        effort: int = 1,
    ) -> Objective:
        """Draw until half of ``count`` are effective, and keep ``count`` of them."""
        source = self.sampler(split, x)
        latents = source.k_latent
        count = effort * (64 if latents <= 2 or len(self.sample.gaps) > 12 else 128)
        drawn = count if latents <= 4 else 4 * count
        while source.draw(x, self.settings.seed, 1, drawn)[0] > -math.inf:
            effective = source.moments()[2]
            dear = drawn == draws.POINTS or drawn * source.cost > draws.MAX_WORK / 16
            if effective >= 0.5 * count or dear:
                source.freeze(count if drawn > count else 0, expectation)
                far_reaching = source.reach > 0.6 * len(self.sample.y)
                if latents and not expectation and (carried or far_reaching):
                    source.carry(x)
                return source
            drawn = min(drawn * (4 if effective > count / 8 else 16), draws.POINTS)
        return Callback(lambda x, smoothing: (math.nan, x), len(x))

    def value(self, split: Split, x: Array, slack: float = 1.0) -> Value:
        return self._estimate(split, x, slack)[1]

    def gradients(self, split: Split, x: Array, smoothing: float = 0.0) -> Callable[[Array], Array]:
        source = self._estimate(split, x, 1.0)[0]
        source.freeze()
        return lambda near: source.evaluate(near, smoothing)[1]

    def _estimate(self, split: Split, x: Array, slack: float) -> tuple[Sampler, Value]:
        source = self.sampler(split, x)
        count = 128 if slack == 1 and len(self.sample.y) <= 5000 and source.k_latent < 50 else 32
        return source, Value(*draws.estimate(source, x, self.settings.seed, count, slack))
