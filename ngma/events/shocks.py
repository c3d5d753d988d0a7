"""The true shocks of the pilot model, which are the rival that every event has to beat.

They are t, with a scale that may follow their recent sizes. The degrees of freedom and the kind of
scale are each averaged over a few choices. A series with heavy tails also has rare crashes, from a
much wider t(2), since its sample says little of how far its tail reaches.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array, Mask
from ngma._kernels.pilot_shocks import fitted_kernels, relative_scales

DF = np.array([50.0, 10.0, 5.0, 3.0, 1.5])  # from all but normal to infinite variance
CRASH_SHARE = np.where(DF <= 5, 0.004, 0.0)  # about one a year in daily returns
CRASH_SCALE = 10.0  # in scales of the ordinary shocks
# The share of the scale that follows recent shocks, its memory, and the prior of that choice.
VOLATILITIES = (0.0, 0.0, 0.7), (0.5, 0.5, 0.1), (0.9, 0.9, 0.2)
LARGEST_HEARD = 6.0  # no shock moves the scale more than one this many times the mean size
NEWTON_STEPS = 2  # for the scales, which start from the last ones

_LOG_PEAKS = special.gammaln((DF + 1) / 2) - special.gammaln(DF / 2) - np.log(np.pi * DF) / 2
_CRASH_PEAKS = CRASH_SHARE / (CRASH_SCALE * 8**0.5) / np.exp(_LOG_PEAKS)
_LOG_HEIGHTS = _LOG_PEAKS + np.log1p(-CRASH_SHARE)
_LOG_PRIORS = np.log([prior / len(DF) for *_, prior in VOLATILITIES])
_SHARES_AND_MEMORIES = np.array([kind[:2] for kind in VOLATILITIES])


class PilotShocks(NamedTuple):
    """The likeliest choice, with the squared scales, or ``variances``, under every choice.

    ``relative`` is each shock's scale over ``scale``, and then that of the next shock.
    """

    scale: float
    df: float
    relative: Array
    variances: Array | None = None

    def mixing(self, shocks: Array) -> Array:
        """Return each shock's variance in the t's mixture of normals, as EM takes it."""
        return (self.df + (shocks / (self.scale * self.relative[:-1])) ** 2) / (self.df + 1)


def scored(
    shocks: Array, counted: Mask, dof: float, terms: int, least: float, like: PilotShocks
) -> tuple[float, PilotShocks]:
    """Return the log density of some estimated shocks, and their model.

    There are more shocks than values. So each scores relative to a shock of zero, and the density's
    height is counted for ``terms`` values. The scale is estimated on ``dof`` degrees of freedom,
    and only the ``counted`` shocks are well enough known to move it.
    """
    relative, widths = relative_scales(shocks, counted, _SHARES_AND_MEMORIES, least, LARGEST_HEARD)
    squares, steps = (shocks / relative[:, :-1]) ** 2, NEWTON_STEPS
    if like.variances is None:
        first = max(np.median(shocks[counted] ** 2), least**2)
        variances, steps = np.full((len(VOLATILITIES), len(DF)), first), 4 * steps
    else:
        variances = like.variances.copy()
    logs = fitted_kernels(squares, variances, DF, _CRASH_PEAKS, CRASH_SCALE, dof, least**2, steps)
    heights = _LOG_HEIGHTS - np.log(variances) / 2
    totals = logs + terms * heights + (_LOG_PRIORS - widths)[:, None]
    kind, tail = divmod(int(totals.argmax()), len(DF))
    top, scale = totals.item(kind, tail), math.sqrt(variances.item(kind, tail))
    total = top + math.log(np.exp(totals - top).sum())
    return total, PilotShocks(scale, DF.item(tail), relative[kind], variances)
