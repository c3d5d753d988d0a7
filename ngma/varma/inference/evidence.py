"""The evidence for each structure, and for the rotation, once the model of the shocks is in doubt.

The shocks' scale is either steady or changing, each as probable as its best model fits. Under a
steady scale every shape of density counts. A changing one is shared by all the shocks and all the
structures, and looks as far ahead as back, so it can favour no side of the circle. It is only a
rough model of real volatility, so its evidence is discounted. Multivariate t shocks are a rival
under both: they have one scale on each date, which identifies the roots but no rotation.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ngma._checks import Array
from ngma.distributions import Distribution, GeneralizedError, Normal, SkewT, StudentT
from ..cautions import gains_over_normal
from ..estimation.ascent import Ascender, Maximum
from ..estimation.search import VectorSearch
from ..estimation.starts import Starts
from ..fit import VectorFit
from ..point import VectorPoint
from ..roots import Counts

BANDWIDTH = 6.0  # in rows; a narrower kernel follows single shocks, and absorbs their evidence
LEAST_SHARE = 0.01  # in a run of ties, the local size is held above this share of the mean
# These were set so that no kind of simulated or real shock was surely wrong in 4% of series.
NON_NORMAL_COST = 2.0  # what any shocks but normal ones must gain
ELLIPTICAL_COST = 2.0  # what multivariate t shocks must gain besides
SHAPE_COST = 0.5  # the same for each shape
ANGLE_COST = 1.5  # for each angle of a rotation
CHANGE_COST = 12.0  # for a changing scale, which is made from the same shocks
CHANGING_POWER = 0.35  # the power to which its likelihoods are raised
FAMILIES = StudentT(), SkewT(), GeneralizedError()


class VectorShocks(NamedTuple):
    """A model of the shocks, which are independent unless they are ``elliptical``."""

    dists: tuple[Distribution, ...]
    elliptical: bool = False
    changing: bool = False

    @property
    def label(self) -> str:
        labels = ", ".join(dict.fromkeys(dist.label for dist in self.dists))
        return "multivariate " * self.elliptical + labels

    @property
    def shapes(self) -> int:
        return sum(len(dist.free) for dist in self.dists[: 1 if self.elliptical else None])

    @property
    def rotates(self) -> bool:
        """Whether its likelihood depends on the shocks' rotation."""
        return not self.elliptical and not all(dist.gaussian for dist in self.dists)

    @property
    def cost(self) -> float:
        """Minus its log prior probability, against that of steady normal shocks."""
        k, cost = len(self.dists), CHANGE_COST * self.changing + SHAPE_COST * self.shapes
        if self.elliptical:
            return cost + NON_NORMAL_COST + ELLIPTICAL_COST
        return cost + self.rotates * (NON_NORMAL_COST + ANGLE_COST * k * (k - 1) / 2)


class VectorRefit(NamedTuple):
    """One structure under one model. ``score`` is ``llf`` less the cost of the model."""

    model: VectorShocks
    counts: Counts
    llf: float
    score: float
    ascender: Ascender
    end: Maximum

    @property
    def shocks(self) -> Array:
        return self.ascender.kernel.shocks(self.end.x)


def local_log_scale(shocks: Array) -> Array:
    """Return the log size of the neighbours of each date, from ``[structure, shock, time]``."""
    sizes = np.abs(shocks)
    sizes = np.mean(sizes / sizes.mean(axis=2, keepdims=True), axis=(0, 1))
    lags = np.arange(-4 * int(BANDWIDTH), 4 * int(BANDWIDTH) + 1)
    kernel = np.exp(-0.5 * (lags / BANDWIDTH) ** 2) * (lags != 0)
    total, weight = (ndimage.convolve1d(v, kernel, mode="constant") for v in (sizes, sizes**0))
    logs = np.log(np.maximum(total / weight, LEAST_SHARE))
    return logs - logs.mean()


