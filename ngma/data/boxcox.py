"""The scale on which a series is modelled: its own, or a power of it (Box and Cox, 1964).

Everything that depends on the power is here. The rest of the package holds a `Transform`, and calls
it without asking which kind it is.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ngma import _checks
from ngma._checks import Array, Mask
from ngma.distributions import Distribution
from .inputs import LARGEST
from .robust import screened

LARGEST_POWER = 5.0  # larger powers overflow, and no data call for them
LOST_TO_ROUNDING = 1e-7  # a transform may lose this share of the series' range to rounding
# Below 0 a forecast has no mean, and above 1 its limits are seldom better.
POWERS = np.arange(11) / 10
USUAL_POWER = 0.2  # the prior's centre, before the noise is added; set on M3's odd series
SHORT_SERIES = 12.0  # this over n is added too, lest a short drift become compound growth
PRIOR_WIDTH = 0.22  # the prior's standard deviation; set likewise
# Moments are integrals of the quantiles over normal scores, on which the trapezoid rule converges
# very fast. Beyond 8 a probability rounds to 1.
SCORES = np.linspace(-8, 8, 81)
BLOCK = 8192  # the quantiles at those scores are held for this many times at once, to save memory
FAR = 1e8  # a density's rate of decay is read this many scales out


class TransformedPredictions(NamedTuple):
    """Distributions on the modelled scale, one for each of some times.

    ``quantiles(probabilities, times)`` has a row for each probability. At ``compounded`` times the
    scale is itself random, and at ``diffuse`` ones the data have not yet set the level.
    """

    mean: Array
    variance: Array
    quantiles: Callable[[Array, slice], Array]
    dist: Distribution
    compounded: Mask | bool = False
    diffuse: Mask | bool = False


class DataMoments(NamedTuple):
    """In the data's units. Where the ``mean`` does not ``exist``, it holds the median."""

    mean: Array
    variance: Array
    exist: Mask


@dataclasses.dataclass(frozen=True)
class Transform:
    """The identity, and the base of `BoxCox`. An ``estimated`` power counts as a parameter."""

    power: Any = None
    estimated: bool = False

    # What to add to a size that is on the modelled scale, and to a summary's notes.
    scale_words = ""
    note = ""

    @property
    def description(self) -> dict[str, str]:
        """Rows for the head of a table."""
        return {}

    def check(self, y: Array, place: Callable[[int], str]) -> None:
        """Raise unless the values can be transformed; ``place`` names a row."""

    def fitted(self, y: Array, regressors: Array, period: Callable[[], int]) -> "Transform":
        """Return the transform with any ``estimated`` power chosen for these values."""
        return self

    def forward(self, y: Array) -> Array:
        """Return the modelled values."""
        return y

    def inverse(self, z: Array) -> Array:
        """Return values in the data's units."""
        return z

    def log_slopes(self, y: Array) -> Array:
        """Return what turns the modelled values' log densities into the data's; 0 at gaps."""
        return np.zeros(np.shape(y))

    def moments(self, modelled: TransformedPredictions) -> DataMoments:
        return DataMoments(modelled.mean, modelled.variance, np.ones(len(modelled.mean), bool))

    def without_means(self, exist: Mask) -> str | None:
        """Return a warning's text, if the transform leaves some predictions with no mean."""
        return None


