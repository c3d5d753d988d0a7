"""The evidence for each structure, once the model of the shocks is in doubt too.

The shocks have three *regimes*, each as probable as its best models fit. Under each, a structure
is judged only on evidence that such shocks cannot fake. With a steady scale, every shape of the
density counts. With a changing one, only symmetric densities do. If there is leverage or skewness
as well, a scale that runs forwards can itself be fooled, so it is pooled with one that all the
structures share.
"""

import enum
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array
from ngma.arma.estimation.maximizer import Maximizer
from ngma.arma.estimation.pinned import constrained
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.fitting import Fit, once_per_fit
from ngma.arma.likelihoods import Projected, Split
from ngma.arma.likelihoods.split import Inside
from ngma.core.questions import SURE, Question
from .refit import GJR, HEAVY, Refitter, ShockModel, refit

SURE_ODDS = SURE / (1 - SURE)
LEADING_ODDS = 9.0  # the odds that the best of a group needs too, lest numbers alone settle it
FORWARD_POWER = 0.4  # with leverage, the GJR likelihood's power; set on odd stretches of returns
SHARED_POWER = 0.8  # that of the shared scale's, which errs on other series; set likewise
ASYMMETRY_COST = 2.0  # what asymmetry in a changing scale must gain; set likewise
FORWARD = ShockModel(HEAVY, GJR)
SECONDS_A_ROW = 8e-7  # for each coefficient and structure; benchmarks/verdicts.py times these
SHAPE_COEFFICIENTS = 5  # the scale and the shapes cost as much as this many coefficients
OVERHEAD_ROWS = 200  # Python's share of an ascent, in rows
CONSTRAINED_ROWS = 20_000  # the same with constraints, whose objective is in Python
PASSES_A_LATENT = 0.25  # each latent adds this part of a pass over the rows
PASSES_A_REGRESSOR = 0.1  # each regressor adds this part
GAP_AS_LATENT = 0.1  # a gap reaches only a few rows, and counts as this part of a latent
ROWS_A_PAIR_OF_LATENTS = 10  # for their least squares
CANCELLING = 3  # with AR and MA terms roots can cancel, and ascents are this much longer


class Regime(enum.Enum):
    STEADY = "steady scale"
    SYMMETRIC = "changing scale"
    ASYMMETRIC = "leverage or skewness"


class Refit(NamedTuple):
    """One structure under one model. ``score`` is ``llf`` less the cost of the model's shapes."""

    split: Split
    refitter: Refitter
    llf: float
    score: float

    @property
    def regime(self) -> Regime:
        dist, volatility = self.refitter.model[:2]
        if volatility.constant:
            return Regime.STEADY
        asymmetric = not dist.symmetric or getattr(volatility, "asymmetric", False)
        return Regime.ASYMMETRIC if asymmetric else Regime.SYMMETRIC


class Weighing(NamedTuple):
    """A regime's probability, and each structure's weight under it."""

    probability: float
    weights: dict[Split, float]


def work(request: Request) -> float:
    """Return about how many seconds the check takes, without looking at a clock."""
    layout, sample = request.layout, request.sample
    latents = layout.orders[1] + GAP_AS_LATENT * len(sample.gaps)
    passes = 1 + PASSES_A_LATENT * latents + PASSES_A_REGRESSOR * layout.k_mean
    rows = (len(sample.y) + OVERHEAD_ROWS) * passes + ROWS_A_PAIR_OF_LATENTS * latents**2
    rows += CONSTRAINED_ROWS * constrained(layout, request.fixed)
    coefficients = SHAPE_COEFFICIENTS + sum(layout.degrees) + layout.k_mean
    longer = CANCELLING if all(layout.orders) else 1
    return SECONDS_A_ROW * rows * coefficients * longer * len(request.allowed)


