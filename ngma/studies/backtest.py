"""Forecasts from many past origins, scored against what came next."""

import contextlib
import dataclasses
import math
import numbers
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, stats

from ngma import _checks, _statsmodels
from ngma._checks import Array, Indices
from ngma._warnings import ConvergenceWarning, warn
from ngma.core import parallel
from ngma.core.plots import literal, pyplot
from ngma.data.inputs import as_pandas
from ngma.data.time.labels import DATED
from ngma.data.time.timeline import Timeline
from .recipe import reason

FIGURES = ["forecast", "error", "log_score", "crps", "pit"]
# Each loss, from a table of scores. Lower is better.
LOSSES: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "log_score": lambda scores: -scores.log_score,
    "crps": lambda scores: scores.crps,
    "squared_error": lambda scores: scores.error**2,
    "absolute_error": lambda scores: scores.error.abs(),
}
BINS = 10  # of a histogram of the PIT


class Leg(NamedTuple):
    """One fit of one model, and the origins that it serves; each counts the values seen."""

    name: Any
    fit: Callable[..., Any]
    origins: range


def _rows(values: Any, start: int, stop: int) -> Any:
    """Return a copy, through which nothing later can be seen or changed."""
    return (values.iloc if hasattr(values, "iloc") else values)[start:stop].copy()


def _figures(forecast: Any, actual: Array) -> Array:
    """Return a row of `FIGURES` for each step. A statsmodels forecast is taken to be normal."""
    mean, known = np.asarray(forecast.predicted_mean), np.nan_to_num(actual)
    if hasattr(forecast, "crps"):
        scores = [figure(known) for figure in (forecast.logpdf, forecast.crps, forecast.cdf)]
    else:
        spread = np.asarray(forecast.se_mean)
        z, law = (known - mean) / spread, stats.norm
        crps = spread * (z * (2 * law.cdf(z) - 1) + 2 * law.pdf(z) - math.pi**-0.5)
        scores = [law.logpdf(z) - np.log(spread), crps, law.cdf(z)]
    return np.column_stack([mean, actual - mean, *np.where(np.isnan(actual), np.nan, scores)])


def _checked(results: Any, past: Any) -> Any:
    """Refuse a fit of another series, whose forecasts would be scored against this one."""
    if not (hasattr(results, "get_forecast") and hasattr(results, "append")):
        raise TypeError(
            f"each of models must return fitted results; got a {type(results).__name__}. End the "
            "function with .fit()."
        )
    own = getattr(_statsmodels.unwrapped(results), "_fit", None)
    fitted = results.model.endog if own is None else own.formulation.data.all_y
    ends = [pd.Series(np.ravel(each), dtype=float).dropna().iloc[-1] for each in (fitted, past)]
    if not math.isclose(*ends):
        raise ValueError(
            f"a model must be fitted to the past as it is, which ends with {ends[1]:g}; its data "
            f"end with {ends[0]:g}. Use the model's own boxcox, trend and differences."
        )
    return results


def _steps_to(results: Any, later: Any) -> Indices:
    """Return the steps, from 0, at which a fit forecasts the next rows. Gaps put them further."""
    steps, own = np.arange(len(later)), getattr(_statsmodels.unwrapped(results), "_fit", None)
    if own is None:
        return steps
    data = own.formulation.data
    timeline = data.timeline
    if hasattr(later, "iloc") and isinstance(timeline.axis, DATED) and timeline.step is not None:
        labels = timeline.read(later.index)
        with contextlib.suppress(KeyError):
            return np.array([timeline.position("label", each) for each in labels]) - timeline.n
    return steps + len(data.all_y) - data.rows.stop


def _taken(exog: Any, rows: Indices) -> Any:
    """Rows that repeat lose their labels, and are matched by position."""
    if not hasattr(exog, "iloc"):
        return exog[rows]
    taken = exog.iloc[rows]
    return taken if taken.index.is_unique else taken.reset_index(drop=True)


