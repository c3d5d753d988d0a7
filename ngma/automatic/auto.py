"""The automatic choice of a whole model."""

import dataclasses
import math
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ngma import _checks
from ngma._warnings import Caution, IdentificationWarning, warn
from ngma.arma.estimation.request import Deferred
from ngma.arma.fitting import Fit, Formulation, Specification, fitter, methods
from ngma.arma.fitting.specification import MAX_DIFFERENCES, MAX_SEASONAL_ORDER
from ngma.arma.fitting.unidentified import NOMINAL_SIGMA
from ngma.arma.models.arima import NGARIMA
from ngma.arma.models.base import new_results
from ngma.core import parallel
from ngma.core.sequences import discrete_ties
from ngma.cycles.found import refitted
from ngma.data import dataset
from ngma.data.boxcox import transform_for
from ngma.distributions import Normal
from ngma.events import words
from ngma.events.found import searched
from ngma.events.search import Findings
from . import differences, stepwise
from .alternatives import OtherDifferences, alternatives_to
from .differences import Differences
from .non_gaussian import Attempt, NonGaussianSearch
from .seasons import LONGEST_PERIOD, seasons
from .stepwise import GAUSSIAN, Orders, Trial

VALUES_FOR_A_LAG = 3  # fewer values for each coefficient would only fit noise
SEASONS_FOR_A_LAG = 2  # the same for each seasonal one, in seasons
LONG_PERIOD = 12  # beyond it a seasonal polynomial has one term at most, as each lag is a latent
MAX_ORDER = 12  # a stepwise search does not get further
OTHER_ORDERS = 2, 1  # the plain and seasonal orders tried with other differences
LEAST_ODDS = 0.1  # differences with lower odds are not worth a search
WHITE_NOISE = Specification(((),) * 4, (0, 0, 0), (), Normal(), None, None)
NOT_CHOSEN = "Its differences are not those chosen; only parameter_uncertainty=True uses it."
STAY_GAUSSIAN = " To keep the Gaussian model, pass gaussian=True."


class Prepared(NamedTuple):
    """White noise for the data with their events, and what to say of those."""

    base: Formulation
    period: int
    cautions: list[Caution]
    findings: Findings | None


