"""Tests of a vector fit: of its residuals, of Granger causality and of restrictions."""

import dataclasses
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linear_sum_assignment
from statsmodels.tsa.vector_ar.hypothesis_test_results import (
    CausalityTestResults,
    WhitenessTestResults,
)

from ngma import _checks
from ngma._checks import Array, Indices
from ngma._warnings import StandardErrorWarning, warn
from ngma.core import diagnostics
from ngma.distributions import Normal
from ..fit import FitOptions, VectorFit
from ..fitter import estimated, like
from ..formulation import VectorFormulation, VectorSpecification
from ..point import VectorPoint
from ..process import VectorProcess


def places(name: str, keys: Any, names: Sequence[str]) -> list[int]:
    """Return the positions of one name or position, or of several."""
    found = []
    for key in [keys] if isinstance(keys, str | numbers.Number) else list(keys):
        if isinstance(key, numbers.Integral):
            found.append(_checks.integer(name, key, 0, len(names) - 1))
        else:
            found.append(names.index(_checks.choice(name, key, names)))
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{name} must name some of {list(names)}, once each; got {keys!r}.")
    return found


def normality(fit: VectorFit) -> pd.DataFrame:
    rows = [diagnostics.normality(diagnostics.checked(z)) for z in fit.sampled_shocks.T]
    columns = ["statistic", "pvalue", "skewness", "kurtosis"]
    table = pd.DataFrame(rows, list(fit.formulation.spec.shock_names), columns)
    table.insert(1, "df", 2)
    return table