def _run(y: Any, exog: Any, steps: int, window: int | None, leg: Leg) -> list[pd.DataFrame]:
    def data(start: int, stop: int) -> list[Any]:
        return [_rows(each, start, stop) for each in (y, exog) if each is not None]

    results, seen, tables = None, leg.origins[0], []
    for origin in leg.origins:
        actual = np.asarray(_rows(y, origin, origin + steps), dtype=float)
        figures, failure = np.full((len(actual), len(FIGURES)), np.nan), ""
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                if results is None:
                    past = data(max(origin - (window or origin), 0), origin)
                    results = _checked(leg.fit(*past), _rows(y, 0, origin))
                else:
                    results = results.append(*data(seen, origin))
                seen, ahead = origin, _steps_to(results, _rows(y, origin, origin + steps))
                # A time that the data skip takes the next one's regressors, and is not scored.
                every = np.searchsorted(ahead, np.arange(ahead[-1] + 1))
                future = {} if exog is None else {"exog": _taken(exog, origin + every)}
                forecast = results.get_forecast(len(every), **future)
                figures = _figures(forecast, actual[every])[ahead]
            except (ValueError, np.linalg.LinAlgError) as error:
                failure = reason(error)
        places = origin + np.arange(len(actual))
        table = {"model": [leg.name] * len(actual), "origin": origin, "step": places - origin + 1}
        table["time"] = y.index[places] if hasattr(y, "iloc") else places
        table |= {"actual": actual} | dict(zip(FIGURES, figures.T, strict=True))
        text = " ".join(dict.fromkeys(str(each.message) for each in said))
        tables.append(pd.DataFrame(table | {"failure": failure, "warning": text}))
    return tables


def _diebold_mariano(differences: Array, step: int) -> tuple[float, float]:
    """Its long-run variance is the mean square of the slowest cosines, which makes it a t.

    Lazarus, Lewis, Stock and Watson (2018) give their number. Overlapping errors have a flat
    spectrum only over periods much longer than the step, so that limits it too.
    """
    n = len(differences)
    count = int(min(0.4 * n ** (2 / 3), n / (2 * step)))
    if count < 1 or not np.isfinite(differences).all() or not np.ptp(differences):
        return math.nan, math.nan
    variance = np.mean(fft.dct(differences, norm="ortho")[1 : count + 1] ** 2)
    statistic = differences.mean() * math.sqrt(n / variance)
    return statistic, 2 * stats.t.sf(abs(statistic), count)


