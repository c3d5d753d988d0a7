"""The bootstrap, and the bootstrap test of invertibility."""

import dataclasses

import numpy as np
import pandas as pd

from .. import _checks, _parallel, _statsmodels
from .._checks import Array
from .._warnings import MonteCarloWarning, warn
from ..estimation.estimate import Request
from ..inference.bootstrap import Replicator, likelihood_ratio, minimum_phase_fit
from .testing import Testing

MAX_REPS = 10**6
SHOCKS = "parametric", "innovations"


@dataclasses.dataclass(frozen=True, eq=False)
class BootstrapResults:
    """Refits of series simulated from a fit, from ``results.bootstrap``.

    Coefficients on different sides of the unit circle are not comparable, so `bse` and
    `conf_int` are conditional on the fitted structure. `structures` says how sure that is.

    Attributes
    ----------
    params : Series
        The original estimates.
    replicates : DataFrame
        Each replication's estimates in the fitted structure; NaN if its fit failed.
    structures : DataFrame
        For each structure, the ``count`` and ``share`` of replications that it won.
    failed : int
        The number of fits that failed or did not converge.

    Examples
    --------
    >>> import ngma
    >>> results = ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0)).fit()
    >>> boot = results.bootstrap(99)
    >>> boot.conf_int().shape, int(boot.structures.noninvertible[0])
    ((3, 2), 1)
    """

    params: pd.Series
    replicates: pd.DataFrame = dataclasses.field(repr=False)
    structures: pd.DataFrame
    failed: int

    @property
    def bse(self) -> pd.Series:
        """The standard deviations of the replicates."""
        return self.replicates.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``1 - alpha`` percentile intervals, in columns 0 and 1."""
        tail = _checks.real("alpha", alpha, 0, 1) / 2
        values = self.replicates.dropna().to_numpy()
        if tail * (len(values) + 1) < 1 - 1e-9:
            warn(
                MonteCarloWarning,
                f"{len(values)} replications are too few for alpha={alpha:g}, so the intervals "
                f"are too short. Use at least {round(1 / tail) - 1}.",
            )
        limits = np.quantile(values, [tail, 1 - tail], axis=0, method="weibull")
        return pd.DataFrame(limits.T, self.params.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates with their bootstrap bias, standard error and interval."""
        table = {"coef": self.params, "bias": self.replicates.mean() - self.params, "se": self.bse}
        limits = self.conf_int(alpha)
        return pd.DataFrame(table | {"lower": limits[0], "upper": limits[1]})


@dataclasses.dataclass(frozen=True, eq=False)
class InvertibilityTest:
    """A bootstrap likelihood-ratio test, from ``results.test_invertibility``.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood from allowing roots inside the unit circle.
    pvalue : float
        The share of statistics at least as large, counting the data's own.
    null_params : Series
        The causal, invertible fit from which the series were simulated.
    replicates : ndarray
        The simulated statistics; NaN where a fit failed.
    failed : int
        The number of failed fits, which count against rejection.

    Examples
    --------
    >>> import ngma
    >>> results = ngma.NGMA(ngma.simulate(300, ma=[2.0], seed=0)).fit()
    >>> results.test_invertibility(99).pvalue
    0.01
    """

    statistic: float
    pvalue: float
    null_params: pd.Series = dataclasses.field(repr=False)
    replicates: Array = dataclasses.field(repr=False)
    failed: int


class Resampling(Testing):
    """Replications keep the regressors, the gaps, the method and any fixed parameters."""

    def _replicator(self, request: Request, params: Array, shocks: str, seed: int) -> Replicator:
        if self._offset:
            raise ValueError("the bootstrap needs the whole series; use append in place of extend.")
        pool = None
        if _checks.choice("shocks", shocks, SHOCKS) == "innovations":
            source = self
            if params is not self._outcome.params:
                source = _statsmodels.unwrapped(self.model.filter(params, cov_type="none"))
            pool = source.innovations[self._tested]
            # An estimated trend has already centred them, in the sense that the density asks for.
            if self.dist.tail > 1 and not self.model.k_trend:
                pool = pool - pool.mean()
        return Replicator(request, params, pool, _checks.integer("seed", seed))

    def _request(self) -> Request:
        return self.model._request(self.method, self._outcome.options, self._outcome.fixed)

    def bootstrap(
        self,
        reps: int = 499,
        *,
        shocks: str = "parametric",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> BootstrapResults:
        """Refit series simulated from this fit, searching every structure each time.

        Parameters
        ----------
        reps : int
            The number of series.
        shocks : {"parametric", "innovations"}
            Draw the shocks from the fitted density, or resample the innovations.
        seed : int
            The result depends on this, and not on ``n_jobs``.
        n_jobs : int, optional
            joblib workers; by default one, or those of an enclosing ``parallel_config``.
        progress : bool, optional
            Show a progress bar; by default, in an interactive session.

        Returns
        -------
        BootstrapResults
        """
        reps = _checks.integer("reps", reps, 2, MAX_REPS)
        replicator = self._replicator(self._request(), self._outcome.params, shocks, seed)
        jobs = _parallel.batches(range(reps), replicator.batch)
        refits = list(_parallel.run(replicator.refits, jobs, reps, n_jobs, progress))
        rows = np.array([refit.params if refit else self.params * np.nan for refit in refits])
        failed = _count_failures(rows[:, 0])
        winners = [refit.winner.inside(self._layout.period) for refit in refits if refit]
        counts = pd.DataFrame(winners).value_counts().rename("count").reset_index()
        return BootstrapResults(
            pd.Series(self._outcome.params, self.param_names, copy=True),
            pd.DataFrame(rows, columns=self.param_names),
            counts.assign(share=counts["count"] / reps),
            failed,
        )

    def test_invertibility(
        self,
        reps: int = 499,
        *,
        shocks: str = "parametric",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> InvertibilityTest:
        """Test the causal, invertible model against all the other structures.

        The series are simulated from the best causal, invertible fit. The arguments are as in
        `bootstrap`. With ``shocks="innovations"`` they are that fit's innovations.

        Returns
        -------
        InvertibilityTest
        """
        reps = _checks.integer("reps", reps, 1, MAX_REPS)
        if self.dist.gaussian or self.method == "cumulant" or not sum(self._layout.orders):
            raise ValueError(
                "the test needs AR or MA terms and a non-normal likelihood; got "
                f"{self.model._spec.label} with dist={self.dist.name!r} and "
                f"method={self.method!r}. Fit such a model first."
            )
        request = dataclasses.replace(self._request(), allowed=self._layout.splits)
        statistic, null = likelihood_ratio(request), minimum_phase_fit(request)
        replicator = self._replicator(request, null, shocks, seed)
        jobs = _parallel.batches(range(reps), replicator.batch)
        ratios = np.array(list(_parallel.run(replicator.ratios, jobs, reps, n_jobs, progress)))
        pvalue = float(1 + np.sum(~(ratios < statistic))) / (reps + 1)
        null_params = pd.Series(null, self.param_names)
        return InvertibilityTest(statistic, pvalue, null_params, ratios, _count_failures(ratios))


def _count_failures(values: Array) -> int:
    failed = int(np.isnan(values).sum())
    if failed == len(values):
        raise ValueError(f"all {failed} bootstrap fits failed. Check that the original converged.")
    if failed:
        message = f"{failed} of {len(values)} bootstrap fits failed or did not converge."
        warn(MonteCarloWarning, f"{message} If that is many, try a smaller model.")
    return failed
