"""Whether the data settle the side of the unit circle, in plain words."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..estimation.outliers import Outliers
from ..estimation.refit import ShockModel
from ..fitting import Fit
from ..inference import diagnostics
from ..inference.sensitivity import work
from ..volatility import CONSTANT
from .notes import ALL_PASS, paired_roots
from .structure import in_words

# The weight that settles a structure, and the same as a log-likelihood ratio.
SURE = 0.95
SURE_RATIO = math.log(SURE / (1 - SURE))
# The p-values under which shocks are not white, and over which they look Gaussian.
NOT_WHITE = 0.01
GAUSSIAN = 0.05
# A GARCH(1, 1) scale gains this much by chance in well under 1% of series.
PLAIN_GAIN = 4.6
# A verdict rests on an episode that holds this share of the evidence, if the rest is not enough.
ONE_EPISODE = 2 / 3
MOST_LISTED = 5
# Data are not continuous if one value holds this share of them.
DISCRETE_SHARE = 0.2
# A summary runs the check if it should take under this many seconds.
AFFORDABLE = 3.0


class Verdict(NamedTuple):
    settled: bool
    text: str


def checked(fit: Fit) -> dict[str, Any]:
    """Return the summary's ``verdict`` and checked ``weights``, either of which may be None."""
    if len(fit.rivals) < 2 or fit.method.likelihood.criterion:
        return {"verdict": None, "weights": None}
    if work(fit.open_request()) > AFFORDABLE:
        return {
            "verdict": unchecked(
                "The check would take more than a few seconds: call sensitivity()."
            ),
            "weights": None,
        }
    weights = fit.evidence.weights()
    return {
        "verdict": verdict(fit).text,
        "weights": [weights.get(r.split, 0.0) for r in fit.rivals],
    }


def unchecked(remedy: str) -> str:
    return (
        "Not checked: the weights hold only if this model of the shocks is right, and a wrong "
        f"density or a changing scale can make a wrong structure look certain. {remedy}"
    )


def verdict(fit: Fit) -> Verdict:
    weights, own = fit.evidence.weights(), fit.process.split
    if len(weights) < 2:
        return Verdict(False, "Not tested: the model allows only one structure.")
    leader, name = next(iter(weights)), in_words(fit.layout, own)
    averaged = "averaged over heavy, light and skewed densities with constant and changing scale"
    found = f"{averaged}, this structure ({name}) has a weight of {weights.get(own, 0.0):.3f}."
    caveats = list(_caveats(fit, weights[leader] >= SURE))
    if weights.get(own, 0.0) >= SURE:
        return Verdict(
            not caveats, " ".join(["Not settled:" if caveats else "Settled:", found, *caveats])
        )
    reasons = caveats + list(_reasons(fit))
    if leader != own and weights[leader] >= SURE:
        model = fit.evidence.best(leader).refitter.model
        reasons.append(
            f"The check favours another ({in_words(fit.layout, leader)}) with a weight of "
            f"{weights[leader]:.3f}; refit with dist={model.dist.name!r}"
            f"{'' if model.volatility.constant else f' and {_scale(fit, model)}{_gapless(fit)}'}."
        )
    weak = "The evidence is weak, as when a series is short or a root is near the circle or zero."
    return Verdict(False, " ".join(["Not settled:", found, *(reasons or [weak])]))


def _scale(fit: Fit, model: ShockModel) -> str:
    """Return a changing scale in words."""
    if not model.step:
        return f"volatility {model.volatility.label}"
    time = fit.formulation.data.timeline.describe(model.step.place + fit.burn)[0]
    return f"a ScaleRegression that steps at {time}"


def _gapless(fit: Fit) -> str:
    """Return what to add to advice to fit a volatility, which refuses gaps."""
    return ", on a stretch without gaps" * bool(len(fit.formulation.sample.gaps))


def _whiteness(z: Array, lags: int, period: int, fitted: int) -> float:
    """Return Ljung and Box's p-value, or NaN if there are too few shocks."""
    if not diagnostics.testable(z) or lags >= len(z):
        return math.nan
    return float(diagnostics.serial_correlation(z, lags, period, fitted=fitted)[1, -1])


