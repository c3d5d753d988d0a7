"""Impulse responses, and the shares of variance that follow from them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma.core.results import Bands
from .. import saved
from ..fit import VectorFit
from ..inference.tests import places
from ..process import VectorProcess
from . import plots
from .bootstrap import drawn

MOST_PERIODS = 10_000  # bounds the memory of a band's draws


def chosen(name: str, keys: Any, names: tuple[str, ...]) -> list[int]:
    return list(range(len(names))) if keys is None else places(name, keys, names)


class ImpulseResponses:
    """The series' responses to each shock, from ``results.irf``.

    A shock has one sample standard deviation, unless ``relabel`` gave it another size.

    Attributes
    ----------
    lags : ndarray
        From ``-before`` to ``periods``. Only with leads does a series move before its shock.
    irfs, cum_effects : ndarray
        ``[lag, series, shock]``: the responses, and their sums over all lags up to each.
    lr_effects : ndarray
        ``[series, shock]``: their sums over every lag.

    Examples
    --------
    >>> import ngma
    >>> lag, impact = [[0.5, 0.1], [0.0, 0.3]], [[1.0, 0.5], [-0.4, 1.0]]
    >>> y = ngma.simulate_varma(300, ar=[lag], ma=impact, dist="laplace", seed=0)
    >>> irf = ngma.NGVARMA(y).fit().irf(8)
    >>> low, high = irf.conf_int(0.1, reps=99)
    >>> irf.irfs.shape, bool((low < high).all())
    ((9, 2, 2), True)
    """

    def __init__(self, fit: VectorFit, periods: int, before: int) -> None:
        self._fit, self.periods = fit, _checks.integer("periods", periods, 0, MOST_PERIODS)
        self.before = _checks.integer("before", before, 0, MOST_PERIODS)
        self.lags = np.arange(-self.before, self.periods + 1)
        self.irfs, self.cum_effects = (self._at(fit.process, fit.spread, c) for c in (False, True))

    def _at(self, process: VectorProcess, spread: Array, cumulative: bool) -> Array:
        earliest = max(self.before, process.foresight * cumulative)
        values = process.responses(self.periods, earliest) * self._fit.sizing.sizes(process, spread)
        return (values.cumsum(axis=0) if cumulative else values)[earliest - self.before :] + 0.0

    @property
    def lr_effects(self) -> Array:
        process = self._fit.process
        lags = np.eye(process.k) - process.ar.sum(axis=0)
        effects = np.linalg.solve(lags, process.ma.sum(axis=0)) * self._fit.sizes
        return np.where(self._fit.formulation.spec.zeros.long_run, 0.0, effects)

    def to_frame(self, cumulative: bool = False) -> pd.DataFrame:
        """Return a row for each lag, and a column for each series and shock."""
        model, values = self._fit.formulation, self.cum_effects if cumulative else self.irfs
        pairs = [model.data.names, model.spec.shock_names]
        columns = pd.MultiIndex.from_product(pairs, names=["series", "shock"])
        return pd.DataFrame(
            values.reshape(len(values), -1), pd.Index(self.lags, name="lag"), columns
        )

    def conf_int(
        self, alpha: float = 0.05, reps: int = 999, *, cumulative: bool = False, **options: Any
    ) -> Bands:
        """Return ``(low, high)``: bootstrap bands for each response, one lag at a time.

        They are the refits' percentiles. By default they hold the structure fixed, and so leave
        out any doubt about the side of the circle. The pair's ``description`` says so. The draws
        are kept, so that further bands and plots with the same options cost little.

        Parameters
        ----------
        alpha : float
        reps : int
        cumulative : bool
            Give those of `cum_effects`.
        **options
            Those of `NGVARMAResults.bootstrap`, such as ``method="block"``, ``structure="free"``
            and ``n_jobs``.

        Raises
        ------
        ValueError
            If an option is out of range.
        """
        summed = _checks.flag("cumulative", cumulative)
        return drawn(self._fit, alpha, reps, options)._bands(
            partial(self._at, cumulative=summed), alpha
        )

    def plot(
        self,
        impulse: Any = None,
        response: Any = None,
        *,
        cumulative: Any = False,
        alpha: float | None = None,
        figsize: Any = None,
        **options: Any,
    ) -> Any:
        """Plot the responses of some series to some shocks, by name or position; by default all.

        ``cumulative`` may name the series to cumulate, such as those in growth rates. Given
        ``alpha`` or any option of `conf_int`, it draws those bands too. Returns the figure.
        """
        model, band, caption = self._fit.formulation, None, "Lag"
        rows = chosen("response", response, model.data.names)
        columns = chosen("impulse", impulse, model.spec.shock_names)
        summed = np.full(model.k, cumulative is True)
        if not isinstance(cumulative, bool):
            summed[chosen("cumulative", cumulative, model.data.names)] = True

        def shown(process: VectorProcess, spread: Array) -> Array:
            both = (self._at(process, spread, cumulative=each) for each in (True, False))
            return np.where(summed[:, None], *both)[:, rows][:, :, columns]

        if alpha is not None or options:
            alpha, reps = 0.05 if alpha is None else alpha, options.pop("reps", 999)
            found = drawn(self._fit, alpha, reps, options)._bands(shown, alpha)
            band, caption = list(found), f"Lag\n{found.description}"
        values = shown(self._fit.process, self._fit.spread)
        series = [model.data.names[i] + ", cumulated" * bool(summed[i]) for i in rows]
        names = series, [model.spec.shock_names[j] for j in columns]
        return plots.responses(self.lags, values, band, names, caption, figsize)

    def plot_cum_effects(self, impulse: Any = None, response: Any = None, **options: Any) -> Any:
        """Plot `cum_effects`, with the options of `plot`."""
        return self.plot(impulse, response, cumulative=True, **options)

    def __reduce__(self) -> tuple:
        return saved.part(self._fit, "irf", periods=self.periods, before=self.before)

    def __repr__(self) -> str:
        return repr(self.to_frame())


class VarianceDecomposition:
    """Each shock's share of the variance of each series' forecast errors, from ``results.fevd``.

    The errors are those of someone who has seen the past shocks. With a root inside the circle,
    that is more than the past data show.

    Attributes
    ----------
    decomp : ndarray
        ``[series, period, shock]``, where period 0 is one step ahead, as in statsmodels.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate_varma(300, ma=[[1.0, 0.5], [-0.4, 1.0]], dist="laplace", seed=0)
    >>> ngma.NGVARMA(y).fit().fevd(4).decomp[0, 0].round(1)
    array([0.8, 0.2])
    """

    def __init__(self, fit: VectorFit, periods: int) -> None:
        self._fit, self.periods = fit, _checks.integer("periods", periods, 1, MOST_PERIODS)
        self.decomp = self._at(fit.process, fit.spread)

    def _at(self, process: VectorProcess, spread: Array) -> Array:
        responses = process.responses(self.periods - 1, process.foresight)
        deviations = self._fit.sizing.deviations(process, spread)
        parts = np.cumsum((responses * deviations) ** 2, axis=0)[process.foresight :]
        return (parts / parts.sum(axis=2, keepdims=True)).transpose(1, 0, 2)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each series and number of steps ahead, and a column for each shock."""
        model, steps = self._fit.formulation, range(1, self.periods + 1)
        rows = pd.MultiIndex.from_product([model.data.names, steps], names=["series", "steps"])
        return pd.DataFrame(self.decomp.reshape(-1, model.k), rows, list(model.spec.shock_names))

    summary = to_frame

    def conf_int(self, alpha: float = 0.05, reps: int = 999, **options: Any) -> Bands:
        """Return ``(low, high)`` in the shape of ``decomp``, as for impulse responses."""
        return drawn(self._fit, alpha, reps, options)._bands(self._at, alpha)

    def plot(self, figsize: Any = None) -> Any:
        """Plot the shares as stacked bars, and return the figure."""
        model = self._fit.formulation
        return plots.shares(self.decomp, model.data.names, model.spec.shock_names, figsize)

    def __reduce__(self) -> tuple:
        return saved.part(self._fit, "fevd", periods=self.periods)

    def __repr__(self) -> str:
        return repr(self.to_frame())
