"""What follows from a vector fit: responses, histories, tests and forecasts."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma.core import independence
from ..data import replaced
from ..fit import VectorFit
from ..inference import tests
from .bootstrap import VectorBootstrap
from .forecast import VectorForecast
from .history import HistoricalDecomposition
from .responses import ImpulseResponses, VarianceDecomposition


class StructuralTools:
    """The methods of `NGVARMAResults` that need only its fit."""

    _fit: VectorFit

    def irf(self, periods: int = 10, before: int = 0) -> ImpulseResponses:
        """Return the responses at lags ``-before`` to ``periods``."""
        return ImpulseResponses(self._fit, periods, before)

    def fevd(self, periods: int = 10) -> VarianceDecomposition:
        """Return each shock's share of the forecast errors' variance, up to ``periods`` ahead."""
        return VarianceDecomposition(self._fit, periods)

    def historical_decomposition(self) -> HistoricalDecomposition:
        """Return each shock's part in each series' history, and counterfactuals."""
        return HistoricalDecomposition(self._fit)

    def bootstrap(
        self,
        reps: int = 999,
        *,
        method: str = "independent",
        block: int | None = None,
        structure: str = "fixed",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> VectorBootstrap:
        """Refit the model to series rebuilt from its own shocks, drawn a whole date at a time.

        Parameters
        ----------
        reps : int
        method : {"independent", "block"}
            Moving blocks keep runs of calm and of turmoil, so use them if the volatility changes.
        block : int, optional
            Their length; by default five times the fourth root of the sample's.
        structure : {"fixed", "free"}
            Whether each refit keeps this fit's counts of roots inside the circle, or searches all
            those that the model allows.
        seed : int
            It alone decides the draws, whatever ``n_jobs`` is.
        n_jobs : int, optional
            joblib's workers. Under ``joblib.parallel_config(backend="dask")`` they are Dask's.
        progress : bool, optional
            By default a slow run shows a bar, in a terminal or a notebook.

        Raises
        ------
        ValueError
            If an option is out of range, or almost no refit converges.
        """
        options: dict[str, Any] = {"method": method, "block": block, "structure": structure}
        return VectorBootstrap(
            self._fit, reps, **options, seed=seed, n_jobs=n_jobs, progress=progress
        )

    # Tests

    def test_normality(self) -> pd.DataFrame:
        """Return Jarque and Bera's test for each shock. Identification allows one to be normal.

        The fit chose the least normal mixes, so among normal shocks it rejects too often.
        """
        return tests.normality(self._fit)

    def test_whiteness(
        self, nlags: int | None = None, signif: float = 0.05, adjusted: bool = False
    ) -> Any:
        """Return statsmodels' portmanteau test of the shocks, to lag 10 or to p + q + 4."""
        signif, adjusted = _checks.real("signif", signif, 0, 1), _checks.flag("adjusted", adjusted)
        return tests.whiteness(self._fit, nlags, signif, adjusted)

    def test_independence(self, lags: int | None = None) -> pd.DataFrame:
        """Test whether the shocks are independent, of each other and over time.

        The test uses ranks, so it holds under heavy tails, and it allows for the estimates.

        Parameters
        ----------
        lags : int, optional
            How many lags are tested; by default the fourth root of the length.

        Returns
        -------
        DataFrame
            The ``statistic``, ``df`` and ``pvalue``. Report the first row, which joins the others:
            whether large shocks come together, whether they cluster in time, and whether levels are
            correlated beyond the model's lags.

        Raises
        ------
        ValueError
            If there are too few rows for the lags.
        """
        return independence.test(self._fit.sampled_shocks, lags, sum(self._fit.process.order))

    def test_causality(
        self, caused: Any, causing: Any = None, kind: str = "f", signif: float = 0.05
    ) -> Any:
        """Return statsmodels' test that some series do not Granger-cause others.

        The hypothesis is that their first p + q lags are absent from the model's form as a VAR. It
        concerns linear forecasts, so with a root inside the circle it is tested on a Gaussian fit.

        Parameters
        ----------
        caused, causing : str, int or list
            The series, by name or position. By default ``causing`` is all the others.
        kind : {"f", "wald"}
        signif : float

        Raises
        ------
        ValueError
            If there is no such series, one is on both sides, or the model has no lags.
        """
        kind = _checks.choice(
            "kind", kind.lower() if isinstance(kind, str) else kind, ("f", "wald")
        )
        return tests.causality(
            self._fit, caused, causing, kind, _checks.real("signif", signif, 0, 1)
        )

    def test_restrictions(self, restrict: Any = None) -> pd.DataFrame:
        """Return the likelihood-ratio and Wald tests of some zeros, in this fit's structure.

        Non-normal shocks need no zeros to be identified, so even a Cholesky ordering can be tested.
        That holds only if ``sensitivity().identified``.

        Parameters
        ----------
        restrict : optional
            As in `NGVARMA`; by default the model's own. A matrix's columns are this fit's shocks,
            as `impact` shows them. For a name, the shocks take whichever order fits best.

        Returns
        -------
        DataFrame
            The ``statistic``, ``df`` and ``pvalue``. Report the first row.

        Raises
        ------
        ValueError
            If there are no restrictions, they cannot be met, or two shocks are normal.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate_varma(500, ma=[[1.0, 0.5], [-0.4, 1.0]], dist="laplace", seed=0)
        >>> bool(ngma.NGVARMA(y).fit().test_restrictions("cholesky").pvalue.iloc[0] < 0.01)
        True
        """
        return tests.restrictions(self._fit, restrict)

    # Forecasts

    def get_forecast(self, steps: Any = 1, exog: Any = None) -> VectorForecast:
        """Return the predictive distributions of the next rows.

        Parameters
        ----------
        steps : int or label
            How many, or the last.
        exog : array_like, optional
            The regressors at those times. With leads, later ones are taken at their sample means.

        Raises
        ------
        ValueError
            If the regressors are absent or of the wrong shape.
        """
        return VectorForecast(self._fit, steps, exog)

    def _after(self, y: Any, steps: Any, exog: Any) -> VectorForecast:
        """Return a forecast from other last rows, which only an autoregression's state allows."""
        data, (p, q) = self._fit.formulation.data, self._fit.process.order
        bare = data.regressors.values[:1].repeat(len(y), axis=0) if data.exog_names else None
        rows = replaced(data, y, bare).y
        if len(rows) < p or (q and not np.array_equal(rows, data.y[len(data.y) - len(rows) :])):
            rule = (
                "be the sample's last rows, as the model has an MA part" if q else f"have {p} rows"
            )
            raise ValueError(
                f"y must {rule}; got {len(rows)} others. Call append or apply instead."
            )
        return VectorForecast(self._fit, steps, exog, rows)

    def forecast(
        self, y: Any = None, steps: Any = None, exog_future: Any = None, *, exog: Any = None
    ) -> Any:
        """Return the next rows' means, as ``forecast(steps)`` or VAR's ``forecast(y, steps)``.

        The second continues the rows in ``y``, and gives an array. The regressors' next values are
        ``exog`` or, by VAR's name, ``exog_future``.
        """
        exog = exog_future if exog is None else exog
        if y is None or (steps is None and (isinstance(y, numbers.Number) or not np.ndim(y))):
            return self.get_forecast(
                next(s for s in (y, steps, 1) if s is not None), exog
            ).predicted_mean
        if not np.ndim(y):
            raise TypeError(f"y must be some rows; got {y!r}. Call forecast(steps, exog=...).")
        return np.asarray(self._after(y, 1 if steps is None else steps, exog).predicted_mean)

    def forecast_interval(
        self, y: Any, steps: int, alpha: float = 0.05, exog_future: Any = None
    ) -> tuple[Array, Array, Array]:
        """Return the means, lower limits and upper limits after the rows ``y``, as VAR does."""
        forecast = self._after(y, steps, exog_future)
        lower, upper = np.hsplit(np.asarray(forecast.conf_int(alpha)), 2)
        return np.asarray(forecast.predicted_mean), lower, upper

    def plot_forecast(
        self,
        steps: Any,
        alpha: float = 0.05,
        *,
        exog: Any = None,
        history: int = 40,
        figsize: Any = None,
    ) -> Any:
        """Plot the forecasts and intervals after some last rows, and return the figure."""
        return self.get_forecast(steps, exog).plot(history, alpha, figsize)
