"""Whether the data settle the side of the unit circle, in plain words."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.arma.fitting.structures import ALL_PASS, in_words, paired_roots
from ngma.arma.likelihoods.factored import SCALE
from ngma.core import diagnostics
from ngma.core.questions import SURE, WORDS, Question, shown
from ngma.core.sequences import discrete_ties
from ngma.volatility import CONSTANT
from .evidence import Evidence, Regime, evidence_of, open_request, work
from .outliers import Outliers
from .preferred import preferred
from .refit import ShockModel

NOT_WHITE = 0.01  # under this p-value the shocks are not white
GAUSSIAN = 0.05  # over this p-value they look Gaussian
PLAIN_GAIN = 4.6  # a GARCH(1, 1) scale gains this much by chance in well under 1% of series
NEAR_UNIT = 0.85  # a seasonal inverse root beyond this remembers its start for most of a sample
MOST_LISTED = 5  # the outliers that a note names
AFFORDABLE = 3.0  # a summary runs the check if it should take under this many seconds
WEAK = "The evidence is weak, as when a series is short or a root is near the circle or zero."
WEIGHT = (
    "These checked weights are probabilities, averaged over several densities and volatilities of "
    f"the shocks; {SURE} settles a question. The column 'weight' assumes this fit's shocks alone."
)
NOT_YET = "Raise the orders before you go on."
REPORT_BOTH = "Report the checked weights."


class Verdict(NamedTuple):
    """``settled`` is for the check's leading structure as a whole."""

    questions: dict[str, Question]
    settled: bool
    text: str


def checked(fit: Fit) -> dict[str, Any]:
    """Return the summary's ``verdict`` and checked ``weights``, either of which may be None."""
    if len(fit.rivals) < 2 or fit.method.likelihood.criterion:
        return {"verdict": None, "weights": None}
    if (weights := checked_weights(fit)) is None:
        remedy = "The check would take more than a few seconds: call res.sensitivity()."
        return {"verdict": unchecked(remedy), "weights": None}
    return {"verdict": verdict(fit).text, "weights": weights}


def checked_weights(fit: Fit) -> list[float] | None:
    """Return each rival's, unless the check is too slow to run unasked."""
    if work(open_request(fit)) > AFFORDABLE:
        return None
    return [evidence_of(fit).weights.get(rival.split, 0.0) for rival in fit.rivals]


def weight_among_all(fit: Fit) -> float:
    """Return the checked weight of a fit's structure among all those of its orders, or NaN.

    It is so even if the model set the structure, as the check's preferred fit does.
    """
    spec, given = fit.formulation.spec, fit.formulation.spec.allowed(blind=False)
    every = dataclasses.replace(spec, noncausal=None, noninvertible=None).allowed(blind=False)
    if spec.held_factors:  # these rule the other structures out
        return math.nan
    if fit.kept:
        return fit.kept["weights"][0] if fit.kept["weights"] and given == every else math.nan
    if len(every) < 2 or fit.parts.offset or fit.method.likelihood.criterion or fit.unidentified:
        return math.nan
    if work(request := dataclasses.replace(open_request(fit), allowed=every)) > AFFORDABLE:
        return math.nan
    # A fit that the model confined knows nothing of the other structures, so they are searched.
    evidence = evidence_of(fit) if given == every else Evidence(request, fit.rivals[:1])
    return evidence.weights.get(fit.process.split, 0.0)


def unchecked(remedy: str) -> str:
    return (
        "Not checked: the weights hold only if this model of the shocks is right, and a wrong "
        f"density or a changing scale can make a wrong structure look certain. {remedy}"
    )


def verdict(fit: Fit) -> Verdict:
    evidence, own = evidence_of(fit), fit.process.split
    if len(weights := evidence.weights) < 2:
        return Verdict({}, False, "Not tested: the model allows only one structure.")
    questions, leader = evidence.questions, next(iter(weights))
    clear = evidence.supports([leader])
    caveats = list(_caveats(fit, clear or any(q.settled for q in questions.values())))
    if caveats:
        questions = {name: q._replace(settled=False) for name, q in questions.items()}
    settled = clear and not caveats and all(q.settled for q in questions.values())
    parts = [*_answers(fit, questions, settled), WEIGHT]
    if leader != own:
        parts.append(
            f"The estimates above are for another structure ({in_words(fit.layout, own)}), whose "
            "checked weight is only "
            f"{shown(weights.get(own, 0.0))}."
        )
    parts += [*caveats, *_shift(fit)]
    if not settled or leader != own:
        parts += _reasons(fit)
    if not settled and not caveats and not any(q.settled for q in questions.values()):
        parts += [] if weights[leader] >= SURE else [WEAK, REPORT_BOTH]
    advice = [] if any(NOT_YET in caveat for caveat in caveats) else _advice(fit)
    return Verdict(questions, settled, " ".join([*parts, *advice]))


def _answers(fit: Fit, questions: dict[str, Question], settled: bool) -> Iterator[str]:
    """Yield what is settled, and then what is open."""
    known, unknown = [], []
    for name, (weight, sure) in questions.items():
        yes, no, asked = WORDS[name]
        if sure:
            known.append(f"{yes if weight > 0.5 else no} (weight {shown(max(weight, 1 - weight))})")
        else:
            unknown.append(f"{asked} (yes has a weight of {shown(weight)})")
    if settled and len(evidence_of(fit).weights) > 2 ** len(questions):
        leader = next(iter(evidence_of(fit).weights))
        known.append(f"the exact counts are {in_words(fit.layout, leader)}")
    if not settled and not unknown:
        unknown.append("how many roots are on each side")
    if known:
        yield f"Settled: {'; '.join(known)}."
    if unknown:
        yield f"{'Open' if known else 'Not settled'}: {'; '.join(unknown)}."


