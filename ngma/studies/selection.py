"""The choice of an order and a density."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import Caution, ConvergenceWarning, warn
from ngma.arma.fitting import Fit
from ngma.arma.models.arima import NGARIMA
from ngma.arma.models.base import formulation_of, results_of
from ngma.core import parallel
from ngma.core.results import CRITERIA, criteria
from ngma.core.selection import Selection
from ngma.distributions import Distribution, resolve
from ngma.varma import model as vector
from ngma.volatility import resolve as resolve_volatility
from .recipe import Recipe, cautions, full_order, reason

SHORTFALL = 0.01  # how far, beyond Monte Carlo error, a model may fall short of one that it nests
# Those that dists="residuals" tries; a new family must not change its results unasked.
RESIDUAL_FAMILIES = "laplace", "t", "normal", "ged", "skewt", "mixture"
COLUMNS = ["order", "dist", "volatility", "k_params", "noncausal", "noninvertible"]
COLUMNS += ["llf", "llf_error", *CRITERIA, "delta", "error", "warning"]


def _special_case(small: Distribution, large: Distribution) -> dict[str, float] | None:
    """Return the shapes at which ``large`` is ``small``, beyond those that both estimate."""
    if small == large:
        return {}
    given = {shape.name: getattr(small, shape.name) for shape in small.shapes}
    if small.name != large.name and small.name not in large.contains:
        return None
    given |= large.contains.get(small.name, {})
    fixed = [shape.name for shape in large.shapes if shape not in large.free]
    if not large.free or any(given[name] != getattr(large, name) for name in fixed):
        return None
    return {name: value for name, value in given.items() if value is not None}


def _embedded(small: Fit, model: NGARIMA) -> Array | None:
    """Return a fit's estimates as parameters of ``model``, if that model nests it."""
    shapes, large = _special_case(small.layout.dist, model.dist), formulation_of(model)
    if shapes is None or not set(small.layout.names) <= set(large.layout.names):
        return None
    scale, volatility = small.layout.volatility, large.layout.volatility
    if volatility != scale and (
        len(volatility.free) < len(volatility.terms) or len(scale.free) < len(scale.terms)
    ):
        return None
    values = shapes | dict(zip(small.layout.names, small.params, strict=True))
    params = np.array([values.get(name, 0.0) for name in large.layout.names])
    shaped = zip(large.layout.free, params[large.layout.sigma_at + 1 :], strict=True)
    if any(not shape.searched[0] <= value for shape, value in shaped if volatility.needs_variance):
        return None
    return params if large.layout.process(params).split in large.spec.allowed(False) else None


def _fit(recipe: Recipe, task: tuple[NGARIMA, list[Fit]]) -> list[Fit | str]:
    """Return the fit of a model that nests the given ones, or why there is none."""
    model, nested = task
    try:
        fit = recipe.fit(model, [_embedded(small, model) for small in nested])
    except ValueError as error:
        return [reason(error)]
    for small in (each for each in nested[:1] if each.parts.conditioned == fit.parts.conditioned):
        if small.llf - fit.llf > SHORTFALL + 4 * np.hypot(small.llf_error, fit.llf_error):
            message = (
                f"The search ended {small.llf - fit.llf:.2f} below the log-likelihood of a model "
                "that this one nests, so it missed the maximum. Pass fit_kwargs={'search': 4}."
            )
            fit = dataclasses.replace(
                fit, cautions=[*fit.cautions, Caution(ConvergenceWarning, message)]
            )
    return [fit]


def _fit_all(
    models: list[NGARIMA],
    done: list[Fit | str],
    recipe: Recipe,
    n_jobs: int | None,
    progress: bool | None,
) -> list[Fit | str]:
    """Fit the models in order of size, each starting from the best two that it nests."""
    fits: dict[int, Fit | str] = {}
    for size in sorted({model.k_params for model in models}):
        finished = [fit for fit in [*done, *fits.values()] if isinstance(fit, Fit)]
        finished.sort(key=lambda fit: -fit.llf)
        wave = {i: model for i, model in enumerate(models) if model.k_params == size}
        tasks = [
            (m, [f for f in finished if _embedded(f, m) is not None][:2]) for m in wave.values()
        ]
        found = parallel.run(partial(_fit, recipe), tasks, len(tasks), n_jobs, progress)
        fits |= zip(wave, found, strict=True)
    return [fits[i] for i in range(len(models))]


def _common(fit: Fit, ends: int) -> tuple[float, int]:
    """Return the log-likelihood of the values that every candidate scores, and their number.

    With regressors in the equation, a candidate conditions on up to ``ends`` values at either end.
    The first term that it scores also holds its start, and so is left out too.
    """
    if not ends:
        return fit.llf, fit.nobs - fit.parts.burn
    terms = fit.terms[fit.parts.burn + ends + 1 : -ends]
    return float(terms.sum()), len(terms)