@dataclasses.dataclass(frozen=True, eq=False)
class Backtest:
    """The outcome of `backtest`.

    Attributes
    ----------
    scores : DataFrame
        A row for each ``model``, ``origin`` and ``step``. The origin is the number of values seen,
        and ``time`` labels the one forecast. ``error`` is ``actual`` less ``forecast``. A higher
        ``log_score`` is better, and a lower ``crps``. ``pit`` is uniform if the model is right.
        ``failure`` and ``warning`` hold any messages.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(220, ma=[0.5], seed=0)
    >>> test = ngma.backtest(y, {"MA": lambda past: ngma.NGMA(past).fit()}, start=200)
    >>> len(test.scores), list(test.compare())[:3]
    (20, ['count', 'rmse', 'mae'])
    """

    scores: pd.DataFrame

    def _common(self) -> dict[Any, pd.DataFrame]:
        """Return each model's scores for the forecasts that every model made."""
        scores = self.scores.set_index(["step", "origin"]).sort_index(kind="stable")
        made = scores.error.notna().groupby(level=[0, 1]).transform("all")
        return {name: scores[made & (scores.model == name)] for name in self.scores.model.unique()}

    def compare(
        self, baseline: Any = None, loss: str = "log_score", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return each model's mean scores at each step, over the forecasts that all of them made.

        ``coverage`` is that of ``1 - alpha`` intervals. ``dm`` is Diebold and Mariano's statistic,
        which is negative if a model's loss is lower than the baseline's.

        Parameters
        ----------
        baseline : optional
            A model's name; by default the first.
        loss : {"log_score", "crps", "squared_error", "absolute_error"}
        alpha : float

        Raises
        ------
        ValueError
            If there is no such model or loss.
        """
        tables, lost = self._common(), LOSSES[_checks.choice("loss", loss, LOSSES)]
        tail, rows = _checks.real("alpha", alpha, 0, 1) / 2, {}
        if (baseline := next(iter(tables)) if baseline is None else baseline) not in tables:
            raise ValueError(f"baseline must be one of {list(tables)}; got {baseline!r}. Pass one.")
        for name, table in tables.items():
            for step, own in table.groupby(level="step"):
                differences = lost(own).to_numpy() - lost(tables[baseline].loc[step]).to_numpy()
                rows[name, step] = {
                    "count": len(own),
                    "rmse": math.sqrt(np.mean(own.error**2)),
                    "mae": own.error.abs().mean(),
                    "log_score": own.log_score.mean(),
                    "crps": own.crps.mean(),
                    "coverage": own.pit.between(tail, 1 - tail).mean(),
                } | dict(zip(("dm", "pvalue"), _diebold_mariano(differences, step), strict=True))
        return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["model", "step"]))

    def plot(self, step: int = 1, loss: str = "log_score", figsize: Any = None) -> Any:
        """Plot each model's running gain over the first, and its PIT. Returns the figure."""
        step = _checks.integer("step", step, 1, self.scores.step.max())
        lost = LOSSES[_checks.choice("loss", loss, LOSSES)]
        tables = {name: table.loc[step] for name, table in self._common().items()}
        figure, (left, right) = pyplot().subplots(
            1, 2, figsize=figsize or (10, 3.6), layout="constrained"
        )
        name, first = next(iter(tables.items()))
        times = pd.Index(first.time)
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        left.set_title(literal(f"Running gain in {loss.replace('_', ' ')} over {name}"))
        for name, table in tables.items():
            left.plot(times, np.cumsum(lost(first) - lost(table)), label=literal(str(name)))
            right.hist(table.pit, BINS, range=(0, 1), density=True, histtype="step", linewidth=1.5)
        right.axhline(1, color="grey", linewidth=0.8)
        right.set_title("Probability integral transforms")
        left.legend(frameon=False)
        return figure

    def __repr__(self) -> str:
        return repr(self.compare())


def backtest(
    y: Any,
    models: Mapping[Any, Callable[..., Any]],
    start: Any,
    steps: int = 1,
    refit: int | None = 12,
    *,
    window: int | None = None,
    exog: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Forecast a series from each past origin, with only the values up to it, and score that.

    Between refits, each new value is appended with the parameters held. Anything that you do to
    ``y`` first, such as detrending it, can still bring the future in.

    Parameters
    ----------
    y : array_like
        One series.
    models : dict
        Each is a function from the past to fitted results, such as `auto_arima` or
        ``lambda past: NGMA(past).fit()``. statsmodels' ARIMA results serve too. It must fit
        the values as they are, so leave any transform or trend to the model.
    start : int or label
        How many values the first fit sees, or the first time to forecast. Every later time is
        forecast too.
    steps : int
        How far ahead each forecast runs.
    refit : int or None
        The origins from one fit to the next; None fits once.
    window : int, optional
        Each fit sees only this many last values; by default it sees them all.
    exog : array_like, optional
        Regressors, whose future is taken as known. The functions then get their past too.
    n_jobs, progress
        As in `fit_many`.

    Returns
    -------
    Backtest

    Raises
    ------
    ValueError
        If ``y`` is not one series, ``start`` leaves nothing to forecast, or a model always fails.
    TypeError
        If ``models`` is not a dict of functions.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(260, ar=[0.8], seed=0)
    >>> models = {p: lambda past, p=p: ngma.NGARIMA(past, order=(p, 0, 0)).fit() for p in (0, 1)}
    >>> bool(ngma.backtest(y, models, start=200, refit=30).compare().dm[1, 1] < -2)
    True
    """
    y, exog = (
        each if each is None or hasattr(each, "iloc") else np.asarray(each)
        for each in map(as_pandas, (y, exog))
    )
    if np.ndim(y) != 1 or (exog is not None and len(exog) != len(y)):
        raise ValueError(
            f"y must be one series, and any exog must have a row for each value; got the shapes "
            f"{np.shape(y)} and {np.shape(exog)}. Pass one column."
        )
    if not (isinstance(models, Mapping) and models and all(map(callable, models.values()))):
        raise TypeError(
            f"models must be a dict of functions; got {models!r}. Pass "
            f"{{'name': lambda past: ...}}."
        )
    if hasattr(y, "iloc") and not isinstance(start, numbers.Number):
        start = Timeline(y.index, len(y)).position("start", start)
    origins = range(_checks.integer("start", start, 1, len(y) - 1), len(y))
    every = len(origins) if refit is None else _checks.integer("refit", refit, 1)
    window = None if window is None else _checks.integer("window", window, 1)
    job = partial(_run, y, exog, _checks.integer("steps", steps, 1), window)
    jobs = [
        Leg(*pair, each) for pair in models.items() for each in parallel.batches(origins, every)
    ]
    tables = parallel.run(job, jobs, len(models) * len(origins), n_jobs, progress)
    scores = pd.concat(tables, ignore_index=True)
    for name, failures in scores[scores.step == 1].groupby("model", sort=False).failure:
        if (failed := failures[failures != ""]).size == len(origins):
            raise ValueError(
                f"each model must make some forecast; {name!r} failed with {failed.iloc[0]}"
            )
        if failed.size:
            warn(
                ConvergenceWarning,
                f"{name!r} failed at {failed.size} of {len(origins)} origins, which compare() "
                "leaves out for every model. See the failure column of scores.",
            )
    return Backtest(scores)
