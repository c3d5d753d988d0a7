"""Monte Carlo studies of the estimators."""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import ConvergenceWarning, MonteCarloWarning, warn
from ngma.arma.fitting import named
from ngma.arma.inference.bootstrap import batch_size
from ngma.arma.inference.information import asymptotic_sd, information_matrix, specified
from ngma.arma.inference.simulation import (
    MAX_NOBS,
    LagsAndLeads,
    from_factors,
    given_volatility,
    simulate,
)
from ngma.arma.likelihoods import Parameters, Process, Split, factored
from ngma.arma.models.arima import NGARIMA
from ngma.arma.models.base import formulation_of
from ngma.core import parallel
from ngma.core.tables import Table
from ngma.distributions import Distribution, resolve
from ngma.volatility import Volatility, resolve as resolve_volatility
from .checkpoint import checkpoint as open_checkpoint
from .recipe import Recipe, reason

MAX_REPS = 10**7  # their table would take gigabytes
FACTS = ["noncausal", "noninvertible", "on_boundary", "llf"]


@dataclasses.dataclass(frozen=True, eq=False)
class MonteCarloResults:
    """The outcome of `monte_carlo`.

    Attributes
    ----------
    table : DataFrame
        A row for each method and parameter. ``mean``, ``bias``, ``se`` and ``rmse`` are over
        the replications with the right structure, since estimates in different structures are
        not comparable; ``asd`` is the asymptotic standard deviation under the true density
        and a constant scale.
        ``right`` and ``boundary`` are shares of all replications, and ``failed`` is a count.
    replicates : DataFrame
        A row for each replication and method: root counts, ``on_boundary``, ``llf``, the
        estimates, and the ``error`` if the fit failed or did not converge.

    Examples
    --------
    >>> import ngma
    >>> study = ngma.monte_carlo(200, ma=[2.0], reps=10)
    >>> study.to_latex().splitlines()[0]
    '\\\\begin{tabular}{llrrrrrrrrr}'
    """

    table: pd.DataFrame
    replicates: pd.DataFrame

    def to_latex(self, digits: int = 3) -> str:
        """Return the table as a LaTeX ``tabular`` for the booktabs package."""
        digits = _checks.integer("digits", digits, 0, 17)
        rows = [["method", "parameter", *self.table.columns]]
        for labels, *values, failed in self.table.itertuples():
            figures = ("" if np.isnan(value) else f"{value:.{digits}f}" for value in values)
            rows.append([*labels, *figures, str(failed)])
        return Table(rows, "ll" + "r" * self.table.shape[1], header=True).as_latex_tabular(False)

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.4f}".format)


@dataclasses.dataclass(frozen=True, eq=False)
class _Study:
    nobs: int
    truth: dict[str, Any]
    model_kwargs: dict[str, Any]
    recipes: list[Recipe]
    names: list[str]
    seed: int
    volatility: Volatility
    # The arguments of simulate if the model was given in lags and leads; truth is their expansion.
    factors: dict[str, Any]

    def replicate(self, replications: range) -> list[list[Any]]:
        """Return each replication's record: for each method, its figures or why it failed."""
        model: dict[str, Any] = (self.factors or self.truth) | {"volatility": self.volatility}
        series = (
            simulate(self.nobs, **model, seed=parallel.stream(self.seed, i)) for i in replications
        )
        return [[self._fit(y, recipe) for recipe in self.recipes] for y in series]

    def _fit(self, y: Array, recipe: Recipe) -> list[float] | str:
        try:
            fit = recipe.fit(NGARIMA(y, **self.model_kwargs))
        except (ValueError, ArithmeticError) as error:
            return reason(error)
        for caution in fit.cautions:
            if caution.category is ConvergenceWarning:
                return caution.message
        estimates = dict(zip(fit.layout.names, fit.params.tolist(), strict=True))
        facts = [*fit.process.split.inside(1), int(bool(fit.process.boundaries)), fit.llf]
        return facts + [estimates.get(name, np.nan) for name in self.names]


