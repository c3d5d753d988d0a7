"""The two classes that users call."""

from typing import Any

from .variants import ExactModel


class NGARIMA(ExactModel):
    """A non-Gaussian ARIMA model whose roots may lie on either side of the unit circle.

    The model is a regression with errors ``u`` that follow, after differencing,
    ``(1 - ar.L1 B - ...) u = (1 + ma.L1 B + ...) Z``. The shocks ``Z`` are independent with
    density ``f(z / sigma) / sigma``.

    Parameters
    ----------
    endog : array_like
        The series, oldest first. NaNs at its ends are trimmed, and those inside it are
        integrated out.
    exog : array_like, optional
        Regressors, estimated jointly with the errors.
    order : tuple
        ``(p, d, q)``; ``p`` and ``q`` may be lists of lags.
    seasonal_order : tuple
        ``(P, D, Q, s)``.
    trend : {"n", "c", "t", "ct", "ctt"} or list of 0 and 1, optional
        By default a constant, which is the mean, unless the series is differenced.
    dist : str, Distribution or frozen scipy.stats distribution
        ``"laplace"``, ``"t"``, ``"normal"``, ``"ged"``, ``"skewt"``, ``"mixture"``,
        ``"stable"`` or ``"cauchy"``, with shapes estimated; or an instance such as
        ``StudentT(df=4)``, which fixes them.
    volatility : {"garch", "gjr"}, GARCH or ScaleRegression, optional
        A scale that changes with time. The fit then uses the projected likelihood.
    exog_in : {"mean", "equation"}
        Where the trend and the regressors stand. In the equation, as in R's MARX and statsmodels'
        AutoReg, the model is ``(1 - ar.lag B)(1 - ar.lead F) y = X beta + (1 + ma.lag B)(1 +
        ma.lead F) e``. ``const`` is then an intercept, and the likelihood is conditional on a first
        value for each lag and a last for each lead. Differencing applies to ``y`` and ``X`` alike.
    boxcox : float or "auto", optional
        Model ``(y ** boxcox - 1) / boxcox``, or at 0 the log, of a positive series. ``"auto"``
        chooses a power from 0 to 1, which ``model.boxcox`` then holds. Predictions and the
        log-likelihood are in the data's units; parameters and shocks are in the transformed ones.
    events : list of Pulse, Step or Decay, optional
        Interventions at known times. Their sizes follow the regressors among the parameters, and
        they extend themselves in forecasts and through ``append``.
    noninvertible, noncausal : int, optional
        The numbers of MA and of AR roots inside the unit circle; by default all are searched.
        A seasonal root counts ``s`` times.
    enforce_stationarity, enforce_invertibility : bool
        Fix ``noncausal`` or ``noninvertible`` at 0. Unlike ARIMA's, both default to False.
    trend_offset : int
        The time of the first observation, for the trend.
    dates, freq : optional
        Dates for an array, and their frequency.
    missing : {"none", "drop", "raise"}
        ``"drop"`` removes incomplete rows, and warns if that joins non-adjacent times.

    Raises
    ------
    ValueError
        If the orders, the trend or the root counts are out of range or disagree, if the labels
        repeat or are out of order, or if a regressor is missing or has other rows.
    TypeError
        If the data are not numbers, or an argument has the wrong type.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(500, ar=[1.5], ma=[0.5], seed=0)
    >>> structure = ngma.NGARIMA(y, order=(1, 0, 1)).fit().structure
    >>> structure.noncausal, structure.noninvertible
    (1, 0)
    """


class NGMA(ExactModel):
    """A non-Gaussian moving average whose roots may lie on either side of the unit circle.

    The model is ``y = mean + (1 + ma.L1 B + ...) Z``, with independent shocks ``Z`` of density
    ``f(z / sigma) / sigma``.

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    order : int or list of int
        The order, or the lags.
    dist, exog, trend, volatility, boxcox, events, noninvertible, dates, freq, missing
        As in `NGARIMA`.

    Raises
    ------
    ValueError
        As `NGARIMA` does.
    TypeError
        If the data are not numbers, or an argument has the wrong type.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(500, ma=[2.0], seed=0)
    >>> results = ngma.NGMA(y, order=1, dist="laplace").fit()
    >>> results.structure.noninvertible, round(results.maparams[0])
    (1, 2)
    """

    def __init__(
        self,
        endog: Any,
        order: Any = 1,
        dist: Any = "laplace",
        *,
        exog: Any = None,
        trend: Any = None,
        volatility: Any = None,
        boxcox: float | str | None = None,
        events: Any = None,
        noninvertible: int | None = None,
        dates: Any = None,
        freq: Any = None,
        missing: str = "none",
    ) -> None:
        if isinstance(order, tuple) and len(order) == 3:
            raise TypeError(
                f"order must be an integer or a list of lags; got {order!r}. "
                "For (p, d, q), use NGARIMA."
            )
        options: dict[str, Any] = {"dist": dist, "volatility": volatility, "boxcox": boxcox}
        options |= {
            "events": events,
            "noninvertible": noninvertible,
            "dates": dates,
            "freq": freq,
            "missing": missing,
        }
        super().__init__(endog, exog, (0, 0, order), trend=trend, **options)