class Evidence:
    """Every structure refitted under every model of the shocks, and the weights that follow."""

    def __init__(self, request: Request, rivals: Sequence[Rival]) -> None:
        models, self.shared = refit(request, rivals)
        found = [
            Refit(split, each, llf := each.value(split), llf - each.cost)
            for each in models
            for split in each.maxima
        ]
        if not found:
            raise ValueError("no structure could be refitted. Check that the fit converged.")
        self.candidates = sorted(found, key=lambda entry: -entry.score)
        self.splits = list(dict.fromkeys(entry.split for entry in self.candidates))
        self.forward = next((each for each in models if each.model == FORWARD), None)

    @cached_property
    def regimes(self) -> dict[Regime, Weighing]:
        sums = {regime: self._log_sums(regime) for regime in Regime}
        steady, symmetric, asymmetric = (np.logaddexp.reduce(logs) for logs in sums.values())
        changing = special.expit(np.logaddexp(symmetric, asymmetric) - steady)
        tilted = special.expit(asymmetric - symmetric - ASYMMETRY_COST) if changing else 0.0
        probabilities = 1 - changing, changing * (1 - tilted), changing * tilted
        pooled = FORWARD_POWER * self._values(self.forward) + SHARED_POWER * self._values(
            self.shared
        )
        logs = sums | {Regime.ASYMMETRIC: pooled}
        return {
            regime: Weighing(float(probability), self._tempered(logs[regime]))
            for regime, probability in zip(Regime, probabilities, strict=True)
        }

    @cached_property
    def weights(self) -> dict[Split, float]:
        """Each structure's weight, the largest first."""
        parts = self.regimes.values()
        found = {split: sum(p * weights[split] for p, weights in parts) for split in self.splits}
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    @cached_property
    def questions(self) -> dict[str, Question]:
        """Whether any AR root, and whether any MA root, is inside; those that are open to ask."""
        found = {}
        for name in Inside._fields:
            yes = [split for split in self.splits if getattr(split.inside(1), name)]
            if yes and (no := [split for split in self.splits if split not in yes]):
                weight = min(sum(self.weights[split] for split in yes), 1.0)
                found[name] = Question(weight, self.supports(yes) or self.supports(no))
        return found

    def supports(self, splits: Sequence[Split]) -> bool:
        """Test whether the truth is surely among some structures.

        If the scale changes, the asymmetric reading must lean that way too, however improbable it
        is.
        """
        own = [self.weights[split] for split in splits]
        rival = max((w for split, w in self.weights.items() if split not in splits), default=0.0)
        steady, _, asymmetric = self.regimes.values()
        agreed = (
            steady.probability > 0.5 or sum(asymmetric.weights[split] for split in splits) > 0.5
        )
        return sum(own) >= SURE and max(own) >= LEADING_ODDS * rival and agreed

    @property
    def shares(self) -> Array:
        """Each candidate's part of its structure's weight."""
        sums = {r: dict(zip(self.splits, self._log_sums(r), strict=True)) for r in Regime}
        shares = []
        for c in self.candidates:
            probability, weights = self.regimes[c.regime]
            within = math.exp(c.score - sums[c.regime][c.split])
            shares.append(probability * weights[c.split] * within)
        return np.array(shares)

    def score(self, model: ShockModel, split: Split) -> float:
        own = (c.score for c in self.candidates if (c.refitter.model, c.split) == (model, split))
        return next(own, -math.inf)

    def _log_sums(self, regime: Regime) -> Array:
        """Return the log of each structure's sum of ``exp(score)`` under a regime's models."""
        sums = dict.fromkeys(self.splits, -math.inf)
        for entry in self.candidates:
            if entry.regime is regime:
                sums[entry.split] = np.logaddexp(sums[entry.split], entry.score)
        return np.array([*sums.values()])

    def _values(self, model: Refitter | None) -> Array:
        if not (model and model.maxima):
            return np.zeros(len(self.splits))
        return np.array([model.value(s) if s in model.maxima else -np.inf for s in self.splits])

    def _tempered(self, logs: Array) -> dict[Split, float]:
        """Return weights in proportion to a power of some likelihoods.

        A rival's likelihood beats the truth's by a factor of 19 at most once in 19 series (Markov's
        inequality), but each of k rivals has that chance. So the power turns a factor of 19 k into
        odds of 19. It is 1 when there are two structures.
        """
        power = math.log(SURE_ODDS) / math.log(SURE_ODDS * max(len(logs) - 1, 1))
        logs = logs if np.isfinite(logs).any() else np.zeros(len(logs))
        return dict(zip(self.splits, special.softmax(power * logs).tolist(), strict=True))

    @property
    def volatility_gain(self) -> float:
        """The best log-likelihood with a changing scale, less the best with a constant one."""
        steady = (c.llf for c in self.candidates if c.regime is Regime.STEADY)
        others = (c.llf for c in self.candidates if c.regime is not Regime.STEADY)
        constant, changing = max(steady, default=-math.inf), max(others, default=-math.inf)
        return changing - constant

    @property
    def outlier_gain(self) -> float:
        """The best score, less the best of a model that takes no value for an error."""
        plain = (c.score for c in self.candidates if not c.refitter.model.outliers.places)
        return self.candidates[0].score - max(plain, default=-math.inf)

    @cached_property
    def shocks(self) -> Array:
        """The best candidate's standardised shocks, less those at gaps."""
        split, refitter, _, _ = self.candidates[0]
        return np.delete(
            refitter.point(split).shocks()[0], np.maximum(refitter.request.sample.gaps, 0)
        )

    def deciding(self, splits: Sequence[Split]) -> dict[str, Refitter]:
        """Return, by name, the models that do most to weigh some structures."""
        found: dict[str, Refitter | None] = {}
        for entry in self.candidates:
            if entry.regime is not Regime.ASYMMETRIC and {*splits} <= {*entry.refitter.maxima}:
                found.setdefault(entry.regime.value, entry.refitter)
        found = dict(sorted(found.items(), reverse=True))
        found |= {"leverage": self.forward, "two-sided scale": self.shared}
        return {name: each for name, each in found.items() if each and {*splits} <= {*each.maxima}}


def open_request(fit: Fit) -> Request:
    """Return a fit's problem with every structure that the model allows, whatever its density."""
    if fit.parts.offset:
        raise ValueError("this needs the whole series; use append in place of extend.")
    model, allowed = fit.formulation, fit.formulation.spec.allowed(blind=False)
    problem = model.sample, fit.layout, allowed, model.settings, fit.fixed
    return Request(Projected, Maximizer, *problem).near(fit.params)


@once_per_fit
def evidence_of(fit: Fit) -> Evidence:
    return Evidence(open_request(fit), fit.rivals)