class BoxCox(Transform):
    """The map ``(y ** power - 1) / power``, which is the log at 0."""

    scale_words = " on the transformed scale"
    note = (
        "The coefficients and the shocks are those of the transformed series. The "
        "log-likelihood includes the Jacobian, so it compares with those of other powers."
    )

    @property
    def description(self) -> dict[str, str]:
        return {"Box-Cox power": f"{self.power:g}{' (chosen)' * self.estimated}"}

    def check(self, y: Array, place: Callable[[int], str]) -> None:
        if len(rows := np.flatnonzero(y <= 0).tolist()):
            raise ValueError(
                f"boxcox needs positive values; got {y[rows[0]]:g} at {place(rows[0])}"
                f"{f', and {len(rows) - 1} more' * (len(rows) > 1)}. Omit boxcox, or mark any "
                "errors as NaN."
            )
        if not len(y := y[~np.isnan(y)]):
            return
        z, allowed = self.forward(y), LOST_TO_ROUNDING * (np.ptp(y) or y[0])
        if not (np.abs(self.inverse(z) - y).max() <= allowed and abs(z).max() < LARGEST):
            raise ValueError(
                f"boxcox={self.power:g} must keep the values' digits; it loses those of values "
                f"from {y.min():g} to {y.max():g}. Change their units, so that they are nearer 1."
            )

    def fitted(self, y: Array, regressors: Array, period: Callable[[], int]) -> Transform:
        """Choose the power that best evens out the series' swings.

        That is the mode of a posterior whose likelihood is Laplace's, with the Jacobian, for the
        misses of a median smoother. It needs no orders, and a few wild values cannot decide it.
        """
        if not self.estimated:
            return self
        # Over their geometric mean, the values have the same Jacobian at every power.
        y, n, season = y / np.exp(np.nanmean(np.log(y))), np.sum(~np.isnan(y)), period()
        misses = [screened(BoxCox(p).forward(y), regressors, season).misses for p in POWERS]
        sizes = np.maximum(np.abs(misses).mean(axis=1), 1e-9)
        centre = min(USUAL_POWER + float(np.std(misses[0])) + SHORT_SERIES / n, 1.0)
        scores = -n * np.log(sizes) - 0.5 * ((POWERS - centre) / PRIOR_WIDTH) ** 2
        return BoxCox(float(POWERS[np.argmax(scores)]), True)

    def forward(self, y: Array) -> Array:
        """Below zero, which the data cannot reach, it is minus infinity."""
        return np.where(y < 0, -np.inf, special.boxcox(np.maximum(y, 0.0), self.power))

    def inverse(self, z: Array) -> Array:
        """Values beyond the map's range take its limit."""
        beyond = self.power * z <= -1 if self.power else np.zeros(np.shape(z), dtype=bool)
        found = special.inv_boxcox(np.where(beyond, 0.0, z), self.power)
        return np.where(beyond, 0.0 if self.power > 0 else np.inf, found)

    def log_slopes(self, y: Array) -> Array:
        inside = (y > 0) & (y < np.inf)
        slopes = (self.power - 1) * np.log(np.where(inside, y, 1.0))
        return np.where(inside | np.isnan(y), slopes, -np.inf)

    def moments(self, modelled: TransformedPredictions) -> DataMoments:
        blocks = (slice(i, i + BLOCK) for i in range(0, len(modelled.mean), BLOCK))
        median, mean, variance = np.hstack([self._integrated(modelled, rows) for rows in blocks])
        has_mean = self._exists(1, modelled) & np.isfinite(mean)
        mean = np.where(has_mean, np.maximum(mean, 0.0), median)
        # The diffuse prior has no meaning in the data's units, so only its centre is kept.
        has_variance = self._exists(2, modelled) & np.isfinite(variance)
        return DataMoments(
            np.where(modelled.diffuse, self.inverse(modelled.mean), mean),
            np.where(has_variance & np.logical_not(modelled.diffuse), variance, np.inf),
            has_mean | modelled.diffuse,
        )

    def without_means(self, exist: Mask) -> str | None:
        remedy = "dist='normal' and no volatility" if self.power >= 0 else "boxcox=0 or more"
        message = (
            f"With boxcox={self.power:g} and these shocks, {np.sum(~exist)} of the {len(exist)} "
            "predictions have no mean in the data's units, so their medians are given. Use "
            f"get_forecast(...).median or, for means, fit with {remedy}."
        )
        return None if exist.all() else message

    def _integrated(self, modelled: TransformedPredictions, rows: slice) -> Array:
        """Return a row each of medians, means and variances."""
        quantiles = modelled.quantiles(special.ndtr(SCORES), rows)
        values = self.inverse(quantiles)
        mean = modelled.mean[rows]
        variance = modelled.variance[rows]
        median = values[len(SCORES) // 2]
        with np.errstate(all="ignore"):
            (own_mean, own_variance), (found, spread) = _trapezoid(quantiles), _trapezoid(values)
            # The rule misses the known moments by the quantiles' error, which these then share.
            found += np.where(median > 0, np.exp(-self.log_slopes(median)) * (mean - own_mean), 0)
            spread *= np.where(
                np.isfinite(variance) & (own_variance > 0), variance / own_variance, 1
            )
        return np.array([median, found, spread])

    def _exists(self, order: int, modelled: TransformedPredictions) -> Mask:
        """Return where a moment is finite. Under a negative power none is: infinity has odds."""
        dist, count = modelled.dist, len(modelled.mean)
        if self.power or dist.tail < math.inf:
            return np.full(count, self.power > 0 and dist.tail > order / self.power)
        # E exp(a Z) is finite if the density falls faster, and no shock's weight exceeds this one.
        # A random scale gives any shocks a power-law tail.
        rate = -np.max(dist.logpdf(np.array([-FAR, FAR]))) / FAR
        weight = np.sqrt(modelled.variance / dist.var())
        return (order * weight < rate) & np.logical_not(modelled.compounded)


def _trapezoid(quantiles: Array) -> tuple[Array, Array]:
    weights = special.softmax(-(SCORES**2) / 2)
    mean = np.einsum("k,kt->t", weights, quantiles)
    return mean, np.einsum("k,kt->t", weights, (quantiles - mean) ** 2)


IDENTITY = Transform()


def transform_for(boxcox: Any, estimated: bool = False) -> Transform:
    """Return the transform that a user asked for. Until it is `fitted`, ``"auto"`` is the log.

    That keeps the digits of values in any units.
    """
    if boxcox is None:
        return IDENTITY
    if isinstance(boxcox, str):
        _checks.choice("boxcox, if not a number,", boxcox, ("auto",))
        return BoxCox(0.0, estimated=True)
    return BoxCox(_checks.real("boxcox", boxcox, -LARGEST_POWER, LARGEST_POWER), estimated)
