"""Whether the data settle the side of the unit circle, in plain words."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..fitting import Fit
from ..inference import diagnostics
from ..inference.sensitivity import work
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
# A summary runs the check if it should take under this many seconds.
AFFORDABLE = 3.0


class Verdict(NamedTuple):
    settled: bool
    text: str


def checked(fit: Fit) -> dict[str, Any]:
    """Return the summary's ``verdict`` and checked ``weights``, either of which may be None."""
    if len(fit.rivals) < 2 or fit.method.likelihood.criterion:
        return {"verdict": None, "weights": None}
    if "evidence" not in vars(fit) and work(fit.open_request()) > AFFORDABLE:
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
    doubts = list(_doubts(fit, weights[leader] >= SURE))
    if weights.get(own, 0.0) >= SURE:
        return Verdict(
            not doubts, " ".join(["Not settled:" if doubts else "Settled:", found, *doubts])
        )
    reasons = doubts + list(_reasons(fit))
    if leader != own and weights[leader] >= SURE:
        model = fit.evidence.best(leader).refitter.model
        volatility = (
            "" if model.volatility.constant else f" and volatility {model.volatility.label}"
        )
        reasons.append(
            f"The check favours another ({in_words(fit.layout, leader)}) with a weight of "
            f"{weights[leader]:.3f}; refit with dist={model.dist.name!r}{volatility}."
        )
    weak = "The evidence is weak, as when a series is short or a root is near the circle or zero."
    return Verdict(False, " ".join(["Not settled:", found, *(reasons or [weak])]))


def _doubts(fit: Fit, sure: bool) -> Iterator[str]:
    """Yield what would undermine even a large weight."""
    z, layout = fit.evidence.shocks, fit.layout
    fitted = layout.sigma_at - layout.k_mean
    lags = max(diagnostics.default_lags(len(z), layout.period), fitted + 3)
    if diagnostics.testable(z) and lags < len(z):
        pvalue = diagnostics.serial_correlation(z, lags, layout.period, fitted=fitted)[1, -1]
        if pvalue < NOT_WHITE:
            yield (
                f"The residuals are not white (Ljung-Box to lag {lags}, p = {pvalue:.2g}), so the "
                "weights mean little; raise the order."
            )
    if sure:
        start, stop, evidence, total = fit.evidence.episode()
        if evidence > ONE_EPISODE * total and total - evidence < SURE_RATIO:
            first, last = fit.formulation.data.timeline.describe(
                start + fit.burn, stop + fit.burn - 1
            )
            yield (
                f"The evidence rests on one episode: {first} to {last} gives {evidence:.1f} of "
                f"a log-likelihood ratio of {total:.1f}; see sensitivity().plot()."
            )


def _reasons(fit: Fit) -> Iterator[str]:
    """Yield why the fit's structure falls short."""
    evidence, own, volatility = fit.evidence, fit.process.split, fit.layout.volatility
    alike = evidence.weights(lambda model: model.volatility == volatility).get(own, 0.0)
    if volatility.constant and evidence.volatility_gain > PLAIN_GAIN:
        yield (
            f"The volatility changes (GARCH gains {evidence.volatility_gain:.1f} in "
            "log-likelihood), which a constant scale mistakes for a wrong side of the circle."
        )
    elif alike >= SURE:
        yield "It depends on the volatility: another model of the scale suits another structure."
    if places := evidence.candidates[0].refitter.model.outliers.places:
        timeline, lost = fit.formulation.data.timeline, fit.burn
        labels = ", ".join(timeline.describe(place + lost)[0] for place in places[:MOST_LISTED])
        yield (
            f"It depends on outliers: the best model takes {len(places)} of the values for errors "
            f"({labels}{', ...' * (len(places) > MOST_LISTED)}); set any that are to NaN."
        )
    z = evidence.shocks
    if diagnostics.testable(z) and diagnostics.normality(z)[1] > GAUSSIAN:
        yield "The shocks look Gaussian, and normal shocks cannot tell a root from its reciprocal."
    elif len(fit.rivals) > 1 and fit.weights[0] >= SURE > alike:
        yield f"It depends on the density: {fit.layout.dist.label} favours it more than others do."
