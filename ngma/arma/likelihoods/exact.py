"""The exact likelihood: the latent variables are integrated out by importance sampling."""

import math
from collections.abc import Callable

from ngma._checks import Array
from ngma._kernels.sampler import Sampler
from ngma.core import sobol
from ngma.core.optimizer import Callback, Objective
from . import edges, importance
from .base import Likelihood, Value
from .split import HIGH_ORDER, Split

CUTOFF = 1e-5  # a latent is ignored where its effect is under this, far below the Monte Carlo error
CUTOFF_WITH_GAPS = 1e-4  # gaps make a finer one dear
BRIEF_CUTOFF = 1e-2  # a brief objective only has to tell candidates from the rest
BRIEF = 0.25  # a brief objective's draws, over the usual number
CAREFUL = 4.0  # the same for a careful one
MOST_DIFFERENCED = 4096  # a Hessian takes many gradients, so its draws are thinned to this many
MANY_LAGS = 20  # with this many, or at high order, an ascent could gain by fitting a single draw
LEEWAY = 0.5  # so reweighting the draws may then add no more than this
KEPT_FOR_FEW = 64  # the draws that an ascent keeps for one or two latents
KEPT = 128  # those that it keeps for more
MANY_GAPS = 12  # with more, the blocks' errors average out, and the smaller number serves
FEW_LATENTS = 4  # with more, few draws are effective
SPARE = 4  # so this many times as many are made
EFFECTIVE_SHARE = 0.5  # draws are added until this share of those kept is effective
ASCENT_WORK = 1 / 16  # or until they take this share of a final value's work
GROWTH = 4  # their number grows by this factor each time


class Exact(Likelihood):
    """The integral of Hsu and Breidt's (2009) equation 2.6, with AR starts and gaps."""

    simulated = True
    exact = True
    takes_gaps = True

    def sampler(
        self, split: Split, x: Array, brief: bool = False, search: float = importance.SEARCH
    ) -> Sampler:
        a, b, _, _ = split.filter_orders(self.period)
        dist, ends = self.density(split, x), {}
        if (a, b) != self.sample.conditioned(split, self.period):
            process = self.process(split, x, dist)
            sign = math.copysign(1.0, process.gain) if self.oriented else 1.0
            shocks = edges.ShockLaw(dist, sign, self.free, grid=self.angles)
            ends = edges.arguments(process, 0, shocks, brief)
        cutoff = CUTOFF_WITH_GAPS if len(self.sample.gaps) else CUTOFF
        effort = (BRIEF_CUTOFF, importance.BRIEF_SEARCH) if brief else (cutoff, search)
        return importance.sampler(self.problem(split, **ends), dist, *effort)

    def objective(self, split: Split, x: Array) -> Objective:
        source = self.sampler(split, x, search=importance.ASCENT_SEARCH)
        return self._frozen(source, x, self._leeway(split))

    def brief(self, split: Split, x: Array) -> Objective:
        source = self.sampler(split, x, brief=True)
        return self._frozen(source, x, self._leeway(split), effort=BRIEF)

    def careful(self, split: Split, x: Array) -> Objective:
        return self._frozen(self.sampler(split, x), x, self._leeway(split), effort=CAREFUL)

    def expectation(self, split: Split, x: Array) -> Objective:
        """Return EM's Q, for draws made at ``x``."""
        return self._frozen(self.sampler(split, x), x, leeway=0.0)

    def _frozen(self, source: Sampler, x: Array, leeway: float, effort: float = 1.0) -> Objective:
        """Draw until enough are effective, and keep the usual number times ``effort``."""
        latents, thrift = source.k_latent, min(effort, 1) ** 2
        few = latents <= 2 or len(self.sample.gaps) > MANY_GAPS
        usual = KEPT_FOR_FEW if few else KEPT
        count = max(int(effort * usual), importance.FEWEST)
        drawn = count if latents <= FEW_LATENTS else SPARE * count
        while source.draw(x, self.settings.seed, 1, drawn)[0] > -math.inf:
            effective, work = source.moments()[2], drawn * source.cost
            dear = (
                drawn >= thrift * sobol.POINTS or work > thrift * ASCENT_WORK * importance.MAX_WORK
            )
            if effective >= EFFECTIVE_SHARE * count or dear:
                source.freeze(count if drawn > count else 0, leeway)
                # Draws that stayed behind would hold the ascent back, as they do EM.
                if latents and leeway:
                    source.carry(x)
                return source
            drawn = min(drawn * GROWTH, sobol.POINTS)
        return Callback(lambda x, smoothing: (math.nan, x), len(x))

    def value(self, split: Split, x: Array, slack: float = 1.0) -> Value:
        return self._estimate(split, x, slack)[1]

    def gradients(self, split: Split, x: Array, smoothing: float = 0.0) -> Callable[[Array], Array]:
        source = self._estimate(split, x, 1.0)[0]
        source.freeze(MOST_DIFFERENCED if source.draws > MOST_DIFFERENCED else 0)
        return lambda near: source.evaluate(near, smoothing)[1]

    def _estimate(self, split: Split, x: Array, slack: float) -> tuple[Sampler, Value]:
        source = self.sampler(
            split, x, search=max(importance.SEARCH / slack, importance.ASCENT_SEARCH)
        )
        return source, Value(
            *importance.estimate(source, x, self.settings.seed, importance.FEWEST, slack)
        )

    def _leeway(self, split: Split) -> float:
        many = sum(split) > HIGH_ORDER or sum(split.filter_orders(self.period)) > MANY_LAGS
        return LEEWAY if many else math.inf