def _caveats(fit: Fit, sure: bool) -> Iterator[str]:
    """Yield what would undermine even a large weight."""
    evidence, layout = fit.evidence, fit.layout
    z, fitted, best = evidence.shocks, layout.sigma_at - layout.k_mean, evidence.candidates[0]
    y = fit.formulation.sample.y
    if (tied := np.unique(y, return_counts=True)[1].max()) > max(DISCRETE_SHARE * len(y), 5):
        yield (
            f"{tied} of the {len(y)} values are equal, which no continuous density describes, so "
            "the weights mean little."
        )
    lags = max(diagnostics.default_lags(len(z), layout.period), fitted + 3)
    if (pvalue := _whiteness(z, lags, layout.period, fitted)) < NOT_WHITE:
        yield (
            f"The residuals of the check's best model are not white (Ljung-Box to lag {lags}, "
            f"p = {pvalue:.2g}), so the weights mean little; raise the order."
        )
    # Dividing by a fitted volatility can hide correlation that the summary's own test shows.
    elif sure and (pvalue := _whiteness(fit.shocks, lags, layout.period, 0)) < NOT_WHITE:
        yield (
            f"This fit's residuals are not white (Ljung-Box to lag {lags}, p = {pvalue:.2g}); "
            f"raise the order, or fit the volatility if it changes{_gapless(fit)}."
        )
    if best.refitter.model.outliers.places and (not sure or evidence.outlier_gain > PLAIN_GAIN):
        places, timeline = best.refitter.model.outliers.places, fit.formulation.data.timeline
        labels = [timeline.describe(place + fit.burn)[0] for place in places[:MOST_LISTED]]
        yield (
            f"It depends on outliers: the best model takes {len(places)} of the values for errors "
            f"({', '.join(labels + ['...'] * (len(places) > MOST_LISTED))}). Correct any that are "
            "wrong, or mark them as missing, and refit."
        )
    if not sure:
        return
    if ALL_PASS in paired_roots(best.refitter.layout.process(best.refitter.params(best.split))):
        yield (
            "The best model has an all-pass pair of roots, which changes no autocorrelation and "
            "can stand in for any dependence that the check lacks; try one less of each order."
        )
    start, stop, part, total = evidence.episode()
    if part > ONE_EPISODE * total and total - part < SURE_RATIO:
        ends = start + fit.burn, min(stop + fit.burn, fit.nobs) - 1
        first, last = fit.formulation.data.timeline.describe(*ends)
        yield (
            f"The evidence for the check's leader rests on one episode: {first} to {last} adds "
            f"{part:.1f} to the log-likelihood ratio, and all the rest {total - part:+.1f}; see "
            "sensitivity().plot()."
        )


def _reasons(fit: Fit) -> Iterator[str]:
    """Yield why the fit's structure falls short."""
    evidence, own, volatility = fit.evidence, fit.process.split, fit.layout.volatility
    alike = evidence.weights(lambda model: model.volatility == volatility).get(own, 0.0)
    if volatility.constant and evidence.volatility_gain > PLAIN_GAIN:
        models = (candidate.refitter.model for candidate in evidence.candidates)
        changing = next(model for model in models if not model.volatility.constant)
        yield (
            f"The volatility changes ({_scale(fit, changing) if changing.step else 'GARCH'} gains "
            f"{evidence.volatility_gain:.1f} in log-likelihood), which a constant scale mistakes "
            "for a wrong side of the circle."
        )
    elif alike >= SURE:
        yield "It depends on the volatility: another model of the scale suits another structure."
    z = evidence.shocks
    if diagnostics.testable(z) and diagnostics.normality(z)[1] > GAUSSIAN:
        plain = evidence.candidates[0].refitter.model[1:3] == (CONSTANT, Outliers())
        yield (
            f"The shocks look Gaussian{'' if plain else ' under the best model'}, and normal "
            "shocks cannot tell a root from its reciprocal."
        )
    elif len(fit.rivals) > 1 and fit.weights[0] >= SURE > alike:
        yield f"It depends on the density: {fit.layout.dist.label} favours it more than others do."
