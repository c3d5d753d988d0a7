"""What a reader of the summary should be told in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from ngma import polynomials as poly
from ngma.arma.fitting import Fit, Provenance
from ngma.arma.fitting.structures import ALL_PASS, CANCELLING, paired_roots
from ngma.arma.inference.covariance import DESCRIPTIONS, source
from ngma.arma.likelihoods import Process, factored
from ngma.arma.sensitivity.preferred import second_maximum
from ngma.core.questions import SURE
from ngma.events import words
from . import cycles

SHORT = 200  # under this length, 95% intervals for an MA term may cover less than 92%
CLOSE = 2.0  # a likelihood ratio under about 7 is weak evidence


def notes(fit: Fit) -> list[str]:
    return [
        *_events(fit),
        *cycles.notes(fit),
        *_basics(fit),
        *fit.formulation.spec.form.notes(fit.layout, fit.process),
        *_rivals(fit),
        *_tiny_roots(fit.process, fit.nobs - fit.parts.burn),
        *_paired_roots(fit.process),
        *(caution.message for caution in fit.cautions),
    ]


def _events(fit: Fit) -> Iterator[str]:
    if found := [event for event in fit.formulation.data.events if event.found]:
        yield (
            f"Events found: {words.described(found)}. The standard errors take their times, rates "
            "and factors as known. See results.events."
        )


def _standard_errors(fit: Fit, cov_type: str) -> Iterator[str]:
    yield f"Standard errors come from {DESCRIPTIONS[cov_type]}."
    if len(fit.rivals) > 1 and fit.weights[0] < SURE:
        yield (
            "They take this side of the unit circle as known, and it is not. Intervals from "
            "res.profile() allow for that."
        )
    elif fit.nobs < SHORT and _has_ma_terms(fit):
        yield (
            "In a series this short, intervals for MA terms can be a little too narrow. Those from "
            "res.profile() are safer."
        )
    heavy = 2 < fit.process.dist.tail < 3
    if cov_type in ("adjusted", "fisher") and heavy and any(fit.process.split):
        yield (
            "With tails this heavy the errors are too small in all but very long series; "
            "compare bootstrap()."
        )


def _basics(fit: Fit) -> Iterator[str]:
    dist, kind = fit.process.dist, fit.method.likelihood
    cov_type, volatility = source(fit.cov_type, fit.process), fit.process.volatility
    if DESCRIPTIONS[cov_type]:
        yield " ".join(_standard_errors(fit, cov_type))
    yield volatility.describe(fit.process.sigma, dist.var(), fit.process.split.minimum_phase)
    yield from filter(None, [fit.transform.note])
    if fit.provenance is Provenance.CARRIED:
        yield (
            "The estimates and their standard errors come from an earlier sample, and their "
            "structure has not been checked on this one."
        )
    elif given := _given_counts(fit):
        yield f"The model sets {given}, so this summary does not test that."
    if held := [name for name in fit.held if name not in fit.formulation.data.terms.names]:
        yield f"Held fixed: {', '.join(held)}."
    if kind.criterion:
        yield (
            "The kurtosis baseline has no likelihood and no standard errors, so it cannot be "
            "compared with an exact fit. The density is fitted to its residuals."
        )
    elif not kind.exact:
        yield f"The {fit.method.name} log-likelihood {kind.comparison}."
    if kind.blind(fit.layout) and any(fit.process.split):
        yield "Normal shocks cannot tell a root from its reciprocal, so no rival is searched."


def _given_counts(fit: Fit) -> str:
    spec = fit.formulation.spec
    counts = {"noncausal": spec.noncausal, "noninvertible": spec.noninvertible}
    pairs = zip(counts.items(), fit.layout.orders, strict=True)
    return ", ".join(f"{name}={n}" for (name, n), order in pairs if order and n is not None)


def _has_ma_terms(fit: Fit) -> bool:
    return any(name.startswith("ma.") and name not in fit.held for name in fit.layout.names)


def _rivals(fit: Fit) -> Iterator[str]:
    best, *others = fit.rivals
    # On the unit circle two structures meet in one and the same fit.
    filters = slice(fit.layout.k_mean, fit.layout.sigma_at)
    others = [r for r in others if np.abs(r.params - best.params)[filters].max() > 2e-3]
    if others and not fit.method.likelihood.criterion and best.value - others[0].value < CLOSE:
        rival, inside = others[0], others[0].split.inside(fit.layout.period)
        counts = f"noncausal={inside.noncausal}, " * bool(fit.layout.orders[0])
        yield (
            f"Two structures fit about equally well: {counts}noninvertible={inside.noninvertible} "
            f"is within {abs(best.value - rival.value):.2f} of this log-likelihood, so this fit "
            "does not settle on which side of the unit circle the roots lie."
        )


def second_maximum_note(fit: Fit) -> str | None:
    if (other := second_maximum(fit, CLOSE)) is None:
        return None
    layout = fit.layout
    pairs = zip(
        factored.names(layout, other.split), factored.values(layout, other.params), strict=True
    )
    terms = [f"{name} = {value:.3f}" for name, value in pairs][layout.k_mean :][: sum(other.split)]
    return (
        f"A second maximum in the same structure is within {abs(fit.llf - other.value):.2f} of "
        "this log-likelihood, with roots exchanged between the lags and the leads: "
        f"{', '.join(terms)}. The standard errors do not allow for it."
    )


def _tiny_roots(process: Process, n: int) -> Iterator[str]:
    # Such a root is within sampling error of zero.
    limit = min(max(2.5 / math.sqrt(n), 0.1), 0.25)
    for term, (_, backward) in process.pairs.items():
        smallest = np.abs(poly.inverse_roots(backward)).min(initial=1.0)
        if smallest < limit:
            sigma = "large" if term.is_ar else "tiny"
            yield (
                f"A root of the {term.name} polynomial is near zero (modulus {smallest:.2g}), "
                "which suggests that the order is too high: a root at zero is a model of one order "
                f"less, shifted in time. The large coefficients and {sigma} sigma are a true "
                "maximum, but a lower order should fit about as well."
            )


def _paired_roots(process: Process) -> Iterator[str]:
    found = paired_roots(process)
    if CANCELLING in found:
        yield (
            "An AR root and an MA root nearly cancel, so their estimates are poorly determined. "
            "Lower both orders by one."
        )
    if ALL_PASS in found:
        yield (
            "An AR root and an MA root are nearly reciprocal: that part is an all-pass model, "
            "uncorrelated but dependent, which a Gaussian fit takes for white noise."
        )