def default_lags(fit: VectorFit) -> int:
    """That is statsmodels' 10, or else as many beyond the model's own as the rows allow."""
    fitted = sum(fit.process.order)
    return min(max(10, fitted + 4), max(fit.formulation.nobs // 2, fitted + 1))


def whiteness(fit: VectorFit, nlags: Any, signif: float, adjusted: bool) -> WhitenessTestResults:
    z, fitted = fit.sampled_shocks - fit.sampled_shocks.mean(axis=0), sum(fit.process.order)
    nlags = default_lags(fit) if nlags is None else nlags
    nlags, (m, k) = _checks.integer("nlags", nlags, fitted + 1, len(z) - 1), z.shape
    white, lags = np.linalg.qr(z)[0], np.arange(1, nlags + 1)
    squares = np.array([np.sum((white[h:].T @ white[:-h]) ** 2) for h in lags])
    statistic, law = m * squares @ (m / (m - lags * adjusted)), stats.chi2(k * k * (nlags - fitted))
    return WhitenessTestResults(
        statistic, law.isf(signif), law.sf(statistic), law.args[0], signif, nlags, adjusted
    )


def robust_whiteness(fit: VectorFit) -> float:
    """Return a p-value that a changing scale does not inflate: each product has its own error."""
    z, lags = fit.sampled_shocks - fit.sampled_shocks.mean(axis=0), default_lags(fit)
    ratios = [(z[h:].T @ z[:-h]) ** 2 / (z[h:].T ** 2 @ z[:-h] ** 2) for h in range(1, lags + 1)]
    return float(stats.chi2.sf(np.sum(ratios), z.shape[1] ** 2 * (lags - sum(fit.process.order))))


def _wald(fit: VectorFit, function: Callable[[VectorProcess], Array]) -> float:
    point, values = VectorPoint(fit.formulation, fit.process), np.ravel(function(fit.process))
    cov = point.delta(lambda x: function(point.process_at(x)), fit.uncertainty().cov)
    if not np.isfinite(cov).all() or not (sizes := np.sqrt(cov.diagonal())).all():
        warn(StandardErrorWarning, "The fit has no standard errors, so a Wald test is undefined.")
        return np.nan
    return float(values / sizes @ np.linalg.solve(cov / np.outer(sizes, sizes), values / sizes))


def _refitted(fit: VectorFit, spec: VectorSpecification, options: FitOptions) -> VectorFit:
    return estimated(VectorFormulation(fit.formulation.data, spec), options)


def _autoregression(process: VectorProcess) -> Array:
    """Return the first p + q lags of an invertible model's form as an endless VAR."""
    (p, q), k = process.order, process.k
    ma, lags = process.ma @ np.linalg.inv(process.ma[0]), [-np.eye(k)]
    for h in range(1, p + q + 1):
        own = process.ar[h - 1] if h <= p else np.zeros((k, k))
        lags.append(own - sum(ma[j] @ lags[h - j] for j in range(1, min(h, q) + 1)))
    return np.array(lags[1:])


def causality(fit: VectorFit, caused: Any, causing: Any, kind: str, signif: float) -> Any:
    model, names = fit.formulation, fit.formulation.data.names
    rows = places("caused", caused, names)
    others = [j for j in range(model.k) if j not in rows]
    columns = others if causing is None else places("causing", causing, names)
    if not sum(fit.process.order) or not columns or set(columns) - set(others):
        raise ValueError(
            f"the test needs a model with lags, and different series on its two sides; got "
            f"caused={caused!r} and causing={causing!r} in a {model.spec.label}. Change those."
        )
    if any(fit.own.counts) or fit.options.cov_type == "none":
        # The hypothesis is about linear forecasts, and the Gaussian fit is their model.
        dists = (Normal(),) * model.k if any(fit.own.counts) else model.spec.dists
        spec = model.spec._replace(dists=dists, noncausal=0, noninvertible=0).unrestricted()
        fit = _refitted(fit, spec, FitOptions())
    statistic = _wald(fit, lambda process: _autoregression(process)[:, rows][:, :, columns])
    count = len(rows) * len(columns) * sum(fit.process.order)
    df: Any = (
        count if kind == "wald" else (count, model.k * (model.nobs - len(model.regressor_names)))
    )
    statistic, law = (
        (statistic, stats.chi2(df)) if kind == "wald" else (statistic / count, stats.f(*df))
    )
    sides = [[names[j] for j in side] for side in (columns, rows)]
    return CausalityTestResults(
        *sides, statistic, law.isf(signif), law.sf(statistic), df, signif, "granger", kind
    )


def _paired(guide: VectorFit, other: VectorFit) -> Indices:
    """Return the other's shock that is most like each of a guide's."""
    k = guide.process.k
    links = np.corrcoef(guide.sampled_shocks.T, other.sampled_shocks.T)[:k, k:]
    return linear_sum_assignment(-np.abs(links))[1]


def imposed(fit: VectorFit, restrict: Any) -> VectorFit:
    """Return the maximum under some zeros that is nearest to a fit, with its shocks in place."""
    model = fit.formulation
    spec = model.spec._replace(**fit.own.counts._asdict()).under(restrict, model.data.names)
    options = fit.options._replace(search=int(isinstance(restrict, str)))
    under = estimated(VectorFormulation(model.data, spec), options, fit.process)
    if options.search:
        # The zeros set the order, so a name that the user gave must follow its shock.
        names = tuple(spec.shock_names[j] for j in _paired(under, fit))
        if spec.shock_names != tuple(f"shock{j + 1}" for j in range(model.k)):
            under = under.relabelled(np.arange(model.k), np.ones(model.k), names)
        return dataclasses.replace(under, sizing=fit.sizing)
    if _exchanged(fit, under):
        raise ValueError(
            "these zeros are met only by exchanging the shocks, so the data plainly reject them. "
            "To let any shock take them, pass them to NGVARMA."
        )
    return like(under, fit)


def _exchanged(fit: VectorFit, under: VectorFit) -> bool:
    zeros = under.formulation.spec.zeros
    return not np.array_equal(zeros.reordered(_paired(fit, under)), zeros)


def restrictions(fit: VectorFit, restrict: Any) -> pd.DataFrame:
    """The two fits have one structure, and their shocks are paired by their correlations."""
    model, spec = fit.formulation, fit.formulation.spec
    if restrict is None and not spec.restricted:
        raise ValueError(
            "there must be restrictions to test; this model has none, and restrict is None. Pass "
            "restrict='cholesky', say."
        )
    if len(spec.normal) > 1:
        raise ValueError(
            "restrictions can be tested only if at most one shock is normal; got "
            f"{spec.dist_label}. Use dist='t'."
        )
    spec = spec._replace(**fit.own.counts._asdict())
    spec = spec if restrict is None else spec.under(restrict, model.data.names)
    # A ratio of likelihoods needs them maximised in whatever the zeros involve.
    held = fit.options.method == "two-step" and not spec.zeros.long_run.any()
    options = FitOptions("two-step" if held else "ml", "oim", max(fit.options.search, 1))
    reusable = options.method == fit.options.method and "carried" not in fit.retvals
    named = restrict is not None and not isinstance(restrict, str)
    loose = VectorFormulation(model.data, spec.unrestricted())
    tight = VectorFormulation(model.data, spec)
    local = options._replace(search=0)
    if reusable and restrict is None:
        under = fit
    else:
        # A matrix speaks of this fit's own shocks, so its search keeps their order.
        under = estimated(tight, local, fit.process) if named else estimated(tight, options)
    free = estimated(loose, local if named else options, fit.process)
    if free.own.llf < under.own.llf:
        free = estimated(loose, local, under.process)
    order = _paired(fit if named else under, free)
    ratio = max(2 * (free.own.llf - under.own.llf), 0.0)
    if named and _exchanged(fit, under):
        warn(
            StandardErrorWarning,
            "These zeros are met only by exchanging the shocks, so the likelihood ratio is "
            "undefined. Report the Wald test.",
        )
        ratio = np.nan
    statistics = {
        "likelihood ratio": ratio,
        "Wald": _wald(free, lambda process: spec.zeros.values(process.ar, process.ma[:, :, order])),
    }
    table = pd.DataFrame({"statistic": statistics, "df": spec.zeros.total})
    return table.assign(pvalue=stats.chi2.sf(table.statistic, table.df))
