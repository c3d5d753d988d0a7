"""The vector model, as users see it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from ngma import _checks, _statsmodels
from ngma._checks import Array
from ngma._warnings import warn
from ngma.core import saving
from ngma.core.selection import Selection
from ngma.distributions import resolve
from . import fitter, saved, selection, simulation
from .data import vector_data
from .fit import VectorFit
from .formulation import MOST_LAGS, VectorFormulation, specification
from .point import VectorPoint
from .results.results import NGVARMAResults, NGVARMAResultsWrapper


class NGVARMA(GenericLikelihoodModel):
    """Several series, driven by independent non-Gaussian shocks, with roots on either side.

    The model is ``y[t] = c + A1 y[t-1] + ... + T0 z[t] + T1 z[t-1] + ...``. If at most one shock in
    ``z`` is normal, the data identify the shocks up to their order and signs, with no restrictions.
    They also tell whether a root is inside the unit circle, in which case no VAR can recover them.

    Parameters
    ----------
    endog : array_like
        A column for each series, of which there may be up to 16.
    order : (int, int) or int
        ``(p, q)``, or a VAR's ``p``.
    dist : str, Distribution or list
        The family of every shock, or of each, as in `NGARIMA`. Each shock has its own shapes.
    exog : array_like, optional
        Regressors in every equation, as in statsmodels' ``VAR``.
    trend : {"c", "n", "ct", "ctt"}
        The intercept, and any powers of the row's number, from 1.
    noninvertible : int or None
        How many roots of ``det T`` are inside the unit circle; None searches every count.
    noncausal : int or None
        The same for ``det A``, whose roots inside are leads. With the default of 0 the model runs
        forwards even if it is slightly explosive, as data in levels often are.
    restrict : str, array_like or dict, optional
        Responses to hold at zero. ``"cholesky"`` makes the impact lower triangular, and
        ``"long_run"`` the summed responses, as Blanchard and Quah do. A matrix, series by shock,
        has 0 for each zero on impact and NaN elsewhere. A dict has such matrices under ``"impact"``
        and ``"long_run"``. A frame's columns name the shocks. Whichever shocks fit best take
        the zeros; to put them on shocks that you have named, call the results' ``restrict``.
    dates, freq : optional
        Labels for the rows, and their frequency.
    missing : {"none", "drop", "raise"}
        Rows with NaN are refused, unless they are dropped.

    Raises
    ------
    ValueError
        If a column is constant, collinear or has NaN, if there are too few rows, or if the model is
        beyond the limits on its size.
    TypeError
        If a column does not hold numbers.

    Examples
    --------
    >>> import ngma, numpy as np
    >>> ma = [np.eye(2), [[2.0, 0.3], [0.4, 0.4]]]
    >>> y = ngma.simulate_varma(400, ar=[0.5 * np.eye(2)], ma=ma, dist="laplace", seed=0)
    >>> ngma.NGVARMA(y, order=(1, 1)).fit().structure.noninvertible
    1
    """

    def __init__(
        self,
        endog: Any,
        order: Any = (1, 0),
        dist: Any = "t",
        *,
        exog: Any = None,
        trend: str | None = "c",
        noninvertible: int | None = None,
        noncausal: int | None = 0,
        restrict: Any = None,
        dates: Any = None,
        freq: Any = None,
        missing: str = "none",
    ) -> None:
        data = vector_data(endog, exog, dates, freq, missing)
        spec = specification(data.names, order, dist, trend, noncausal, noninvertible, restrict)
        self._adopt(VectorFormulation(data, spec).checked())

    def _adopt(self, formulation: VectorFormulation) -> None:
        data, spec, self._formulation = formulation.data, formulation.spec, formulation
        # statsmodels labels the estimates only if it is given pandas.
        endog = (
            pd.DataFrame(data.y, data.labels, data.names, copy=True)
            if data.pandas
            else data.y.copy()
        )
        _statsmodels.initialize_model(self, endog, formulation.names, forget=False)
        self.endog = data.y.copy()
        self.order, self.trend, self.neqs = (spec.p, spec.q), spec.trend, formulation.k
        self.noncausal, self.noninvertible = spec.noncausal, spec.noninvertible
        self.param_names, self.k_params = list(formulation.names), len(formulation.names)

    @classmethod
    def from_formula(cls, *arguments: Any, **options: Any) -> "NGVARMA":
        """Vector models take no formula."""
        raise NotImplementedError("NGVARMA takes no formula. Pass the columns as endog and exog.")

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str = "ml",
        *,
        cov_type: str = "oim",
        search: int = 1,
        maxiter: int | None = None,
    ) -> Any:
        """Estimate the model, in every structure that it allows.

        Parameters
        ----------
        start_params : array_like, optional
            One more start for the search.
        method : {"ml", "two-step", "gcov"}
            ``"ml"`` maximises the exact likelihood, given the first p rows. ``"two-step"`` holds a
            VAR's lags at least squares, as svars does, and is safer with many lags. ``"gcov"``
            finds an autoregression's lags and leads with no density, as a cross-check.
        cov_type : {"oim", "none"}
            The covariance is worked out when it is first read.
        search : int
            The breadth of the search. More is slower and surer; 0 only ascends from the start.
        maxiter : int, optional
            The most iterations of an ascent.

        Returns
        -------
        NGVARMAResults

        Raises
        ------
        ValueError
            If the method does not suit the model, or an option is out of range.
        """
        model = self._formulation
        if isinstance(start_params, str):
            raise TypeError(
                f"start_params must be numbers; got {start_params!r}. Pass it as method=."
            )
        options = fitter.checked_options(model, method, cov_type, search, maxiter)
        if start_params is None and not options.search:
            raise ValueError("search=0 needs start_params; got none. Pass them, or search=1.")
        start = None if start_params is None else model.process(start_params)
        fit = fitter.estimated(model, options, start)
        for caution in fit.cautions:
            warn(*caution)
        return results_of(fit, self)

    def smooth(self, params: ArrayLike) -> Any:
        """Return the results at given parameters, which have no standard errors."""
        model = self._formulation
        return results_of(fitter.held_at(model, model.process(params)), self)

    def _point(self, params: ArrayLike) -> VectorPoint:
        return VectorPoint(self._formulation, self._formulation.process(params))

    def loglike(self, params: ArrayLike) -> float:
        """Return the exact log-likelihood, given the first p rows. It is the same on every call."""
        return self._point(params).evaluated().llf

    def score(self, params: ArrayLike) -> Array:
        """Return its gradient."""
        return self._point(params).score()

    def hessian(self, params: ArrayLike) -> Array:
        """Return its Hessian, with any kink in a density rounded."""
        return self._point(params).hessian()

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each row's term, for a model with no MA part."""
        return self._point(params).terms()

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return the negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    def simulate(
        self,
        params: ArrayLike,
        nsimulations: int | None = None,
        *,
        exog: Any = None,
        seed: Any = None,
    ) -> Any:
        """Return a series drawn at given parameters, which starts from the data's first p rows.

        It has ``nsimulations`` rows, by default as many as the data. The regressors are the data's,
        and ``exog`` gives any rows beyond those.
        """
        model = self._formulation
        return simulation.simulated(model, model.process(params), nsimulations, exog, seed)

    def select_order(
        self,
        maxlags: int = 8,
        ma: Any = None,
        *,
        criterion: str = "bic",
        n_jobs: int | None = None,
        progress: bool | None = None,
        **fit_kwargs: Any,
    ) -> Selection:
        """Rank this model with other orders, each scoring the rows after the first ``maxlags``.

        Parameters
        ----------
        maxlags : int
            Every AR order from 0 to this is tried.
        ma : int or list of int, optional
            The MA orders; by default the model's own.
        criterion : {"bic", "aic", "aicc", "hqic"}
        n_jobs, progress
            As in `fit_many`.
        **fit_kwargs
            Further arguments of `fit`.

        Returns
        -------
        Selection

        Raises
        ------
        ValueError
            If no candidate can be fitted.

        Examples
        --------
        >>> import ngma, numpy as np
        >>> y = ngma.simulate_varma(300, ar=[0.5 * np.eye(2)], ma=np.eye(2), dist="laplace", seed=0)
        >>> ngma.NGVARMA(y).select_order(3).selected_orders["bic"]
        (1, 0)
        """
        model, lags = (
            self._formulation,
            range(_checks.integer("maxlags", maxlags, 0, MOST_LAGS) + 1),
        )
        terms = np.atleast_1d(model.spec.q if ma is None else ma).tolist()
        models = [model.with_order((p, q)) for q in terms for p in lags]
        return selection.ranked(models, results_of, criterion, fit_kwargs, n_jobs, progress)

    def __reduce__(self) -> tuple:
        return saving.READERS[saved.READER], (saved.state(self._formulation),)


