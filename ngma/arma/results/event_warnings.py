"""What a summary and a plain forecast say of events that the model lacks."""

import dataclasses
import math

import numpy as np

from ngma._warnings import ForecastWarning, warn
from ngma.arma.fitting import Fit, Outlook, Provenance, fitter, once_per_fit
from ngma.arma.uncertainty.explanations import in_doubt, recent_findings, rivals_of
from ngma.data.dataset import Dataset
from ngma.events import words
from ngma.events.forecast import OUTER, Band
from ngma.events.found import explained, explanation_of
from .outcomes import Outcomes

# A plain forecast warns of rivals that are this probable together, and that each move a limit of
# the 80% interval by this many of its widths. The likeliest explanation needs only half of that.
LIKELY, MUCH = 0.1, 1.0
MIXED = "With parameter_uncertainty=True, a forecast mixes the explanations."


def _typed(fit: Fit) -> bool:
    """Test whether a user chose the model, and it was estimated on these data."""
    return fit.provenance is Provenance.ESTIMATED and not fit.formulation.data.vetted


@once_per_fit
def _amended(fit: Fit) -> Fit | None:
    """Return the model refitted with what the search finds, if this model too is the better for it.

    The search's pilot is small, and may take for an event what this model explains.
    """
    findings, model = recent_findings(fit), fit.formulation
    if not (findings and any(findings.best.explanation)):
        return None
    held = {name: value for name, value in fit.held.items() if name not in fit.unidentified}
    try:
        model = dataclasses.replace(model, data=explained(model.data, findings))
        other = fitter.estimated(model, fit.method, "none", fit.options | {"search": 1}, held=held)
    except ValueError:
        return None
    # A value set aside is scored as a typical one, and each finding pays for its time.
    n, kept = (each.formulation.sample.observed for each in (fit, other))
    cost = sum(map(len, findings.best.explanation)) * math.log(n)
    return None if other.llf * n / kept - fit.llf < cost else other


def _lacking(data: Dataset, amended: Dataset) -> str:
    errors = [each.row - data.rows.start for each in amended.set_aside]
    events = amended.events[len(data.events) :]
    names = [words.described(events)] * bool(events)
    names += [f"outliers that look misrecorded: {words.values_at(data, errors)}"] * bool(errors)
    shift = words.MAYBE_A_SHIFT * (len(data.y) - 1 in errors)
    remedy = words.how_to_add(data, errors, events)
    return f"{', and '.join(names)}.{shift} To allow for that, {remedy}."


def lacking_note(fit: Fit) -> str | None:
    if not (_typed(fit) and (other := _amended(fit))):
        return None
    found = _lacking(fit.formulation.data, other.formulation.data)
    return f"The data suggest what this model lacks: {found}"


def warn_of_rivals(fit: Fit, times: range, outlook: Outlook, averaged: bool) -> None:
    """Warn if a forecast would be another under a likely explanation that it leaves out."""
    data, steps = fit.formulation.data, range(max(times.start, fit.nobs), times.stop)
    if (averaged and data.searched) or not in_doubt(fit):
        return
    if not _typed(fit):
        _warn_by_the_pilot(fit, steps, outlook)
    elif (other := _amended(fit)) and (
        _band(fit, steps, outlook).distance(_band(other, steps, outlook)) > MUCH / 2
    ):
        warn(ForecastWarning, f"This forecast hangs on {_lacking(data, other.formulation.data)}")


def _warn_by_the_pilot(fit: Fit, steps: range, outlook: Outlook) -> None:
    rivals = [rival for rival in rivals_of(fit, steps, outlook) if rival.distance > MUCH]
    if not (rivals and (findings := recent_findings(fit))):
        return
    # This model may be less moved by its own explanation than the pilot is.
    data, n, own = fit.formulation.data, findings.data.n, _band(fit, steps, outlook)
    rivals = [rival for rival in rivals if rival.band.distance(own) > MUCH]
    if sum(rival.probability for rival in rivals) > LIKELY:
        supposed = words.difference(data, explanation_of(data, n), rivals[0].explanation, n)
        remedy = MIXED if data.searched else "To allow for that, fit again."
        warn(
            ForecastWarning,
            f"This forecast would be quite another if {supposed}, which has a probability of "
            f"{rivals[0].probability:.2f}. {remedy}",
        )


def _band(fit: Fit, steps: range, outlook: Outlook) -> Band:
    """Return a fit's own, from the regressors in an outlook that may be another fit's."""
    design = outlook.design[-len(steps) :]
    mean = fit.formulation.regression(fit.params, design, steps.start)
    outcomes = Outcomes(fit, steps, fit.nobs, outlook._replace(mean=mean, design=design))
    low, centre, high = outcomes.modelled_quantiles(np.array([1 - OUTER, 0.5, OUTER]))
    return Band(centre, (high - low) / 2)
