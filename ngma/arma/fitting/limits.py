"""Refusals that come before any heavy work."""

from collections.abc import Sequence

import numpy as np

from ngma._checks import Array, Mask
from ngma.arma.likelihoods import Parameters, Split
from ngma.core.sequences import longest_run
from .methods import Method
from .specification import Specification

MAX_GAPS = 10_000  # more missing values make a simulated likelihood too slow
MAX_RUN = 200  # a longer run of them makes it unreliable
MAX_SHARE = 0.5  # so does a larger share of the series
MAX_GAUSSIAN_GAPS = 100_000  # for the Gaussian one, which only has to store their columns
SPARE_VALUES = 2  # a fit needs this many more values than parameters, so that its AICc is finite


def check_likelihood(
    method: Method, layout: Parameters, missing: Mask, spec: Specification, splits: Sequence[Split]
) -> None:
    """Raise if the likelihood cannot be computed reliably for this order and these gaps."""
    n, count, kind = len(missing), int(missing.sum()), method.likelihood
    used = spec.burn + (spec.form.conditioned(layout) if kind.exact else layout.orders[0])
    if n <= used:
        raise ValueError(
            f"the series is too short for the orders: differencing and the AR terms use up "
            f"{used} values, and there are {n}. Lower the orders, or pass a longer series."
        )
    if method.guest and not layout.volatility.constant:
        raise ValueError(
            f"method={method.name!r} needs shocks of constant scale; got a volatility. Omit method."
        )
    spec.form.check_method(method.name, not kind.criterion)
    spec.form.check(missing, used, layout, splits)
    if not count:
        return
    if not kind.takes_gaps:
        raise ValueError(
            f"method={method.name!r} cannot handle missing values inside the series; there are "
            f"{count}. Use method='exact', which integrates them out."
        )
    run = longest_run(missing)
    # A projected fit's predictions are simulated too.
    simulated = kind.simulated or not layout.gaussian
    most = MAX_GAPS if simulated else MAX_GAUSSIAN_GAPS
    if count > most or (simulated and (run > MAX_RUN or count > MAX_SHARE * n)):
        rule = f", {MAX_SHARE:.0%} of the series and {MAX_RUN} in a row" * simulated
        raise ValueError(
            f"missing values can be integrated out reliably up to a limit of {most}{rule}; got "
            f"{count} of {n}, with {run} in a row. Fit a more complete stretch of the series."
        )


def check_length(estimated: int, observed: int, terms: int) -> None:
    """Raise if the series is too short to estimate the parameters."""
    needed = estimated + SPARE_VALUES
    if min(observed, terms) < needed:
        left = f", of which this method uses {max(terms, 0)}" if terms < observed else ""
        raise ValueError(
            f"the series is too short: {estimated} parameters need at least {needed} "
            f"observations after differencing; got {max(observed, 0)}{left}. "
            "Lower the order, or pass a longer series."
        )


def check_held_factors(layout: Parameters, fixed: Array, allowed: Sequence[Split]) -> None:
    """Raise if lags or leads are held that no allowed structure has, or beside expanded terms."""
    if not (held := dict(layout.held_factors)):
        return
    if layout.skips_lags or not np.isnan(fixed[layout.k_mean : layout.sigma_at + 1]).all():
        raise ValueError(
            f"lags, leads and scale cannot be held beside skipped lags, a fixed sigma or a fixed "
            f"coefficient of the expanded form; got {held} with those. Use one form's names."
        )
    if not allowed:
        raise ValueError(
            f"one of the model's structures must have all the held terms, and a last lead that is "
            f"not zero; none has {held}. Change the order, or noncausal and noninvertible."
        )