def auto_arima(
    y: Any,
    exog: Any = None,
    period: Any = None,
    *,
    holidays: Any = None,
    d: int | None = None,
    seasonal_d: int | None = None,
    max_order: int = 5,
    max_seasonal_order: int = 2,
    gaussian: bool = False,
    outliers: bool = True,
    boxcox: float | str | None = None,
    progress: bool | None = None,
) -> Any:
    """Choose the differences, the drift, the orders and the shocks, and return the fit.

    Seasonal strength and the KPSS test choose the differences, and a stepwise search on the
    Gaussian AICc chooses the rest. Other densities, structures and GARCH are then tried on the
    leaders, and each must lower BIC by 6. A root inside the unit circle needs
    a weight of 0.8 from ``sensitivity`` too.
    Forecast with ``parameter_uncertainty=True`` for honest intervals.

    Parameters
    ----------
    y : array_like
        The series, which may have gaps.
    exog : array_like, optional
        Regressors, which are all kept.
    period : float or tuple of float, optional
        The lengths of the seasons or cycles, in rows, or 1 for none. By default dates give them: 12
        for months, 4 for quarters, 52 for weeks, and for days or hours the day, the week and the
        year. Of several, those that the data show are kept. Times that the dates skip are added as
        missing values.
    holidays : dates or pandas holiday calendar, optional
        Days that differ from the usual, past and future, for daily or finer data.
    d, seasonal_d : int, optional
        The numbers of plain and of seasonal differences, in place of the tests'.
    max_order, max_seasonal_order : int
        The largest ``p`` and ``q``, and the largest ``P`` and ``Q``.
    gaussian : bool
        Keep the Gaussian model, whatever the evidence.
    outliers : bool
        Search for errors, steps, passing shocks and closures, and allow for the likeliest. The
        results' ``events`` lists them. Errors are set aside as missing, with a warning. If False,
        every value is taken at its word.
    boxcox : float or "auto", optional
        As in `NGARIMA`.
    progress : bool, optional
        Show progress; by default, for a slow search in an interactive session.

    Returns
    -------
    NGMAResults
        Its ``candidates`` is the table of the models tried.

    Raises
    ------
    ValueError
        If no value is observed, the labels repeat or are out of order, or no model can be fitted.
    TypeError
        If the data are not numbers, or an argument has the wrong type.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(300, ma=[2.0], dist=ngma.StudentT(df=3), seed=0)
    >>> results = ngma.auto_arima(y)
    >>> results.model.order, results.structure.noninvertible
    ((0, 0, 1), 1)
    >>> results.get_forecast(4, parameter_uncertainty=True).conf_int().shape
    (4, 2)
    """
    most = (
        _checks.integer("max_order", max_order, 0, MAX_ORDER),
        _checks.integer("max_seasonal_order", max_seasonal_order, 0, MAX_SEASONAL_ORDER // 2),
    )
    _checks.flag("gaussian", gaussian)
    base, period, cautions, findings = _prepared(
        y, exog, period, holidays, seasonal_d, boxcox, outliers
    )
    found, *rejected = _tested(base, period, d, seasonal_d)
    base = _differenced(base, found, period)
    with parallel.progress_bar(progress, desc="Choosing", unit=" models") as bar:
        trials = stepwise.search(base, _limits(base, *most), bar.update)
        ranked = _ranked(trials)
        fit = _finished(ranked[0]) if ranked else _too_short(base, trials.values())
        tried: list[Attempt] = []
        varies = bool(ranked) and math.isfinite(ranked[0].llf)
        if varies and not gaussian:
            others = NonGaussianSearch(fit, sorted(ranked, key=lambda t: t.bic), bar.update)
            fit, tried = others.best, others.tried
    # Only parameter uncertainty uses other differences. KPSS takes one late sale for a new level.
    doubted = varies and not discrete_ties(base.data.y)
    otherwise = Deferred([], partial(_other_differences, base, rejected * doubted))
    rows = [
        _row(t.formulation, t.llf, t.fault, t.formulation.spec == fit.formulation.spec)
        for t in trials.values()
    ]
    rows += [
        _row(t.formulation, t.fit.llf if t.fit else math.nan, t.fault, t.fit is fit, t.fit)
        for t in tried
    ]
    table = Deferred(
        rows, lambda: [_row(o.trial.formulation, math.nan, NOT_CHOSEN, False) for o in otherwise]
    )
    alternatives = Deferred([], partial(alternatives_to, fit, ranked, otherwise))
    for caution in cautions:
        warn(*caution)
    for category, message in fit.cautions:
        warn(category, message + ("" if fit.method is GAUSSIAN else STAY_GAUSSIAN))
    if np.isfinite(fit.cov).any():
        # The candidates needed only the cheaper kind.
        fit = dataclasses.replace(fit, cov=fit.covariance("adjusted"), cov_type="adjusted")
    fit = dataclasses.replace(fit, candidates=table, alternatives=alternatives, findings=findings)
    return new_results(dataclasses.replace(fit, cautions=cautions + fit.cautions), NGARIMA)


def _prepared(
    y: Any, exog: Any, period: Any, holidays: Any, seasonal_d: Any, boxcox: Any, outliers: bool
) -> Prepared:
    data = dataset.trimmed(dataset.untrimmed(y, exog, automatic=True))
    # The power is chosen by medians, which events hardly move, and their sizes depend on it.
    data = dataclasses.replace(data, transform=transform_for(boxcox))
    data, period, cautions = seasons(data, period, holidays, seasonal_d is not None)
    data, findings = dataclasses.replace(data, vetted=len(data.all_y)), None
    if _checks.flag("outliers", outliers):
        data, findings = searched(data, period)
    if findings and any(findings.best.explanation) and period == 1 and data.terms.cycles:
        # The cycles were first fitted with the events still in the data.
        data, findings = refitted(data), None
    model = Formulation(data, WHITE_NOISE, GAUSSIAN)
    return Prepared(model, period, [*cautions, *words.set_aside_warning(data)], findings)


def _ranked(trials: dict[Orders, Trial]) -> list[Trial]:
    return sorted((t for t in trials.values() if t.rank < math.inf), key=lambda t: t.rank)


def _tested(base: Formulation, period: int, d: Any, seasonal_d: Any) -> list[Differences]:
    data = base.data
    d, seasonal_d = (
        None if value is None else _checks.integer(name, value, 0, MAX_DIFFERENCES)
        for name, value in (("d", d), ("seasonal_d", seasonal_d))
    )
    if seasonal_d and period == 1:
        raise ValueError(f"seasonal_d={seasonal_d} needs a period; got none. Pass period too.")
    y = data.y - sum(event.jump * event.shape(range(len(data.y))) for event in data.events)
    filled = differences.smoothed_over(y, data.known, period)
    return differences.differences(filled, period, d, seasonal_d)


def _differenced(base: Formulation, found: Differences, period: int) -> Formulation:
    spec = dataclasses.replace(base.spec, differences=(found.d, found.seasonal_d, period))
    return dataclasses.replace(base, spec=spec)


def _limits(base: Formulation, plain: int, seasonal: int) -> Orders:
    d, seasonal_d, period = base.spec.differences
    n = int(np.sum(~np.isnan(base.data.y))) - base.spec.burn
    plain = max(min(plain, n // VALUES_FOR_A_LAG), 0)
    room = 0 if not 1 < period <= LONGEST_PERIOD else 1 if period > LONG_PERIOD else seasonal
    seasonal = max(min(seasonal, room, n // (SEASONS_FOR_A_LAG * period)), 0)
    # Plain lags as long as a season would repeat the seasonal ones.
    plain = min(plain, period - 1) if seasonal else plain
    return Orders(plain, plain, seasonal, seasonal, d + seasonal_d < 2)


def _finished(trial: Trial) -> Fit:
    """Finish the search's own ascent, and add the standard errors."""
    starts = [trial.params] if len(trial.params) else []
    options = methods.checked_options(GAUSSIAN, {"search": 0 if starts else 1})
    return fitter.estimated(trial.formulation, GAUSSIAN, "fisher", options, starts)


def _too_short(base: Formulation, trials: Iterable[Trial]) -> Fit:
    """Return white noise around the mean, for a series too short to fit even that."""
    y = base.data.y
    if base.data.k_known:
        raise ValueError(f"no model could be fitted: {next(iter(trials)).fault}")
    spec = dataclasses.replace(base.spec, differences=(0, 0, 0), powers=(0,))
    sigma = np.nanstd(y) or NOMINAL_SIGMA * (np.nanmax(np.abs(y)) or 1.0)
    fit = fitter.evaluated(
        dataclasses.replace(base, spec=spec),
        np.r_[np.nanmean(y), np.zeros(len(base.data.events.names)), sigma],
        "fisher",
    )
    message = (
        f"{np.sum(~np.isnan(y))} values are too few to choose a model, so the forecast is their "
        "mean, and its intervals are far too narrow. Pass a longer series."
    )
    return dataclasses.replace(fit, cautions=[Caution(IdentificationWarning, message)])


def _other_differences(base: Formulation, rejected: list[Differences]) -> list[OtherDifferences]:
    found = []
    for tested in (each for each in rejected if each.odds > LEAST_ODDS):
        other = _differenced(base, tested, base.spec.differences[2])
        small = _ranked(stepwise.search(other, _limits(other, *OTHER_ORDERS), lambda: None))
        found += [
            OtherDifferences(trial, tested.odds) for trial in small[:1] if trial.llf < math.inf
        ]
    return found


def _row(
    formulation: Formulation, llf: float, fault: str, chosen: bool, fit: Fit | None = None
) -> dict[str, Any]:
    spec = formulation.spec
    inside = fit.process.split.inside(fit.layout.period) if fit else (0, 0)
    scored = Trial(formulation, llf)
    return {
        "order": spec.order,
        "seasonal_order": spec.seasonal_order,
        "trend": spec.trend,
        "dist": spec.dist.label,
        "volatility": spec.volatility.label,
        "noncausal": inside[0],
        "noninvertible": inside[1],
        "llf": llf,
        "aicc": scored.aicc if not math.isnan(llf) else llf,
        "bic": scored.bic if not math.isnan(llf) else llf,
        "chosen": chosen,
        "note": fault,
    }
