"""Profile likelihoods, and the confidence sets that they give."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import MonteCarloWarning, warn
from ngma.arma.fitting import Fit, limits
from ngma.arma.inference import profile as profiles
from ngma.arma.likelihoods import factored
from . import factors, plots
from .resampling import MAX_REPS, count_failures, replicator_of

SHORT = 250  # up to this length the chi-squared cut-off is too low, and the default bootstraps it
DEFAULT_REPS = 399  # with one added, 5% of them is a whole number


class Profile:
    """One parameter's profile likelihood over every structure, from ``results.profile``.

    Attributes
    ----------
    name : str
    estimate : float
    table : DataFrame
        The parameter's ``value``, and the highest ``llf`` with it held there.
    replicates : ndarray
        The bootstrap's likelihood ratio statistics; empty without a bootstrap.

    Examples
    --------
    >>> import ngma
    >>> results = ngma.NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit()
    >>> [(low, high)] = results.profile("ma.L1").conf_set()
    >>> low < 2 < high
    True
    """

    def __init__(self, fit: Fit, name: str, curve: profiles.Curve, replicates: Array) -> None:
        layout, self.name, self.replicates = fit.layout, name, replicates
        self.estimate = profiles.value_of(layout, name, fit.params)
        self.table = pd.DataFrame({"value": curve.values, "llf": curve.llf})
        self._curve, self._top = curve, max(fit.llf, curve.llf.max())
        self._coefficient = name in layout.names[layout.k_mean : layout.sigma_at]

    def cutoff(self, alpha: float = 0.05) -> float:
        """Return the largest likelihood ratio statistic in the ``1 - alpha`` set.

        It is the chi-squared quantile or, if that is larger, the bootstrap's.
        """
        alpha = _checks.real("alpha", alpha, stats.chi2.sf(profiles.DEPTH**2, 1), 1)
        ratios, result = self.replicates[~np.isnan(self.replicates)], stats.chi2.isf(alpha, 1)
        if 0 < alpha * (len(ratios) + 1) * bool(len(ratios)) < 1 - 1e-9:
            warn(
                MonteCarloWarning,
                f"{len(ratios)} replications are too few for alpha={alpha:g}, so the set may be "
                f"too small. Use at least {round(1 / alpha) - 1}.",
            )
        return float(
            max(result, np.quantile(ratios, 1 - alpha, method="weibull") if len(ratios) else 0)
        )

    def conf_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """Return the ``1 - alpha`` confidence set as ascending ``(low, high)`` intervals.

        A coefficient's set can have a part on each side of the unit circle. An infinite end
        means that a root at zero, which is a lower order, is not ruled out.
        """
        return profiles.level_set(self._curve, self._top, self.cutoff(alpha))

    def plot(self, alpha: float = 0.05, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the profile with the ``1 - alpha`` cut-off, and return the matplotlib figure."""
        estimate, level = (self.estimate, self._top), self._top - self.cutoff(alpha) / 2
        return plots.profile(
            self.name, self._curve, estimate, level, self._coefficient, ax, figsize
        )

    def __repr__(self) -> str:
        parts = " and ".join(f"[{low:.4g}, {high:.4g}]" for low, high in self.conf_set())
        return f"<Profile of {self.name}: estimate {self.estimate:.4g}, 95% set {parts}>"


def profile(
    fit: Fit, name: str, reps: int | None, seed: int, n_jobs: int | None, progress: bool | None
) -> Profile:
    layout, split = fit.layout, fit.process.split
    names = *layout.names, *factored.own_names(layout, [split])
    _checks.choice("name", name, [each for each in names if each not in fit.held])
    if not fit.maximised:
        raise ValueError(
            "a profile needs a likelihood that was maximised on these data; these results "
            "come from filter, from other data or from the kurtosis baseline. Call fit first."
        )
    default = DEFAULT_REPS if fit.nobs <= SHORT else 0
    reps = _checks.integer("reps", default if reps is None else reps, 0, MAX_REPS)
    # EM cannot hold a coefficient, and has the same maximum as the exact method.
    request = dataclasses.replace(fit.request(), maximizer=fit.formulation.method.maximizer)
    rivals, errors = fit.rivals, dict(zip(layout.names, np.sqrt(fit.cov.diagonal()), strict=True))
    if name not in layout.names:
        # A lag or a lead means something else in each structure.
        request, rivals = dataclasses.replace(request, allowed=(split,)), [fit.rivals[0]]
        errors = factors.table(fit).se.to_dict()
    estimate = profiles.value_of(layout, name, fit.params)
    # This raises if the parameter cannot be held beside those that are.
    held = fit.formulation.holding({name: estimate})
    fixed = np.where(np.isin(layout.names, name), estimate, fit.fixed)
    limits.check_held_factors(held.layout, fixed, request.allowed)
    replicator, ratios = replicator_of(fit, request, "parametric", seed), np.empty(0)
    if reps:
        job = partial(replicator.ratios, partial(profiles.ratio_at, name, estimate))
        count_failures(ratios := np.array(replicator.run(job, reps, n_jobs, progress)))
    curve = profiles.profile(request, name, rivals, errors[name])
    return Profile(fit, name, curve, ratios)
