"""The three ways to make a `Fit`: estimate, evaluate at given parameters, or carry one over."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import Caution, ConvergenceWarning, MonteCarloWarning
from ngma.arma.estimation.estimate import estimate
from ngma.arma.estimation.request import Deferred, Estimate, Request, Rival
from ngma.arma.estimation.standardize import NoVariation
from ngma.arma.inference.covariance import covariance
from ngma.arma.likelihoods import Point, Value, importance
from ngma.core.threads import ALONE, Threads
from ngma.volatility import GARCH
from .fit import Fit, Provenance
from .formulation import Formulation, Record
from .methods import Method
from .unidentified import exact_fit, hold_unseen, unseen_seasons
from .zero_returns import zero_runs

FALSE_CALM = (
    "GARCH takes them for calm, which distorts the tails and can make the variance explode."
)


def estimated(
    formulation: Formulation,
    method: Method,
    cov_type: str,
    options: dict[str, Any],
    starts: Sequence[Any] = (),
    held: Mapping[str, float] | None = None,
    threads: Threads = ALONE,
) -> Fit:
    """Estimate the parameters, other than those ``held``. Warnings are returned, not issued."""
    formulation = formulation.holding(held or {})
    formulation, method = formulation.fitted_by(method, options), formulation.resolved(method)
    asked = np.array([(held or {}).get(name, np.nan) for name in formulation.layout.names])
    fixed, cautions = hold_unseen(formulation, asked)
    request = formulation.request(method, options, fixed)
    given = tuple(_start(formulation, request, start, asked) for start in starts)
    if not (given or options["search"]):
        raise ValueError("search=0 needs a point to start from. Pass start_params too.")
    breadth = 0 if given and options["maxiter"] == 0 else options["search"]
    try:
        request = dataclasses.replace(request, starts=given, breadth=breadth, valued=False)
        found = estimate(request, threads)
        fit = _completed(formulation, method, found, fixed, cov_type, options)
    except NoVariation:
        params, (fixed, more) = exact_fit(formulation, fixed)
        rival = Rival(formulation.layout.process(params).split, math.nan, params)
        found = Estimate([rival], {"converged": True, "iterations": 0}, more)
        fit = _completed(formulation, method, found, fixed, "none", options)
        fit = dataclasses.replace(fit, cov_type=cov_type)
    cautions = [*unseen_seasons(formulation), *cautions]
    if isinstance(formulation.spec.volatility, GARCH):
        cautions = [*zero_runs(formulation, FALSE_CALM), *cautions]
    names = tuple(itertools.compress(fit.layout.names, np.isnan(asked) & ~np.isnan(fixed)))
    if not (names or cautions):
        return fit
    return dataclasses.replace(fit, unidentified=names, cautions=cautions + fit.cautions)


def evaluated(formulation: Formulation, params: Array, cov_type: str) -> Fit:
    split = formulation.layout.process(params).require_stationary().split
    found = Estimate([Rival(split, math.nan, params)], {}, [])
    method = formulation.method
    method = method if formulation.layout.gaussian else formulation.resolved(method)
    fit = _completed(formulation, method, found, params * np.nan, cov_type, {})
    return dataclasses.replace(fit, provenance=Provenance.GIVEN)


def carried(fit: Fit, formulation: Formulation, history: Record) -> Fit:
    """Return a fit's estimates, covariance and draws on other data, which follow ``history``."""
    llf, error, rival = math.nan, 0.0, fit.rivals[0]
    if not fit.method.likelihood.criterion:
        llf, error = formulation.point(
            fit.params, history.then(formulation.record(fit.params))
        ).value()
        for last in np.flatnonzero(~np.isnan(history.errors))[-1:]:
            before = formulation.point(fit.params, history.during(0, last + 1)).value()
            llf, error = llf - before.llf, math.hypot(error, before.error)
        rival = rival._replace(value=llf)
    retvals = {key: item for key, item in fit.retvals.items() if key != "latent"}
    fit = dataclasses.replace(fit, rivals=[rival], llf=llf, llf_error=error, retvals=retvals)
    fit = dataclasses.replace(fit, kept={}, findings=None, provenance=Provenance.CARRIED)
    return dataclasses.replace(fit, formulation=formulation, history=history)


def _start(formulation: Formulation, request: Request, start: Any, asked: Array) -> Array:
    """Check starting values, which may leave out the parameters that the user ``asked`` to fix."""
    free = np.isnan(asked)
    if not free.all() and not isinstance(start, Mapping) and np.size(start) == free.sum():
        start, given = asked.copy(), start
        start[free] = _checks.vector("start_params", given)
    values = np.where(
        np.isnan(request.fixed), formulation.vector("start_params", start), request.fixed
    )
    split = request.layout.process(values).require_stationary().split
    if split not in request.allowed:
        raise ValueError(
            f"start_params must lie in a structure that the model allows; its AR and MA factors "
            f"have {tuple(split.inside(1))} roots inside the unit circle. Replace the offending "
            "roots by their reciprocals."
        )
    return values


def _completed(
    formulation: Formulation,
    method: Method,
    found: Estimate,
    fixed: Array,
    cov_type: str,
    options: dict[str, Any],
) -> Fit:
    """Add the log-likelihood, at full accuracy, and the covariance."""
    (rivals, retvals, cautions), best = found, found.rivals[0]
    value, cov = Value(math.nan), np.full((len(fixed),) * 2, np.nan)
    if method.likelihood.criterion:
        cov_type = "none"
    else:
        point = formulation.point(best.params)
        value = point.value()
        cov, undefined = covariance(point, cov_type, fixed, formulation.spec.form.information)
        best = best._replace(value=value.llf)
        cautions = [*cautions, *undefined, *likelihood_cautions(point, value)]
        retvals = retvals | point.likelihood.report(point.process, point.x)
    ranked = Deferred([best], lambda: rivals[1:])
    return Fit(
        formulation, method, ranked, *value, fixed, cov, cov_type, retvals, options, cautions
    )


def likelihood_cautions(point: Point, value: Value) -> Iterator[Caution]:
    """Yield the reasons to distrust a log-likelihood."""
    process = point.process
    if value.error > importance.POOR_ERROR and math.isfinite(value.llf):
        yield Caution(
            MonteCarloWarning,
            f"The log-likelihood has a Monte Carlo error of {value.error:.2f} even with the most "
            "draws allowed, and may be biased down. Ignore differences of that size, or lower the "
            "order or the number of gaps.",
        )
    if not (point.likelihood.exact and process.stationary):
        return
    if point.layout.degrees[1] > 4 and not point.likelihood.is_precise(process.split, point.x):
        yield Caution(
            ConvergenceWarning,
            "The MA polynomial's spectrum spans more than double precision resolves, so the "
            "log-likelihood and the estimates are unreliable. Lower the order or, for a "
            "band-limited trace, use Deconvolution.",
        )