def _model_for(formulation: VectorFormulation) -> NGVARMA:
    model = object.__new__(NGVARMA)
    model._adopt(formulation)
    return model


def results_of(fit: VectorFit, model: NGVARMA | None = None) -> Any:
    results = NGVARMAResults(model or _model_for(fit.formulation), fit, _model_for)
    return NGVARMAResultsWrapper(results)


def select(
    endog: Any,
    orders: Iterable[Any],
    dists: Any,
    criterion: str,
    fit_kwargs: dict[str, Any],
    n_jobs: int | None,
    progress: bool | None,
    model_kwargs: dict[str, Any],
) -> Selection:
    """Do for several series what `ngma.select` does for one."""
    dists = [dists] if isinstance(dists, str) or not isinstance(dists, Iterable) else dists
    orders, families = list(orders), dict.fromkeys(map(resolve, dists))
    models = [
        NGVARMA(endog, order, dist, **model_kwargs)._formulation
        for dist in families
        for order in orders
    ]
    return selection.ranked(models, results_of, criterion, fit_kwargs, n_jobs, progress)


@saving.reader(saved.READER)
def _restore(state: dict[str, Any]) -> Any:
    model, fit = saved.restored(state)
    return _model_for(model) if fit is None else results_of(fit)


@saving.reader(saved.PART_READER)
def _restore_part(state: dict[str, Any], method: str, arguments: dict[str, Any]) -> Any:
    return getattr(_restore(state), method)(**arguments)
