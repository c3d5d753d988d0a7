"""The choice of an order and a density."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks, _parallel
from .._checks import Array
from .._warnings import ConvergenceWarning, warn
from ..distributions import FAMILIES, Distribution, resolve
from ..estimation.estimate import Rival
from ..models import NGARIMA
from ..results.outcome import Outcome
from .common import Recipe, cautions, full_order, reason

CRITERIA = "aic", "aicc", "bic", "hqic"
Fit = tuple[Any, Outcome] | str


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """The candidates of `select`, best first.

    Attributes
    ----------
    table : DataFrame
        A row for each order and density: the root counts, ``llf``, the criteria, ``delta``
        (the chosen criterion less its best value), and any ``error`` or ``warning``.
    fits : list
        The results for each row; None where the fit failed.
    densities : DataFrame or None
        With ``dists="residuals"``, each density's fit to the best Laplace model's innovations.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(300, ma=[2.0], seed=0)
    >>> ngma.select(y, orders=[0, 1], dists=["laplace"]).best.model.order
    (0, 0, 1)
    """

    table: pd.DataFrame
    fits: list[Any]
    densities: pd.DataFrame | None = None

    @property
    def best(self) -> Any:
        """The results of the first row."""
        return self.fits[0]

    def __repr__(self) -> str:
        return repr(self.table.drop(columns=["error", "warning"]))

    def _repr_html_(self) -> str:
        return self.table.drop(columns=["error", "warning"]).to_html()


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


def _embedded(fit: tuple[Any, Outcome], model: NGARIMA) -> Array | None:
    """Return a fit's estimates as parameters of ``model``, if that model nests it."""
    small, outcome = fit
    shapes = _special_case(small.dist, model.dist)
    if shapes is None or not set(small.param_names) <= set(model.param_names):
        return None
    values = shapes | dict(zip(small.param_names, outcome.params, strict=True))
    params = np.array([values.get(name, 0.0) for name in model.param_names])
    return params if model._layout.process(params).split in model._spec.allowed(False) else None


@dataclasses.dataclass(frozen=True)
class _Job:
    recipe: Recipe

    def fit(self, task: tuple[NGARIMA, list[tuple[Array, Outcome]]]) -> list[Fit]:
        model, nested = task
        try:
            model, outcome = self.recipe.fit(model, [params for params, _ in nested])
            for params, smaller in nested[:1]:
                if outcome.llf < smaller.llf:
                    outcome = self._tied(model, outcome, params, smaller)
        except ValueError as error:
            return [reason(error)]
        return [(model, outcome)]

    def _tied(self, model: Any, found: Outcome, params: Array, smaller: Outcome) -> Outcome:
        """Adopt the smaller model's fit, whose likelihood is this model's at ``params``."""
        process = model._layout.process(params)
        first = Rival(process.split, smaller.llf, params)
        rivals = [first, *(rival for rival in found.rivals if rival.split != first.split)]
        outcome = model._outcome(
            rivals,
            found.fixed,
            self.recipe.cov_type,
            found.method,
            found.retvals,
            found.options,
            [],
        )
        return dataclasses.replace(
            outcome, llf=smaller.llf, llf_error=smaller.llf_error, rivals=rivals
        )


def _fit_all(
    models: list[NGARIMA], done: list[Fit], job: _Job, n_jobs: int | None, progress: bool | None
) -> list[Fit]:
    """Fit the models in order of size, each starting from the best that it nests."""
    fits: dict[int, Fit] = {}
    for size in sorted({model.k_params for model in models}):
        finished = [fit for fit in [*done, *fits.values()] if not isinstance(fit, str)]
        finished.sort(key=lambda fit: -fit[1].llf)
        wave, tasks = [i for i, model in enumerate(models) if model.k_params == size], []
        for i in wave:
            starts = ((_embedded(fit, models[i]), fit[1]) for fit in finished)
            tasks.append((models[i], [pair for pair in starts if pair[0] is not None][:2]))
        fits |= zip(wave, _parallel.run(job.fit, tasks, len(tasks), n_jobs, progress), strict=True)
    return [fits[i] for i in range(len(models))]


