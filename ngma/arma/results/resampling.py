"""The bootstrap, and the bootstrap test of invertibility."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import MonteCarloWarning, SpecificationWarning, warn
from ngma.arma.estimation.request import Request
from ngma.arma.fitting import Fit
from ngma.arma.fitting.structures import counts_table
from ngma.arma.inference.bootstrap import Replicate, Replicator, likelihood_ratio, minimum_phase_fit
from ngma.arma.likelihoods import factored
from ngma.arma.sensitivity.evidence import Evidence
from ngma.arma.sensitivity.verdict import PLAIN_GAIN

MAX_REPS = 10**6  # more are surely a mistake
SHOCKS = "parametric", "innovations"
SHORTER = 0.8  # the length of a resampled stable series is this power of the data's: 144 for 500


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
    factored : BootstrapResults
        The same for the lags and leads of ``results.factors``.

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
    factored: "BootstrapResults | None" = dataclasses.field(default=None, repr=False)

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
        The causal, invertible fit.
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


def replicator_of(source: Fit, request: Request, shocks: str, seed: int) -> Replicator:
    """Return what simulates from ``source`` and fits as ``request`` says."""
    if source.parts.offset:
        raise ValueError("the bootstrap needs the whole series; use append in place of extend.")
    pool = None
    if _checks.choice("shocks", shocks, SHOCKS) == "innovations":
        pool = source.process.sigma * source.smoothed.shocks
        # An estimated trend has already centred them, in the sense that the density asks for.
        if source.process.dist.tail > 1 and not source.formulation.spec.powers:
            pool = pool - pool.mean()
    seed, level = _checks.integer("seed", seed), source.smoothed.posterior.level
    return Replicator(request, source.layout, source.params, pool, seed, level)


def bootstrap(
    fit: Fit, reps: int, shocks: str, seed: int, n_jobs: int | None, progress: bool | None
) -> BootstrapResults:
    reps = _checks.integer("reps", reps, 2, MAX_REPS)

    def refitted(request: Request) -> list[Replicate | None]:
        replicator = replicator_of(fit, request, shocks, seed)
        return replicator.run(replicator.refits, reps, n_jobs, progress)

    stable = shocks == "innovations" and fit.process.dist.stable_law
    refits = _m_out_of_n(fit, refitted) if stable else refitted(fit.request())
    rows = np.array([refit.params if refit else fit.params * np.nan for refit in refits])
    failed = count_failures(rows[:, 0])
    winners = counts_table(fit.layout, [refit.winner for refit in refits if refit])
    counts = winners.value_counts().rename("count").reset_index()
    counts = counts.assign(share=counts["count"] / reps)

    def described(names: Sequence[str], estimates: Array, replicates: Array) -> BootstrapResults:
        params = pd.Series(estimates, names, copy=True)
        return BootstrapResults(
            params, pd.DataFrame(replicates, columns=list(names)), counts, failed
        )

    layout, lags_and_leads = fit.layout, factored.values(fit.layout, fit.params)
    converted = [
        factored.values(layout, refit.params) if refit else lags_and_leads * np.nan
        for refit in refits
    ]
    in_factors = described(
        factored.names(layout, fit.process.split), lags_and_leads, np.array(converted)
    )
    return dataclasses.replace(described(layout.names, fit.params, rows), factored=in_factors)


def _m_out_of_n(
    fit: Fit, refitted: Callable[[Request], list[Replicate | None]]
) -> list[Replicate | None]:
    """Return refits of shorter series, with their errors shrunk to match the data's length.

    A sample's few largest shocks decide the ARMA estimates, so resampling n of them is not valid.
    Andrews, Calder and Davis (2009) resample m, with m / n small, and rescale by the rate of
    convergence, which is the power 1 / alpha for those coefficients.

    The shapes come from series of full length, which is valid for them. Shrunk, their draws could
    never reach a bound. In the limit they are independent of the coefficients.
    """
    request, alpha = fit.request(), fit.process.dist.tail
    sample, layout = request.sample, request.layout
    if len(sample.gaps) or not layout.volatility.constant or np.ptp(sample.design, axis=1).any():
        raise ValueError(
            "resampling stable shocks needs a complete series, a constant mean and a constant "
            "scale; this fit has more. Use shocks='parametric', which is valid too."
        )
    m = round(len(sample.y) ** SHORTER)
    shrink = np.full(layout.size, (m / len(sample.y)) ** 0.5)
    shrink[layout.k_mean : layout.sigma_at] **= 2 / alpha
    short = refitted(dataclasses.replace(request, sample=sample.first(m)))
    whole = refitted(request) if layout.free else short

    def joined(short: Replicate, whole: Replicate) -> Replicate:
        params = fit.params + shrink * (short.params - fit.params)
        params[layout.sigma_at + 1 :] = whole.params[layout.sigma_at + 1 :]
        return Replicate(short.winner, params)

    return [a and b and joined(a, b) for a, b in zip(short, whole, strict=True)]


def invertibility_test(
    fit: Fit, reps: int, shocks: str, seed: int, n_jobs: int | None, progress: bool | None
) -> InvertibilityTest:
    reps = _checks.integer("reps", reps, 1, MAX_REPS)
    kind = fit.method.likelihood
    layout = fit.layout
    if kind.blind(layout) or kind.criterion or not sum(layout.orders):
        raise ValueError(
            "the test needs AR or MA terms and a non-normal likelihood; got "
            f"{fit.formulation.spec.label} with dist={layout.dist.name!r} and "
            f"method={fit.method.name!r}. Fit such a model first."
        )
    request = dataclasses.replace(fit.request(), allowed=layout.splits)
    evidence = Evidence(request, fit.rivals)
    if layout.volatility.constant and (gain := evidence.volatility_gain) > PLAIN_GAIN:
        warn(
            SpecificationWarning,
            f"The shocks' scale is plainly not constant: letting it change gains {gain:.1f} in "
            "log-likelihood. The test then rejects a true null far too often. Refit with "
            "volatility='garch'.",
        )
    statistic, null = likelihood_ratio(request), minimum_phase_fit(request)
    replicator = replicator_of(dataclasses.replace(fit, rivals=[null]), request, shocks, seed)
    if replicator.pool is None:
        replicator = _with_the_best_density(replicator, evidence)
    ratios = np.array(
        replicator.run(partial(replicator.ratios, likelihood_ratio), reps, n_jobs, progress)
    )
    pvalue = float(1 + np.sum(~(ratios < statistic))) / (reps + 1)
    null_params = pd.Series(null.params, layout.names)
    return InvertibilityTest(statistic, pvalue, null_params, ratios, count_failures(ratios))


def _with_the_best_density(replicator: Replicator, evidence: Evidence) -> Replicator:
    """Simulate the null with the density that fits it best, which may not be the fit's own.

    Under a wrong density the wrong structure often wins, and the null must show how often.
    """
    layout = replicator.layout
    for split, refitter, _, _ in evidence.candidates:
        dist, volatility = refitter.model[:2]
        if split.minimum_phase and volatility == layout.volatility and refitter.model.plain:
            if dist == layout.dist:
                break
            params = refitter.params(split)
            # The volatility's start is in units of sigma.
            ratio = replicator.params[layout.sigma_at] / params[layout.sigma_at]
            level = replicator.level and replicator.level * ratio**2
            return dataclasses.replace(
                replicator, layout=refitter.layout, params=params, level=level
            )
    return replicator


def count_failures(values: Array) -> int:
    failed = int(np.isnan(values).sum())
    if failed == len(values):
        raise ValueError(f"all {failed} bootstrap fits failed. Check that the original converged.")
    if failed:
        message = f"{failed} of {len(values)} bootstrap fits failed or did not converge."
        warn(MonteCarloWarning, f"{message} If that is many, try a smaller model.")
    return failed