class VectorEvidence:
    """Every structure that the model allows, refitted under every model of the shocks."""

    def __init__(self, fit: VectorFit) -> None:
        model, k = fit.formulation, fit.formulation.k
        self.form, self.allowed = model.form, model.spec.allowed()
        self.starts = Starts(self.form, any(counts.noncausal for counts in self.allowed))
        self.held = fit.options.method == "two-step"
        own = VectorPoint(model, fit.process)
        self.known = own.coefficients, fit.shocks.T[:, model.spec.q :], fit.own.counts
        families = [(dist,) * k for dist in FAMILIES] + [model.spec.dists] * (
            not model.spec.gaussian
        )
        steady = [self._searched(VectorShocks(dists)) for dists in dict.fromkeys(families)]
        heavy, skewed = steady[:2]
        shocks = np.array([each.shocks for each in heavy])
        self.log_scale = np.tile(local_log_scale(shocks), (k, 1))
        rivals = [VectorShocks((Normal(),) * k)] + [VectorShocks(families[0], True)] * (k > 1)
        steady += [self._from(heavy, rival) for rival in rivals]
        changing = [
            self._from(refits, refits[0].model._replace(changing=True))
            for refits in (heavy, skewed, *steady[-len(rivals) :])
        ]
        found = [each for refits in steady + changing for each in refits if np.isfinite(each.llf)]
        self.refits = sorted(found, key=lambda each: -each.score)

    def _ascender(self, model: VectorShocks) -> Ascender:
        scale = self.log_scale if model.changing else None
        return Ascender(
            self.form, model.dists, elliptical=model.elliptical, log_scale=scale, held=self.held
        )

    def _refit(self, model: VectorShocks, ascender: Ascender, end: Maximum) -> VectorRefit:
        llf = end.value + self.form.log_jacobian
        return VectorRefit(model, end.counts, llf, llf - model.cost, ascender, end)

    def _searched(self, model: VectorShocks) -> list[VectorRefit]:
        ascender, (coefficients, shocks, counts) = self._ascender(model), self.known
        search = VectorSearch(ascender, self.starts, self.allowed)
        search.offer(ascender.ascend(ascender.start(coefficients, shocks), counts.noncausal))
        search.run()
        search.complete()
        return [
            self._refit(model, ascender, search.best[c]) for c in self.allowed if c in search.best
        ]

    def _from(self, refits: list[VectorRefit], model: VectorShocks) -> list[VectorRefit]:
        ascender, found = self._ascender(model), []
        for each in refits:
            x = (
                np.r_[each.end.x, 0.0]
                if model.changing
                else ascender.start(each.end.x, each.shocks)
            )
            found.append(self._refit(model, ascender, ascender.inside(x, each.counts)))
        return found

    def _regime(self, changing: bool) -> list[VectorRefit]:
        return [each for each in self.refits if each.model.changing == changing]

    @cached_property
    def changing(self) -> float:
        """The probability that the scale changes."""
        return float(special.expit(self._regime(True)[0].score - self._regime(False)[0].score))

    @cached_property
    def shares(self) -> Array:
        """Each refit's part of the whole weight."""
        scores = np.array([each.score for each in self.refits])
        changes, shares = np.array([e.model.changing for e in self.refits]), np.empty(len(scores))
        shares[changes] = self.changing * special.softmax(CHANGING_POWER * scores[changes])
        shares[~changes] = (1 - self.changing) * special.softmax(scores[~changes])
        return shares

    @cached_property
    def weights(self) -> dict[Counts, float]:
        """Each structure's, best first."""
        totals = dict.fromkeys(self.allowed, 0.0)
        for each, share in zip(self.refits, self.shares.tolist(), strict=True):
            totals[each.counts] += share
        return dict(sorted(totals.items(), key=lambda pair: -pair[1]))

    @property
    def independent(self) -> float:
        """The weight of the models that depend on the rotation."""
        return float(self.shares @ [each.model.rotates for each in self.refits])

    @cached_property
    def most_independent(self) -> VectorRefit:
        """The best such refit, with no cost for a changing scale."""
        rotating = (each for each in self.refits if each.model.rotates)
        return max(rotating, key=lambda each: each.score + CHANGE_COST * each.model.changing)

    @cached_property
    def gains(self) -> Array:
        """What each of its shocks gains over a normal one."""
        best = self.most_independent
        shocks = best.shocks * np.exp(-best.end.x[-1] * self.log_scale * best.model.changing)
        return gains_over_normal(best.ascender.fitted(best.end.x), shocks.T)