def _ranked(models: list[NGARIMA], fits: list[Fit], criterion: str) -> Selection:
    rows = []
    results: list[Any] = []
    for model, fit in zip(models, fits, strict=True):
        row = {"order": model.order, "dist": model.dist.label, "k_params": model.k_params}
        if isinstance(fit, str):
            results.append(None)
            rows.append(row | {"error": fit, "warning": ""})
            continue
        results.append(fit[0]._results(fit[1]))
        row |= fit[1].rivals[0].split.inside(model._layout.period)._asdict()
        row |= {name: getattr(results[-1], name) for name in ("llf", "llf_error", *CRITERIA)}
        rows.append(row | {"error": "", "warning": cautions(fit[1])})
    if not any(results):
        raise ValueError(f"no candidate could be fitted. The first failed with {fits[0]}")
    table = pd.DataFrame(rows).astype({"noncausal": "Int64", "noninvertible": "Int64"})
    table = table.assign(delta=table[criterion] - table[criterion].min())
    last = ["error", "warning"]
    table = table[[name for name in table.columns if name not in last] + last]
    table = table.sort_values(criterion, kind="stable")
    return Selection(table.reset_index(drop=True), [results[i] for i in table.index])


def select(
    endog: Any,
    orders: Iterable[Any] = (0, 1, 2, 3),
    dists: Any = ("laplace", "t", "normal"),
    *,
    criterion: str = "bic",
    fit_kwargs: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **model_kwargs: Any,
) -> Selection:
    """Rank orders and densities by their exact likelihoods on the same observations.

    Each model starts from the best one that it nests, so it never scores lower.

    Parameters
    ----------
    endog : array_like
        The series.
    orders : sequence
        Each is the order of a moving average, or ``(p, d, q)``; all must share ``d``.
    dists : sequence or "residuals"
        The densities. ``"residuals"`` follows Hsu and Breidt (2009): fit with Laplace, choose
        a density for the best model's innovations, and fit again with that.
    criterion : {"bic", "aic", "aicc", "hqic"}
    fit_kwargs, n_jobs, progress
        As in `fit_many`.
    **model_kwargs
        Further arguments of `NGARIMA`, such as ``exog`` or ``seasonal_order``.

    Returns
    -------
    Selection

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
    orders, job = list(orders), _Job(Recipe.checked("exact", fit_kwargs, "fisher"))
    from_residuals = isinstance(dists, str) and dists == "residuals"
    if isinstance(dists, str) or not isinstance(dists, Iterable):
        dists = ["laplace" if from_residuals else dists]

    def candidates(densities: Iterable[Any]) -> list[NGARIMA]:
        return [
            NGARIMA(endog, order=full_order(order), dist=dist, **model_kwargs)
            for dist in dict.fromkeys(map(resolve, densities))
            for order in orders
        ]

    models = candidates(dists)
    if len({model.k_diff for model in models}) != 1:
        raise ValueError(
            "there must be candidates, all with the same d, since likelihoods of differently "
            f"differenced data cannot be compared; got orders={orders!r}. Choose d first."
        )
    fits, densities = _fit_all(models, [], job, n_jobs, progress), None
    if from_residuals:
        shocks = _ranked(models, fits, criterion).best._shocks
        plain = [NGARIMA(shocks, dist=name) for name in FAMILIES]
        choice = _ranked(plain, _fit_all(plain, [], job, n_jobs, progress), criterion)
        densities = choice.table[["dist", "k_params", "llf", criterion, "delta"]]
        more = candidates([choice.best.model.dist]) if densities.dist[0] != "laplace" else []
        models, fits = models + more, fits + _fit_all(more, fits, job, n_jobs, progress)
    selection = dataclasses.replace(_ranked(models, fits, criterion), densities=densities)
    for caution in selection.best._outcome.cautions:
        warn(*caution)
    if failed := selection.fits.count(None):
        warn(
            ConvergenceWarning, f"{failed} of the candidates failed. See the table's error column."
        )
    return selection
