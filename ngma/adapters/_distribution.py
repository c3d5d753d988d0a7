"""Predictions as an skpro distribution, which is what sktime's ``predict_proba`` returns."""

import importlib.util
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ngma._checks import Array
from ._span import GRID, Span

# The module imports without skpro, which only predict_proba needs.
if HAS_SKPRO := importlib.util.find_spec("skpro") is not None:
    from skpro.distributions.base import BaseDistribution
else:
    BaseDistribution = object

POOL = 1000  # independent draws take each time from another path, among at least this many


class PredictiveDistribution(BaseDistribution):
    """The predictive distributions of one series, a row for each time.

    Parameters
    ----------
    span : Span
        The predictions.
    marginal : bool
        Whether samples are independent between times, or are paths.
    index, columns : Index, optional
        The times and the series' name; without them, the distribution is of one number.
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "ngma",
        "distr:measuretype": "continuous",
        "distr:paramtype": "nonparametric",
        "capabilities:exact": ["mean", "var", "pdf", "log_pdf", "cdf", "ppf"],
        "capabilities:approx": ["energy", "pdfnorm"],
    }

    def __init__(
        self, span: Span, marginal: bool = True, index: Any = None, columns: Any = None
    ) -> None:
        if not HAS_SKPRO:
            raise ImportError(
                "predict_proba needs skpro, which is not installed. Install it, or ngma with its "
                "'sktime' extra."
            )
        self.span, self.marginal = span, marginal
        super().__init__(index=index, columns=columns)

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> "PredictiveDistribution":
        # skpro would read an unknown time as the last one.
        if pd.api.types.is_list_like(rowidx):
            times = pd.Index(rowidx)
            if len(absent := times[self.index.get_indexer_for(times) < 0]):
                raise KeyError(f"times must be among those predicted; got {absent[0]}. Widen fh.")
        return super()._loc(rowidx, colidx)

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> "PredictiveDistribution":
        if np.isscalar(rowidx) and np.isscalar(colidx):
            return self._iat(rowidx, colidx)
        rows = np.atleast_1d(np.arange(len(self.span))[slice(None) if rowidx is None else rowidx])
        return type(self)(self.span.take(rows), self.marginal, self.index[rows], self.columns)

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> "PredictiveDistribution":
        return type(self)(self.span.take([rowidx]), self.marginal)

    def _shaped(self, values: Array) -> Array:
        return values.reshape(self.shape)

    def _score(self, name: str, x: Any) -> Array:
        return self._shaped(self.span.score(name, np.ravel(x).astype(float)))

    def _mean(self) -> Array:
        return self._shaped(self.span.mean())

    def _var(self) -> Array:
        return self._shaped(self.span.variance())

    def _ppf(self, p: Any) -> Array:
        return self._shaped(self.span.ppf(np.ravel(p).astype(float)))

    def _cdf(self, x: Any) -> Array:
        return self._score("cdf", x)

    def _log_pdf(self, x: Any) -> Array:
        return self._score("logpdf", x)

    def _pdf(self, x: Any) -> Array:
        return np.exp(self._log_pdf(x))

    def _energy_self(self) -> Array:
        """Return the mean distance between two draws."""
        return self._shaped(np.mean((4 * GRID - 2) * self.span.quantiles(GRID), axis=1))

    def _energy_x(self, x: Any) -> Array:
        # sktime's CRPS takes the second term off again, and so equals the results' own.
        return self._score("crps", x) + self._energy_self() / 2

    def _sample(self, n_samples: int | None = None) -> Any:
        # skpro has no seed argument: its samples follow numpy's global state.
        rng = np.random.default_rng(np.random.randint(2**31, size=4))  # noqa: NPY002
        count = 1 if n_samples is None else n_samples
        if self.marginal:
            paths = np.array(
                [
                    rng.choice(row, count, replace=False)
                    for row in self.span.paths(max(count, POOL), rng)
                ]
            )
        else:
            paths = self.span.paths(count, rng)
        values = paths.T.ravel()
        if not self.shape:
            return values[0] if n_samples is None else pd.DataFrame(values)
        index = self.index
        if n_samples is not None:
            index = pd.MultiIndex.from_product([range(n_samples), index])
        return pd.DataFrame(values, index, self.columns)
