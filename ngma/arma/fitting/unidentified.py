"""Parameters about which the data say nothing. They are held, so that the rest can be fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma._warnings import Caution, IdentificationWarning
from ngma.arma.estimation import starts
from ngma.arma.likelihoods import TERMS
from ngma.data.differencing import unseen
from ngma.data.interventions import USUAL_RATE
from .formulation import Formulation

NOMINAL_SIGMA = 1e-12  # an exact fit has no shocks, but needs a scale: this share of the data


class Held(NamedTuple):
    """The fixed values, with NaN where a parameter is free, and why any were added."""

    fixed: Array
    cautions: list[Caution]


def hold_unseen(formulation: Formulation, fixed: Array) -> Held:
    """Hold at zero the coefficients of regressors that are always zero, and of unseen lags.

    Hold the cycles at their own sizes too.
    """
    layout, sample, names = formulation.layout, formulation.sample, formulation.layout.names
    n = len(formulation.data.y) - formulation.spec.burn
    terms = zip(TERMS, layout.lags, strict=True)
    lags = [lag * term.lag(layout.period) for term, used in terms for lag in used]
    sides = (names, sample.design), (layout.volatility.named, sample.scale_design)
    silent = [name for side in sides for name, row in zip(*side, strict=False) if not row.any()]
    distant = [name for name, lag in zip(names[layout.k_mean :], lags, strict=False) if lag >= n]
    # A rate has no effect on a decay's first value, nor on one that has no size.
    rates = [(names[at + 1], names[at] in silent or fixed[at] == 0) for _, at in sample.decays]
    idle = [name for name, sizeless in rates if sizeless or name in silent]
    silent = [name for name in silent if name not in idle]
    stage = " after differencing" * bool(formulation.spec.burn)
    reasons = (
        (silent, 0, f"those terms are zero throughout{stage}. Refit once they have occurred."),
        (idle, USUAL_RATE, "no value shows that decay. Refit with later values, or give its rate."),
        (distant, 0, f"no two of the {n} values{stage} are that far apart. Drop those terms."),
    )
    # A cycle's harmonics have each been shrunk as they deserve, and a free size would undo that.
    fixed, first = fixed.copy(), len(formulation.spec.powers)
    for at, size in formulation.data.cycle_sizes.items():
        fixed[first + at] = np.nan_to_num(fixed[first + at], nan=size)
    result = Held(fixed, [])
    for found, value, reason in reasons:
        if found := [
            name for name in found if name in names and np.isnan(fixed[names.index(name)])
        ]:
            message = f"The data say nothing about {found}, so the fit and its forecasts use "
            message += f"{value}: {reason}"
            values = np.where(np.isin(names, found), value, result.fixed)
            result = Held(values, [*result.cautions, Caution(IdentificationWarning, message)])
    return result


def unseen_seasons(formulation: Formulation) -> Iterator[Caution]:
    """Yield a warning if seasonal differences leave the level of some season unknown."""
    data, spec = formulation.data, formulation.spec
    if not (spec.differences[1] and data.size.missing):
        return
    # A closed season needs no level.
    missing = np.isnan(data.y) & (data.rescaling.factor > 0)
    if len(places := np.flatnonzero(unseen(missing, spec.pattern, spec.differences[2]))):
        yield Caution(
            IdentificationWarning,
            f"{len(places)} of the {spec.differences[2]} seasons, first that of "
            f"{data.timeline.describe(places[0])[0]}, are never observed. Their predictions are a "
            "guess from their neighbours, with wide limits; the other seasons' are not affected. "
            "If those times do not exist, drop their rows and shorten the period.",
        )


def exact_fit(formulation: Formulation, fixed: Array) -> tuple[Array, Held]:
    """Return the parameters of a series that its trend and regressors fit exactly."""
    layout, fixed = formulation.layout, fixed.copy()
    rates = [at + 1 for _, at in formulation.decays]
    fixed[rates] = np.nan_to_num(fixed[rates], nan=USUAL_RATE)
    sample = formulation.sample.tangent(np.nan_to_num(fixed[: layout.k_mean]))
    k, angles = layout.k_mean, starts.shapes(layout)[0].angles
    shapes = [shape.from_angle(angle) for shape, angle in zip(layout.free, angles, strict=True)]
    sigma = NOMINAL_SIGMA * (np.nanmax(np.abs(formulation.data.y)) or 1.0)
    params = np.where(np.isnan(fixed), np.r_[np.zeros(layout.sigma_at), sigma, shapes], fixed)
    design, free = sample.design[np.isnan(fixed[:k])], np.flatnonzero(np.isnan(fixed[:k]))
    sizes = np.abs(design).max(axis=1, initial=0.0)
    # The second pass removes the first's rounding error.
    for _ in range(2 * bool(len(free))):
        left = sample.y - sample.regression(params[:k])
        params[free] += np.linalg.lstsq(design.T / sizes, left, rcond=None)[0] / sizes
    message = (
        "The differences, the trend and the regressors fit the series exactly, so it says nothing "
        "about the shocks. Forecasts continue it with no uncertainty, and the log-likelihood means "
        "nothing. Check that these are the data you meant."
    )
    return params, Held(np.r_[fixed[:k], params[k:]], [Caution(IdentificationWarning, message)])