def _table(models: list[NGARIMA], fits: list[Fit | str], criterion: str) -> pd.DataFrame:
    """Return the candidates, best first, labelled by their places in the lists."""
    rows, most = [], max((fit.parts.conditioned for fit in fits if isinstance(fit, Fit)), default=0)
    for model, fit in zip(models, fits, strict=True):
        row = {"order": model.order, "dist": model.dist.label, "k_params": model.k_params}
        row["volatility"] = formulation_of(model).spec.volatility.description
        if isinstance(fit, Fit):
            row |= fit.process.split.inside(fit.layout.period)._asdict()
            llf, count = _common(fit, most)
            row |= {"llf": llf, "llf_error": fit.llf_error, "warning": cautions(fit)}
            rows.append(row | criteria(llf, count, fit.estimated))
        else:
            rows.append(row | {"error": fit})
    if "llf" not in (table := pd.DataFrame(rows)):
        raise ValueError(f"no candidate could be fitted. The first failed with {fits[0]}")
    table = table.assign(delta=table[criterion] - table[criterion].min())
    table = table.reindex(columns=COLUMNS).astype(
        {"noncausal": "Int64", "noninvertible": "Int64", "error": object}
    )
    if not any(model.volatility for model in models):
        table = table.drop(columns="volatility")
    return table.fillna({"error": "", "warning": ""}).sort_values(criterion, kind="stable")


def select(
    endog: Any,
    orders: Iterable[Any] = (0, 1, 2, 3),
    dists: Any = ("laplace", "t", "normal"),
    *,
    volatility: Any = None,
    criterion: str = "bic",
    fit_kwargs: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **model_kwargs: Any,
) -> Selection:
    """Rank orders and densities by their exact likelihoods on the same observations.

    Each model starts from the best one that it nests. If it still scores lower, beyond Monte
    Carlo error, its row's ``warning`` says that the search failed.

    Parameters
    ----------
    endog : array_like
        The series, or a column for each of several, whose models are then `NGVARMA`.
    orders : sequence
        Each is the order of a moving average, or ``(p, d, q)``; all must share ``d``. For several
        series it is the lags of a VAR, or ``(p, q)``, and each fit leaves out the same first rows.
    dists : sequence or "residuals"
        The densities. ``"residuals"`` follows Hsu and Breidt (2009): fit with Laplace, choose
        a density for the best model's innovations, and fit again with that.
    volatility : optional
        A volatility as in `NGARIMA`, or a list of them to rank too, such as ``[None, "garch"]``.
        If any changes, every candidate uses the projected likelihood, so that all compare.
    criterion : {"bic", "aic", "aicc", "hqic"}
    fit_kwargs, n_jobs, progress
        As in `fit_many`.
    **model_kwargs
        Further arguments of `NGARIMA`, such as ``exog`` or ``seasonal_order``.

    Returns
    -------
    Selection

    Raises
    ------
    ValueError
        If there are no candidates, they differ in their differences, or none can be fitted.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(400, ma=[-1.75, 0.625], seed=0)
    >>> table = ngma.select(y, orders=[1, 2], dists=["laplace", "normal"]).table
    >>> table.order[0], table.dist[0]
    ((0, 0, 2), 'laplace')
    """
    _checks.choice("criterion", criterion, CRITERIA)
    if not isinstance(orders, Iterable) or isinstance(orders, str):
        raise TypeError(f"orders must be a sequence; got {orders!r}. Pass, say, range(4).")
    if np.ndim(endog) == 2 and min(np.shape(endog)) > 1:
        given = model_kwargs if volatility is None else model_kwargs | {"volatility": volatility}
        return vector.select(
            endog, orders, dists, criterion, fit_kwargs or {}, n_jobs, progress, given
        )
    listed = volatility if isinstance(volatility, list | tuple) else [volatility]
    scales = [resolve_volatility(each) for each in listed]
    method = "projected" if any(scale.method == "projected" for scale in scales) else "exact"
    orders, recipe = list(orders), Recipe.checked(method, fit_kwargs, "adjusted")
    from_residuals = isinstance(dists, str) and dists == "residuals"
    if isinstance(dists, str) or not isinstance(dists, Iterable):
        dists = ["laplace" if from_residuals else dists]

    def candidates(densities: Iterable[Any]) -> list[NGARIMA]:
        return [
            NGARIMA(endog, order=full_order(order), dist=dist, volatility=scale, **model_kwargs)
            for scale in scales
            for dist in dict.fromkeys(map(resolve, densities))
            for order in orders
        ]

    models = candidates(dists)
    if len({model.k_diff for model in models}) != 1:
        raise ValueError(
            "there must be candidates, all with the same d, since likelihoods of differently "
            f"differenced data cannot be compared; got orders={orders!r}. Choose d first."
        )
    fit_all = partial(_fit_all, recipe=recipe, n_jobs=n_jobs, progress=progress)
    fits, densities = fit_all(models, []), None
    if from_residuals:
        shocks = cast(Fit, fits[_table(models, fits, criterion).index[0]]).smoothed.shocks
        plain = [NGARIMA(shocks, dist=name) for name in RESIDUAL_FAMILIES]
        choice = _table(plain, fit_all(plain, []), criterion).reset_index(drop=True)
        densities = choice[["dist", "k_params", "llf", criterion, "delta"]]
        more = candidates([choice.dist[0]]) if choice.dist[0] != "laplace" else []
        models, fits = models + more, fits + fit_all(more, fits)
    table = _table(models, fits, criterion)
    for caution in cast(Fit, fits[table.index[0]]).cautions:
        warn(*caution)
    results = [
        results_of(models[i], f) if isinstance(f := fits[i], Fit) else None for i in table.index
    ]
    if failed := sum(isinstance(f, str) or ConvergenceWarning in dict(f.cautions) for f in fits):
        warn(
            ConvergenceWarning,
            f"{failed} of the candidates failed or did not converge. See the table's error and "
            "warning columns.",
        )
    return Selection(table.reset_index(drop=True), results, densities)
