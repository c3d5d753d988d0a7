"""The estimated shocks, and tests on them."""

from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma.arma.results import factors, summary
from ngma.arma.results.factors import Deconvolved
from ngma.core import diagnostics, independence
from .estimates import SeriesEstimates


class ShockMethods(SeriesEstimates):
    """The tests leave out gaps, and the times that differencing uses up."""

    @property
    def innovations(self) -> Array:
        """The estimated shocks, ``E[Z_t | all the data]``."""
        return self._fit.smoothed.innovations.copy()

    @property
    def conditional_volatility(self) -> Array:
        """Each shock's standard deviation, given the shocks before it and any regressors.

        With a root inside the unit circle, the shocks are not in the units of the data, and this
        warns if they are far from them. ``factored.conditional_volatility`` always is.
        """
        factors.warn_of_units(self._fit)
        return self._fit.smoothed.volatility

    @property
    def standardized_innovations(self) -> Array:
        """The innovations over their scales, which follow `dist`. The tests use these."""
        return self._fit.smoothed.innovations / self._fit.smoothed.scales

    @property
    def wavelet(self) -> Array:
        """The MA polynomial, scaled so that its largest coefficient is 1."""
        return self.polynomial_reduced_ma / max(self.polynomial_reduced_ma, key=abs)

    @property
    def scaled_innovations(self) -> Array:
        """The shocks that go with `wavelet`, in the units of the data."""
        return self.innovations * max(self.polynomial_reduced_ma, key=abs)

    def deconvolved(self, positive: str = "shocks") -> Deconvolved:
        """Return `wavelet` and `scaled_innovations` with a chosen sign, which the data cannot tell.

        Parameters
        ----------
        positive : {"shocks", "wavelet"}
            Make the shocks' longer tail the upper one, as for one-sided spikes; or make the
            wavelet's largest coefficient positive.

        Returns
        -------
        tuple
            With the fields ``wavelet`` and ``innovations``, as arrays.

        Raises
        ------
        ValueError
            If ``positive`` is not one of its choices.
        """
        shocks = self.scaled_innovations
        by_shocks = _checks.choice("positive", positive, ("shocks", "wavelet")) == "shocks"
        centred = (shocks - shocks.mean()) / (np.abs(shocks).max() or 1.0)
        sign = -1 if by_shocks and np.sum(centred**3) < 0 else 1
        return Deconvolved(sign * self.wavelet, sign * shocks)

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

        Raises
        ------
        ValueError
            If ``method`` is unknown, or ``lags`` is out of range.
        """
        _checks.choice("method", method or "ljungbox", ("ljungbox", "boxpierce"))
        z, layout = diagnostics.checked(self._fit.smoothed.shocks), self._fit.layout
        z = z * z if _checks.flag("squares", squares) else z
        fitted = layout.sigma_at - layout.k_mean if df_adjust and not squares else 0
        return diagnostics.serial_correlation(
            z, lags, layout.period, method == "boxpierce", fitted
        )[None]

    def test_normality(self, method: str | None = None) -> Array:
        """Return Jarque and Bera's statistic, its p-value, skewness and kurtosis, as ``(1, 4)``.

        Here rejection is welcome: only non-normal shocks reveal the structure.
        """
        _checks.choice("method", method or "jarquebera", ("jarquebera",))
        return diagnostics.normality(diagnostics.checked(self._fit.smoothed.shocks))[None]

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """Return the ratio of late to early variance and its p-value, as ``(1, 2)``.

        For a non-normal density the p-value allows for the innovations' kurtosis.
        """
        _checks.choice("method", method or "breakvar", ("breakvar",))
        z = diagnostics.checked(self._fit.smoothed.shocks)
        return diagnostics.heteroskedasticity(z, self.dist, alternative, use_f)[None]

    def test_density(self) -> Array:
        """Return Neyman's smooth test of the fitted density and its p-value, as ``(1, 2)``.

        It allows for the estimated location, scale and shapes.
        """
        z = diagnostics.checked(self._fit.smoothed.shocks)
        return diagnostics.density_fit(z, self.dist, self._fit.layout.dist.free)[None]

    def test_independence(self, lags: int | None = None) -> pd.DataFrame:
        """Test whether the innovations are independent, and not merely uncorrelated.

        A wrong side of the circle leaves white innovations whose sizes are related. The test uses
        ranks, so it holds under heavy tails, and it allows for the estimated coefficients.

        Parameters
        ----------
        lags : int, optional
            How many lags are tested; by default the fourth root of the length.

        Returns
        -------
        DataFrame
            The ``statistic``, ``df`` and ``pvalue``. Report the first row, which joins the others.

        Raises
        ------
        ValueError
            If there are too few innovations for the lags.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(600, ma=[2.0], dist=ngma.StudentT(df=3), seed=0)
        >>> wrong = ngma.NGMA(y, dist="t", noninvertible=0).fit()
        >>> bool(wrong.test_independence().pvalue.iloc[0] < 0.01)
        True
        """
        layout = self._fit.layout
        fitted = layout.sigma_at - layout.k_mean
        return independence.test(self._fit.smoothed.shocks[:, None], lags, fitted)

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Return every test's ``statistic`` and ``pvalue``, with Ljung-Box up to ``lags``.

        The p-values of ``ljung_box``, ``density`` and ``independence`` allow for the estimates.
        """
        z = diagnostics.checked(self._fit.smoothed.shocks)
        tests = summary.every_test(self._fit, z, lags)
        return pd.DataFrame(
            [row[:2] for row in tests.values()], list(tests), ["statistic", "pvalue"]
        )
