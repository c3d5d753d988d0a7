"""Historical decompositions and counterfactuals, as users see them."""

from typing import Any

import numpy as np
import pandas as pd

from .. import saved
from ..fit import VectorFit
from ..formulation import BASELINE
from ..inference.tests import places
from ..prediction import history
from . import plots
from .responses import chosen


class HistoricalDecomposition:
    """Each series as a baseline plus each shock's part, from ``results.historical_decomposition``.

    The parts are the recovered shocks passed through the responses. They cover the rows after the
    first p. With an MA part they include the q shocks before those. With leads they include the
    expected shocks after the sample. Index it by a series' name for that one's columns.

    Attributes
    ----------
    decomp : ndarray
        ``[time, series, shock]``.
    baseline : ndarray
        ``[time, series]``: the path with no shocks, from the first p rows and the regressors.
    shocks : DataFrame
        Every shock used, by its row's position in the data, in the units of ``innovations``.

    Examples
    --------
    >>> import ngma, numpy as np
    >>> y = ngma.simulate_varma(300, ma=[[1.0, 0.5], [-0.4, 1.0]], dist="laplace", seed=0)
    >>> parts = ngma.NGVARMA(y).fit().historical_decomposition()
    >>> list(parts["y1"]), np.allclose(parts["y1"].sum(axis=1), y[1:, 0])
    (['shock1', 'shock2', 'baseline'], True)
    """

    def __init__(self, fit: VectorFit) -> None:
        self._fit, self._model, (p, q) = fit, fit.formulation, fit.process.order
        self._shocks = history.every_shock(fit)
        self.decomp, self.baseline = history.contributions(fit, self._shocks), history.baseline(fit)
        rows = pd.RangeIndex(p - q, p - q + len(self._shocks))
        self.shocks = pd.DataFrame(
            self._shocks / fit.sizes, rows, list(self._model.spec.shock_names)
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each time, and a column for each series and part."""
        data, spec = self._model.data, self._model.spec
        pairs = [data.names, [*spec.shock_names, BASELINE]]
        values = np.dstack([self.decomp, self.baseline]).reshape(len(self.baseline), -1)
        columns = pd.MultiIndex.from_product(pairs, names=["series", "part"])
        return pd.DataFrame(values, data.timeline.span(spec.p, len(data.y)), columns)

    def __getitem__(self, series: Any) -> pd.DataFrame:
        names = self._model.data.names
        return self.to_frame()[names[places("series", [series], names)[0]]]

    def counterfactual(self, without: Any, start: Any = None, end: Any = None) -> Any:
        """Return the series as they would have been, had some shocks been zero.

        Parameters
        ----------
        without : str, int or list
            The shocks, by name or position.
        start, end : label or int, optional
            The first and the last time at which they are zero; by default always.

        Raises
        ------
        ValueError
            If there is no such shock, or ``end`` comes before ``start``.
        KeyError
            If there is no such time.
        """
        data, spec, times = self._model.data, self._model.spec, self.shocks.index.to_numpy()
        first = times[0] if start is None else data.timeline.position("start", start)
        last = times[-1] if end is None else data.timeline.position("end", end, True)
        if last < first:
            raise ValueError(
                f"end must not come before start; got {start!r} and {end!r}. Swap them."
            )
        removed = self._shocks * ((first <= times) & (times <= last))[:, None]
        parts = history.contributions(self._fit, removed)[
            :, :, places("without", without, spec.shock_names)
        ]
        return data.labelled(data.y[spec.p :] - parts.sum(axis=2), spec.p)

    def _shown(self, series: Any) -> tuple[Any, list[int], list[str]]:
        data = self._model.data
        rows = chosen("series", series, data.names)
        return (
            data.timeline.plotted(self._model.spec.p, len(data.y)),
            rows,
            [data.names[i] for i in rows],
        )

    def plot(self, series: Any = None, figsize: Any = None) -> Any:
        """Plot the shocks' parts of some series, by default all, and return the figure."""
        times, rows, names = self._shown(series)
        return plots.stacked(
            times, self.decomp[:, rows], names, self._model.spec.shock_names, figsize
        )

    def plot_counterfactual(
        self,
        without: Any,
        start: Any = None,
        end: Any = None,
        series: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot the data beside a `counterfactual`, and return the figure."""
        (times, rows, names), spec = self._shown(series), self._model.spec
        gone = ", ".join(spec.shock_names[j] for j in places("without", without, spec.shock_names))
        tables = {
            "data": self._model.data.y[spec.p :, rows],
            f"without {gone}": np.asarray(self.counterfactual(without, start, end))[:, rows],
        }
        return plots.lines(times, tables, names, figsize)

    def __reduce__(self) -> tuple:
        return saved.part(self._fit, "historical_decomposition")

    def __repr__(self) -> str:
        return repr(self.to_frame())
