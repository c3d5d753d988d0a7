"""The results' diagnostic tests, all on the innovations."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._checks import Array, Indices
from ..inference import diagnostics
from .core import Core

FEWEST = 6


class Testing(Core):
    """The tests leave out missing times and those that differencing uses up."""

    @cached_property
    def _tested(self) -> Indices:
        """Where the tested innovations are."""
        kept = np.flatnonzero(~np.isnan(self.model._series.y))
        return kept[kept >= self.loglikelihood_burn]

    @property
    def _shocks(self) -> Array:
        z = self.innovations[self._tested] / self._process.sigma
        if len(z) < FEWEST or np.ptp(z * z) == 0:
            raise ValueError(
                f"the tests need at least {FEWEST} innovations that vary in size; got {len(z)}. "
                "Test a longer series."
            )
        return z

    def test_serial_correlation(
        self,
        method: str | None = None,
        df_adjust: bool = False,
        lags: Any = None,
        *,
        squares: bool = False,
    ) -> Array:
        """Return portmanteau statistics and p-values, of shape ``(1, 2, lags)``.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce", None}
        df_adjust : bool
            Take the number of ARMA coefficients from the degrees of freedom.
        lags : int or array_like, optional
            The largest lag, or the lags; by default up to 10, or two seasons.
        squares : bool
            Test the squared innovations. A wrong phase leaves them correlated.
        """
        _checks.choice("method", method or "ljungbox", ("ljungbox", "boxpierce"))
        z, period = self._shocks, self._layout.period
        if lags is None:
            lags = max(min(2 * period if period > 1 else 10, len(z) // 5), 1)
        wanted = [_checks.integer("lags", lag, 1, len(z) - 1) for lag in np.atleast_1d(lags)]
        wanted = wanted if np.ndim(lags) else list(range(1, wanted[0] + 1))
        fitted = self._layout.sigma_at - self._layout.k_mean if df_adjust and not squares else 0
        z = z * z if _checks.flag("squares", squares) else z
        return diagnostics.serial_correlation(z, np.array(wanted), method == "boxpierce", fitted)[
            None
        ]

    def test_normality(self, method: str | None = None) -> Array:
        """Return Jarque and Bera's statistic, its p-value, skewness and kurtosis, as ``(1, 4)``.

        Here rejection is welcome: only non-normal shocks reveal the structure.
        """
        _checks.choice("method", method or "jarquebera", ("jarquebera",))
        return diagnostics.normality(self._shocks)[None]

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """Return the ratio of late to early variance and its p-value, as ``(1, 2)``.

        For a non-normal density the p-value allows for the innovations' kurtosis.
        """
        _checks.choice("method", method or "breakvar", ("breakvar",))
        names = {"2": "two-sided", "2-sided": "two-sided", "i": "increasing", "inc": "increasing"}
        names |= {"d": "decreasing", "dec": "decreasing"}
        side = _checks.choice(
            "alternative", names.get(alternative, alternative), set(names.values())
        )
        normal = self.dist.gaussian
        return diagnostics.heteroskedasticity(self._shocks, side, use_f, normal)[None]

    def test_density(self) -> Array:
        """Return the Kolmogorov-Smirnov distance from the fitted density and its p-value.

        The shape is ``(1, 2)``. The p-value ignores estimation, so it errs on the large side.
        """
        return diagnostics.density_fit(self._shocks, self.dist)[None]

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Return every test's ``statistic`` and ``pvalue``, with Ljung-Box up to ``lags``."""
        rows = {
            "ljung_box": self.test_serial_correlation(lags=lags)[0, :, -1],
            "ljung_box_squares": self.test_serial_correlation(lags=lags, squares=True)[0, :, -1],
            "heteroskedasticity": self.test_heteroskedasticity()[0],
            "jarque_bera": self.test_normality()[0, :2],
            "density": self.test_density()[0],
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "pvalue"])