def _advice(fit: Fit) -> Iterator[str]:
    """Yield the one call to make, if the check plainly prefers another fit."""
    best, evidence = preferred(fit), evidence_of(fit)
    own = evidence.score(ShockModel(fit.layout.dist, fit.layout.volatility), best.split)
    elsewhere = best.split != fit.process.split and evidence.weights[best.split] >= SURE
    if elsewhere or best.score > own + PLAIN_GAIN:
        dist, volatility = best.refitter.model[:2]
        scale = f" and a {volatility.label} scale" * bool(volatility.reported)
        yield (
            f"The check prefers {dist.label} shocks{scale} ({in_words(fit.layout, best.split)}). "
            "For that fit, call res.sensitivity().best"
        )


def _shift(fit: Fit) -> Iterator[str]:
    if shift := evidence_of(fit).candidates[0].refitter.model.shift:
        label = fit.formulation.data.timeline.describe(shift.place + fit.parts.burn)[0]
        yield (
            f"The level seems to shift at {label}. The check allows for that, but the estimates "
            "above do not."
        )


def _scale(fit: Fit, model: ShockModel) -> str:
    """Return a changing scale in words."""
    if not model.step:
        return model.volatility.label
    return (
        f"a step at {fit.formulation.data.timeline.describe(model.step.place + fit.parts.burn)[0]}"
    )


def _whiteness(z: Array, lags: int, period: int, fitted: int) -> float:
    """Return Ljung and Box's p-value, or NaN if there are too few shocks."""
    if not diagnostics.testable(z) or lags >= len(z):
        return math.nan
    return float(diagnostics.serial_correlation(z, lags, period, fitted=fitted)[1, -1])


def _caveats(fit: Fit, sure: bool) -> Iterator[str]:
    """Yield how the data lie outside every model of the check, whatever the weights."""
    evidence, layout = evidence_of(fit), fit.layout
    z, fitted, best = evidence.shocks, layout.sigma_at - layout.k_mean, evidence.candidates[0]
    y = fit.formulation.sample.y
    if tied := discrete_ties(y):
        yield (
            f"{tied} of the {len(y)} values are equal, which no continuous density describes, so "
            "the weights mean little."
        )
    lags = max(diagnostics.default_lags(len(z), layout.period), fitted + 3)
    # Dividing by a fitted volatility can hide correlation, so the plain shocks are tested too.
    pvalue = min(
        _whiteness(z, lags, layout.period, fitted),
        diagnostics.robust_whiteness(fit.smoothed.shocks, lags),
    )
    if pvalue < NOT_WHITE:
        yield (
            f"The residuals are not white (to lag {lags}, p = {pvalue:.2g}), so the orders are too "
            f"low and the weights mean little. {NOT_YET}"
        )
    if best.refitter.model.outliers.places and (not sure or evidence.outlier_gain > PLAIN_GAIN):
        places, timeline = best.refitter.model.outliers.places, fit.formulation.data.timeline
        labels = [timeline.describe(place + fit.parts.burn)[0] for place in places[:MOST_LISTED]]
        yield (
            "It may depend on outliers, which can fake either side: the best model takes "
            f"{len(places)} of the values for errors "
            f"({', '.join(labels + ['...'] * (len(places) > MOST_LISTED))})."
        )
    if len(fit.formulation.sample.gaps) and _near_a_seasonal_unit_root(fit):
        yield (
            "A seasonal root is near the unit circle and the series has gaps. The check only "
            "approximates the likelihood there, so its weights are too sure."
        )
    process = best.refitter.layout.process(best.refitter.params(best.split))
    if sure and ALL_PASS in paired_roots(process):
        yield (
            "The best model has an all-pass pair of roots, which changes no autocorrelation and "
            "can stand in for any dependence that the check lacks."
        )


def _near_a_seasonal_unit_root(fit: Fit) -> bool:
    factors = (factor for role, factor in fit.process.present if role.term.seasonal)
    return any(np.abs(poly.inverse_roots(factor)).max() > NEAR_UNIT for factor in factors)


def _reasons(fit: Fit) -> Iterator[str]:
    """Yield why the fit's own weights mislead, or why the check is unsure."""
    evidence, own = evidence_of(fit), fit.process.split
    overturned = fit.weights[0] >= SURE > evidence.weights.get(own, 0.0) and len(fit.rivals) > 1
    regime = max(evidence.regimes, key=lambda each: evidence.regimes[each].probability)
    if regime is Regime.ASYMMETRIC:
        yield (
            "The volatility changes, and rises and falls are not alike. That can mimic a root on "
            "either side, so the evidence is discounted."
        )
    elif regime is Regime.SYMMETRIC and overturned and not fit.layout.volatility.reported:
        changing = next(c.refitter.model for c in evidence.candidates if c.regime is regime)
        yield (
            f"The volatility changes ({_scale(fit, changing)}), which a constant scale mistakes "
            "for a wrong side of the circle."
        )
    scales = SCALE, *fit.layout.names[fit.layout.sigma_at :]
    if freed := [name for name in scales if name in fit.held]:
        yield f"The check frees {', '.join(freed)}, which the models of the shocks do not share."
    z = evidence.shocks
    if diagnostics.testable(z) and diagnostics.normality(z)[1] > GAUSSIAN:
        plain = evidence.candidates[0].refitter.model[1:3] == (CONSTANT, Outliers())
        yield (
            f"The shocks look Gaussian{'' if plain else ' under the best model'}, and normal "
            "shocks cannot tell a root from its reciprocal."
        )
    elif overturned and regime is Regime.STEADY and not freed:
        yield f"It depends on the density: {fit.layout.dist.label} favours it more than others do."
