"""The trend and the regressors inside the equation, ``exog_in="equation"``:

    a(B) b(F) y = forcing + c(B) d(F) e.

The likelihood is conditional on the values that the AR filters use up at the two ends. The mean
solves the equation with no shocks, so it depends on the forcing before and after the times at hand.
The likelihood needs none of that, but predictions do.
"""

import copy
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.signal import lfilter, lfilter_zi

from ngma._checks import Array, Mask
from ngma._kernels.columns import Columns
from ngma._kernels.densities import Density
from ngma._kernels.problem import Problem
from ngma.arma.inference.information import assemble, response_products
from ngma.arma.inference.matrices import Information, Slopes
from ngma.arma.likelihoods import HIGH_ORDER, ROLES, Parameters, Point, Process, Sample, Split
from ngma.arma.likelihoods.base import FINE_CUTOFF
from ngma.arma.prediction import Series
from ngma.data.differencing import difference, fill
from ngma.distributions.moments import moments
from .in_mean import InMean

TOLERANCE = 1e-9  # the forcing is continued until its effect is under this
MOST_STEPS = 10_000  # near a unit root that would take for ever, so it stops after this many steps
LEAD_EFFECT = 1e-3  # a forecast asks for later regressors down to this effect on its value
# Residuals are all but linear in the coefficients, so their differences can take longer steps.
LONGER_STEP = 10.0


@dataclasses.dataclass(frozen=True, eq=False)
class ForcedSample(Sample):
    """``forcing`` is any part of the regression that is known."""

    forcing: Array | float = 0.0

    @staticmethod
    def _filled(rows: Array, missing: Mask, pattern: Array) -> Array:
        # The series goes on responding to its regressors while it is not observed.
        return np.concatenate([fill(rows[:1], missing, pattern), rows[1:]])

    def mean(self, beta: Array, process: Process) -> Array:
        return _solution(self.forcing + self.regression(beta), process)

    def conditioned(self, split: Split, period: int) -> tuple[int, int]:
        return split.filter_orders(period)[:2]

    @property
    def level(self) -> float:
        return float(np.median(self.y))

    def constant_for(self, shift: float, process: Process) -> float:
        return shift * process.filters[0].sum() * process.filters[1].sum()

    @property
    def response(self) -> Array:
        return self.y - self.forcing

    def less(self, known: Array | float, unit: float = 1.0) -> Sample:
        return dataclasses.replace(self, y=self.y / unit, forcing=(self.forcing + known) / unit)

    def regressed(self, beta: Array, residuals: Array, unit: float) -> Sample:
        return self.less(self.regression(beta), unit)

    def problem(self, density: Density, split: Split, period: int, **options: Any) -> Problem:
        forcing = np.zeros(len(self.y)) + self.forcing
        return super().problem(density, split, period, forcing=forcing, **options)


class ObservedInformation(Information):
    """Fisher's information with the slopes as observed, as least squares takes them."""

    formula = False

    def centred(self, point: Point) -> tuple[Point, Array]:
        """A constant moves with every AR coefficient by the level, which can take every digit."""
        sample, slopes, process = point.likelihood.sample, np.eye(len(point.x)), point.process
        if not (constant := sample.constant):
            return point, slopes
        pairs, level = zip(ROLES, process.factors, strict=True), sample.level
        sums = np.array([1 + factor.sum() * role.term.is_ar for role, factor in pairs])
        others = [np.delete(sums, j).prod() * role.term.is_ar for j, role in enumerate(ROLES)]
        filters = slice(point.layout.k_mean, point.layout.k_mean + sum(process.split))
        slopes[constant.at, filters] = np.repeat(others, process.split) * level / constant.size
        moved = dataclasses.replace(sample, y=sample.y - level).less(-level * sums.prod())
        twin = copy.copy(point)
        twin.likelihood = dataclasses.replace(point.likelihood, sample=moved)
        return twin, slopes

    def fisher(self, point: Point, products: tuple[Array, Array] | None) -> Array:
        process, rows = point.process, self.slopes(point).rows
        iid = moments(process.dist, point.layout.dist.free).information
        count, block = point.likelihood.terms(process.split), slice(point.layout.k_mean, len(rows))
        result = assemble(iid, np.einsum("in,jn", rows, rows), rows.sum(axis=1), count)
        result[block, block] += count * response_products(process)[1]
        return result

    def slopes(self, point: Point) -> Slopes:
        """Difference the residuals: an AR coefficient's slope holds the regressors' effect too."""
        problem, sign = point.likelihood.problem(point.process.split), np.sign(point.process.gain)
        columns = Columns(problem, FINE_CUTOFF)

        def shocks(x: Array) -> Array:
            return sign * problem.residuals(x, columns.least_squares(x)[0])

        steps = point.steps()[: point.layout.k_mean + sum(point.process.split)] * LONGER_STEP
        moves = np.eye(len(steps), len(point.x)) * steps[:, None]
        rows = np.array([shocks(point.x - move) - shocks(point.x + move) for move in moves])
        return Slopes(shocks(point.x), rows / (2 * steps[:, None]))