def _expanded(process: Process) -> dict[str, Any]:
    """Return the arguments of `simulate` for a process whose density describes ``e``."""
    ar, ma, _, _ = process.coefficients
    odd = (shape.name for shape in process.dist.shapes if shape.odd and process.gain < 0)
    dist = process.dist.given({name: -getattr(process.dist, name) for name in odd})
    return {"ar": (-ar).tolist(), "ma": ma.tolist(), "dist": dist, "sigma": process.sigma}


def _in_factors(
    fitted: Parameters, fits: pd.DataFrame, values: dict[str, float], split: Split
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Return the estimates and the true values as lags and leads."""
    names = factored.names(fitted, split)
    rows = [factored.values(fitted, params) for params in fits[list(fitted.names)].to_numpy()]
    # Placeholders for what has no true value, which the factoring needs but does not mix in.
    placeholders = fitted.constrained(np.zeros(fitted.size))
    true = factored.values(
        fitted,
        np.array([values.get(n, v) for n, v in zip(fitted.names, placeholders, strict=True)]),
    )
    known = (name in values for name in fitted.names)
    return pd.DataFrame(rows, columns=names), dict(
        itertools.compress(zip(names, true, strict=True), known)
    )


def _true_values(truth: dict[str, Any], fitted: Parameters) -> tuple[dict, dict]:
    """Return the true parameters and their asymptotic deviations, where the fit has them."""
    dist: Distribution = truth["dist"]
    layout, params = specified(truth["ar"], truth["ma"], dist, truth["sigma"])
    values = dict.fromkeys(fitted.names[: fitted.sigma_at], 0.0)
    values |= dict(zip(layout.names[:-1], params, strict=False))
    fixed = [shape.name for shape in fitted.dist.shapes if shape not in fitted.dist.free]
    same = fitted.dist == dist or (
        bool(fitted.dist.free)
        and fitted.dist.name == dist.name
        and all(getattr(fitted.dist, name) == getattr(dist, name) for name in fixed)
    )
    shapes = {shape.name: getattr(dist, shape.name) for shape in fitted.dist.free if same}
    values |= {"sigma": truth["sigma"], **shapes} if same else {}
    deviations: dict[str, float] = {}
    if fitted.lags == layout.lags:
        constant = "const" in fitted.mean_names
        given: dict[str, Any] = truth | {
            "dist": fitted.dist if same else dist,
            "shapes": list(shapes.values()),
        }
        with contextlib.suppress(ValueError):
            names = ["const"] * constant + [*layout.names, *shapes]
            deviations = dict(zip(names, asymptotic_sd(1, **given, constant=constant), strict=True))
    return values, {name: value for name, value in deviations.items() if name in values}


def _factored_deviations(study: _Study, fitted: Parameters) -> dict[str, float]:
    layout, params = specified(**study.truth)
    cov = factored.covariance(
        layout, params, np.linalg.inv(information_matrix(**study.truth)).astype(float)
    )
    names = factored.names(layout, layout.process(params).split)
    # The filters' deviations do not depend on whether the shapes are estimated; the scale's does.
    shared = names[:-1] if fitted.dist != layout.dist else names
    return dict(zip(shared, cov.diagonal() ** 0.5, strict=False))


def _tabulate(study: _Study, layouts: list[Parameters], replicates: pd.DataFrame) -> pd.DataFrame:
    layout, params = specified(**study.truth)
    counts, rows = layout.process(params).split.inside(1), {}
    for recipe, fitted in zip(study.recipes, layouts, strict=True):
        fits = replicates[replicates["method"] == recipe.method.name]
        right = (fits["noncausal"] == counts[0]) & (fits["noninvertible"] == counts[1])
        values, deviations = _true_values(study.truth, fitted)
        if study.volatility.reported or fitted.volatility.reported:
            changing = given_volatility(study.volatility, study.truth["dist"], study.nobs)[0]
            values, deviations = values | changing.named, {}
            if not set(changing.named) <= set(fitted.volatility.named):
                values.pop("sigma", None)
        found = fits.loc[right, list(fitted.names)]
        if study.factors and fitted.lags == layout.lags:
            found, values = _in_factors(fitted, found, values, layout.process(params).split)
            deviations = _factored_deviations(study, fitted) if deviations else {}
        for name in found:
            estimates, true = found[name], values.get(name, np.nan)
            asd = np.nan if recipe.method.likelihood.criterion else deviations.get(name, np.nan)
            rows[recipe.method.name, name] = {
                "true": true,
                "mean": estimates.mean(),
                "bias": estimates.mean() - true,
                "se": estimates.std(),
                "rmse": ((estimates - true) ** 2).mean() ** 0.5,
                "asd": asd / study.nobs**0.5,
                "right": right.mean(),
                "boundary": (fits["on_boundary"] == 1).mean(),
                "failed": int((fits["error"] != "").sum()),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["method", "parameter"])


def monte_carlo(
    nobs: int,
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    lags: ArrayLike = (),
    leads: ArrayLike = (),
    ma_lags: ArrayLike = (),
    ma_leads: ArrayLike = (),
    dist: Any = "laplace",
    sigma: float = 1.0,
    volatility: Any = None,
    reps: int = 500,
    methods: str | Sequence[str] = ("exact",),
    fit_dist: Any = None,
    fit_volatility: Any = None,
    order: tuple[int, int] | None = None,
    trend: str = "n",
    fit_kwargs: dict[str, Any] | None = None,
    seed: int = 0,
    checkpoint: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> MonteCarloResults:
    """Simulate a model many times and fit each series by each method.

    Parameters
    ----------
    nobs, ar, ma, lags, leads, ma_lags, ma_leads, dist, sigma, volatility
        The true model, as in `simulate`. Given lags or leads, the table has those of a fit's
        ``factors``; the replicates are always in the expanded form.
    reps : int
        The number of series.
    methods : str or sequence of str
        The methods of ``fit``; all see the same series.
    fit_dist : optional
        The density fitted; by default the true one, with its shapes known.
    fit_volatility : optional
        The volatility fitted; by default the true one's form, with its terms estimated. Pass
        ``"constant"`` to ignore it.
    order : tuple, optional
        The ``(p, q)`` fitted; by default the true orders.
    trend : str
        The trend fitted; by default the mean is known to be zero.
    fit_kwargs : dict, optional
        Options of ``fit``; ``normalize`` and ``truncation`` go to the methods that use them.
    seed : int
        The result depends on this, and not on ``n_jobs``.
    checkpoint : path, optional
        A file that records each replication. The same call resumes from it, to the same
        result, and may ask for more ``reps``.
    n_jobs, progress
        As in `fit_many`.

    Returns
    -------
    MonteCarloResults

    Raises
    ------
    ValueError
        If the design or a method is invalid, or the checkpoint is damaged or belongs to another
        study. A fit that fails is only counted.

    Examples
    --------
    >>> import ngma
    >>> study = ngma.monte_carlo(400, ma=[2.0], reps=20, methods=["exact", "conditional"])
    >>> float(study.table.loc[("exact", "ma.L1"), "right"])
    1.0
    """
    nobs = _checks.integer("nobs", nobs, 1, MAX_NOBS)
    reps = _checks.integer("reps", reps, 1, MAX_REPS)
    truth: dict[str, Any] = {
        "ar": _checks.vector("ar", ar).tolist(),
        "ma": _checks.vector("ma", ma).tolist(),
    }
    truth |= {"dist": resolve(dist), "sigma": _checks.real("sigma", sigma, 0.0)}
    given, factors = LagsAndLeads(lags, leads, ma_lags, ma_leads), {}
    if process := from_factors(given, ar, ma, truth["dist"], sigma):
        factors = {
            name: _checks.vector(name, part).tolist() for name, part in given._asdict().items()
        }
        factors |= {name: truth[name] for name in ("dist", "sigma")}
        truth = _expanded(process)
    orders = _checks.vector(
        "order", (len(truth["ar"]), len(truth["ma"])) if order is None else order
    )
    if len(orders) != 2 or (orders != orders.round()).any():
        raise ValueError(
            f"order must be two integers (p, q); got {order!r}. For MA(2), pass (0, 2)."
        )
    model_kwargs: dict[str, Any] = {"order": (int(orders[0]), 0, int(orders[1])), "trend": trend}
    model_kwargs["dist"] = resolve(truth["dist"] if fit_dist is None else fit_dist)
    volatility = resolve_volatility(volatility)
    if fit_volatility is not None or volatility.reported:
        model_kwargs["volatility"] = resolve_volatility(fit_volatility or volatility.unknown())
    recipes = _recipes([methods] if isinstance(methods, str) else list(methods), fit_kwargs or {})
    model = formulation_of(
        NGARIMA(simulate(nobs, **truth, volatility=volatility, seed=0), **model_kwargs)
    )
    layouts = []
    for recipe in recipes:
        sibling = model.fitted_by(recipe.method, recipe.options)
        method = model.resolved(recipe.method)
        # A design that no sample can satisfy is refused now.
        layouts.append(
            sibling.request(method, recipe.options, np.full(sibling.layout.size, np.nan)).layout
        )
    seed = _checks.integer("seed", seed)
    study = _Study(
        nobs, truth, model_kwargs, recipes, list(model.layout.names), seed, volatility, factors
    )
    replicates = _run(study, reps, checkpoint, n_jobs, progress)
    if failed := int((replicates["error"] != "").sum()):
        warn(
            MonteCarloWarning,
            f"{failed} of {len(replicates)} fits failed or did not converge, and count as wrong. "
            "The error column of replicates has the reasons.",
        )
    return MonteCarloResults(_tabulate(study, layouts, replicates), replicates)


def _recipes(methods: list[str], fit_kwargs: dict[str, Any]) -> list[Recipe]:
    if not methods or len(set(methods)) < len(methods):
        raise ValueError(
            f"methods must be one or more distinct names; got {methods!r}. Try 'exact'."
        )
    # An option goes only to the methods that take it, unless none does.
    taken = {name for method in methods for name in named(method).options}
    foreign = {m: taken - set(named(m).options) for m in methods}
    own = {m: {k: v for k, v in fit_kwargs.items() if k not in foreign[m]} for m in methods}
    return [Recipe.checked(m, own[m], "none") for m in methods]


def _run(
    study: _Study, reps: int, path: Any, n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    methods = [recipe.method.name for recipe in study.recipes]
    figures = np.full((reps * len(methods), len(FACTS) + len(study.names)), np.nan)
    errors, done = np.full(len(figures), "", dtype=object), 0

    def store(record: list[Any]) -> None:
        nonlocal done
        sizes = {len(entry) for entry in record if not isinstance(entry, str)}
        if (
            not isinstance(record, list)
            or len(record) != len(methods)
            or sizes - {figures.shape[1]}
        ):
            raise ValueError(f"{record!r} is not a replication of this study")
        for row, entry in enumerate(record if done < reps else [], done * len(methods)):
            (errors if isinstance(entry, str) else figures)[row] = entry
        done += 1

    described = {
        key: {name: getattr(value, "identity", value) for name, value in part.items()}
        for key, part in (("truth", study.truth), ("model", study.model_kwargs))
    }
    described |= {"fits": {recipe.method.name: recipe.options for recipe in study.recipes}}
    described |= {"series": {"nobs": study.nobs, "seed": study.seed}, "order": {"methods": methods}}
    described["truth"] |= {"factored": True} if study.factors else {}
    if study.volatility.reported:
        described["truth"]["volatility"] = study.volatility.identity
    with open_checkpoint(path, described, store) as save:
        left = range(done, reps)
        size = max(batch_size(study.nobs, len(study.names)) // len(methods), 1)
        jobs = parallel.batches(left, size)
        for record in parallel.run(study.replicate, jobs, len(left), n_jobs, progress):
            save(record)
            store(record)
    table = pd.DataFrame(figures, columns=FACTS + study.names, copy=False)
    table.insert(0, "replication", np.repeat(np.arange(reps), len(methods)))
    table.insert(
        1, "method", pd.Categorical.from_codes(np.tile(range(len(methods)), reps), methods)
    )
    return table.assign(error=errors)
