"""Fits beside the one at hand: the one that the check prefers, and a second maximum."""

import dataclasses

import numpy as np

from ngma.arma.estimation.estimate import estimate
from ngma.arma.estimation.request import Rival
from ngma.arma.fitting import Fit, fitter, methods
from ngma.arma.fitting.limits import SPARE_VALUES
from ngma.data.interventions import RATES
from ngma.data.regressors import Regressors
from .evidence import Refit, evidence_of
from .refit import swapped

EXACT = methods.METHODS["exact"]
DIFFERENT = 0.1  # two maxima are different if a coefficient of a lag or a lead differs this much
ROUGHLY = 2.0  # a start is pursued if its rough value is within this many times the margin


def preferred(fit: Fit) -> Refit:
    """Return the leading structure under its best model that can be fitted and forecast as it is.

    A break or a shift would need its regressor, outliers other data, and more shapes a longer
    series.
    """
    sample, leader = fit.formulation.sample, next(iter(evidence_of(fit).weights))
    most = sample.observed - SPARE_VALUES

    def usable(entry: Refit) -> bool:
        blind = entry.refitter.layout.gaussian and not leader.minimum_phase
        large = np.isnan(entry.refitter.request.fixed).sum() > most
        return entry.refitter.model.plain and not (blind or large)

    return max((c for c in evidence_of(fit).candidates if c.split == leader), key=usable)


def preferred_fit(fit: Fit) -> Fit:
    """Fit that model within that structure, keeping any fixed mean or ARMA coefficients."""
    best, old, layout = preferred(fit), fit.formulation, fit.layout
    dist, volatility = best.refitter.model[:2]
    noncausal, noninvertible = best.split.inside(layout.period)
    spec = dataclasses.replace(
        old.spec, dist=dist, volatility=volatility, noncausal=noncausal, noninvertible=noninvertible
    )
    spec = dataclasses.replace(spec, held_factors=best.refitter.layout.held_factors)
    data = old.data
    if volatility != layout.volatility:
        none = Regressors(data.scale.values[:, :0], None, None, data.scale.argument)
        data = dataclasses.replace(data, scale=none)
    kept = set(layout.names[: layout.sigma_at]) - set(fit.unidentified)
    held = {name: value for name, value in fit.held.items() if name in kept}
    options = methods.checked_options(EXACT, {"seed": old.settings.seed})
    formulation = dataclasses.replace(old, data=data, spec=spec, method=EXACT)
    # The check moves a rate along its tangent, which may leave the range.
    start, rates = best.refitter.params(best.split).copy(), [at + 1 for _, at in old.decays]
    start[rates] = np.clip(start[rates], *RATES)
    return fitter.estimated(formulation, EXACT, "adjusted", options, [start], held)


def second_maximum(fit: Fit, margin: float) -> Rival | None:
    """Return another maximum in the fit's structure, if one is within ``margin`` of it."""
    mixed = any(len(forward) and len(backward) for forward, backward in fit.process.pairs.values())
    if not (mixed and fit.maximised) or fit.layout.held_factors:
        return None
    request = dataclasses.replace(fit.request(), allowed=(fit.process.split,), breadth=0)
    own = np.concatenate(fit.process.factors)
    for start in swapped(request, fit.rivals[0], ROUGHLY * margin):
        found = estimate(dataclasses.replace(request, starts=(start,))).rivals[0]
        factors = np.concatenate(fit.layout.process(found.params).factors)
        if found.value > fit.llf - margin and np.abs(factors - own).max() > DIFFERENT:
            return found
    return None