class InEquation(InMean):
    """The form in which the regression passes through the AR filters."""

    sample = ForcedSample
    information = ObservedInformation()
    reads_ahead = True

    def conditioned(self, layout: Parameters) -> int:
        return layout.orders[0]

    def times_ahead(self, process: Process) -> int:
        return math.ceil(min(process.memories(LEAD_EFFECT)[1], MOST_STEPS))

    def carry_over(
        self, errors: Array, regression: Array, process: Process, pattern: Array
    ) -> Array:
        result = _solution(regression, process) - regression
        left = np.pad(errors, (0, len(result) - len(errors)), constant_values=np.nan) - result
        return result + _matched_start(left, pattern, *process.filters[:2])

    def end_effect(self, series: Series) -> Array:
        lags, leads, _, _ = series.process.filters
        return _matched_start(series.errors[::-1], series.pattern, leads, lags)[::-1]

    def check(self, missing: Mask, used: int, layout: Parameters, splits: Sequence[Split]) -> None:
        # At high order the search passes through structures that are not allowed.
        searched = layout.splits if sum(layout.degrees) > HIGH_ORDER else splits
        last = max((split.inside(layout.period).noncausal for split in searched), default=0)
        if count := int(missing[:used].sum() + missing[len(missing) - last :].sum()):
            raise ValueError(
                f"with exog_in='equation' the likelihood is conditional on the ends, so the first "
                f"{used} and the last {last} values must be observed; {count} are missing. Cut the "
                "series at those gaps."
            )

    def check_method(self, name: str, has_likelihood: bool) -> None:
        if not has_likelihood:
            raise ValueError(
                f"exog_in='equation' needs a likelihood; method={name!r} has none. Omit method."
            )

    def check_join(self, between: int) -> None:
        if between:
            raise ValueError(
                "with exog_in='equation', extend needs the two parts to meet at observed values; "
                f"{between} are missing there. Use append."
            )

    def notes(self, layout: Parameters, process: Process) -> Iterator[str]:
        lags, leads, _, _ = process.split.filter_orders(layout.period)
        yield (
            "The trend and the regressors stand inside the equation of lags and leads, so a "
            "constant is an intercept and not the mean. The likelihood is conditional on the first "
            f"{lags} and the last {leads} values, so it compares only with others of this form and "
            "AR order."
        )
        if leads and layout.timed:
            yield (
                f"Forecasts need the regressors for {self.times_ahead(process)} times beyond their "
                "last step. The last fitted values depend on regressors after the sample too, and "
                "rest on an extrapolation of their effect."
            )


def _solution(forcing: Array, process: Process) -> Array:
    """Return the mean at the forcing's times."""
    a, b, _, _ = process.filters
    before, after = (math.ceil(min(m, MOST_STEPS)) for m in process.memories(TOLERANCE)[:2])
    whole = np.r_[_continued(forcing[::-1], before)[::-1], forcing, _continued(forcing, after)]
    return _solved(a, _solved(b, whole[::-1])[::-1])[before : before + len(forcing)]


def _matched_start(errors: Array, pattern: Array, lags: Array, leads: Array) -> Array:
    """Return the part of some errors that unknown earlier forcing could explain.

    That is a solution of the equation without forcing which leaves no shocks at the first values.
    The likelihood is conditional on those, so they must not pass for shocks in what follows. For
    the last values, reverse time and exchange the filters.
    """
    lost, count = len(pattern) - 1, len(lags) - 1
    start = difference(errors[: lost + count + len(leads) - 1], pattern)
    if not count or len(start) < count + len(leads) - 1 or np.isnan(start).any():
        return np.zeros(len(errors))
    impulses = np.zeros(len(errors) - lost + (MOST_STEPS if len(leads) > 1 else 0))
    impulses[:count] = lfilter(lags, [1.0], np.correlate(start, leads))
    changes = lfilter([1.0], leads, lfilter([1.0], lags, impulses)[::-1])[::-1]
    return lfilter([1.0], pattern, np.r_[np.zeros(lost), changes])[: len(errors)]


def _solved(polynomial: Array, values: Array) -> Array:
    """Undo a filter, taking the first value to have held for ever."""
    if len(polynomial) == 1:
        return values
    return lfilter([1.0], polynomial, values, zi=lfilter_zi([1.0], polynomial) * values[0])[0]


def _continued(values: Array, steps: int) -> Array:
    """Return the next values of a line plus an AR(1), fitted by least squares."""
    times = np.arange(len(values) + steps) - (len(values) - 1) / 2
    seen, later = times[: len(values)], times[len(values) :]
    mean, slope = values.mean(), np.sum(seen * values) / (np.sum(seen**2) or 1.0)
    rest = values - mean - slope * seen
    persistence = np.sum(rest[1:] * rest[:-1]) / (np.sum(rest**2) or 1.0)
    return mean + slope * later + rest[-1] * persistence ** np.arange(1, steps + 1)
