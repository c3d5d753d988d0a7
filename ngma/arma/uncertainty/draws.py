"""Draws of the parameters and the structure, and the forecast that averages over them.

The draws are made once, on the sample that gave the estimates, and go with those to other data.
Each is a model of its own, which the usual engines forecast.
"""

import collections
import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array
from ngma.arma.estimation.estimate import estimate
from ngma.arma.estimation.request import Rival
from ngma.arma.fitting.formulation import Formulation, Outlook
from ngma.arma.fitting.methods import METHODS
from ngma.arma.fitting.unidentified import hold_unseen
from ngma.arma.likelihoods import Process
from ngma.arma.prediction import Series, engine_for
from ngma.arma.prediction.predictive import Component, Mixture, path_count
from ngma.data.differencing import difference
from ngma.distributions import Normal
from ngma.volatility import CONSTANT

from .sampling import normal_draws, posterior_draws

if TYPE_CHECKING:
    from ngma.arma.fitting.fit import Fit

GAUSSIAN = METHODS["gaussian"]
DRAWS = 64
# A structure with less weight than this is seldom drawn.
SLIGHT = 0.5 / DRAWS
# Draws whose tails are heavier than this power, and than the estimate's, are left out. A few of
# them would make the variance infinite.
HEAVIEST = 2.5
# The probability that a wild last value is a true shift, and that one which looks like a slip is.
SHIFT_IS_TRUE, SLIP_IS_TRUE = 1 / 3, 0.002
# Each falls with the square of a shift beyond the series' range, and this share of its level.
PLAUSIBLE_SHIFT = 0.5


class GaussianOrders(NamedTuple):
    """A Gaussian model for a fit's data, by these fields of its `Specification`."""

    lags: tuple[tuple[int, ...], ...]
    differences: tuple[int, int, int]
    powers: tuple[int, ...]

    @classmethod
    def of(cls, formulation: Formulation) -> "GaussianOrders":
        return cls(*(getattr(formulation.spec, name) for name in cls._fields))

    def like(self, formulation: Formulation) -> Formulation:
        spec = dataclasses.replace(formulation.spec, dist=Normal(), volatility=CONSTANT)
        spec = dataclasses.replace(spec, noncausal=None, noninvertible=None, **self._asdict())
        return dataclasses.replace(formulation, spec=spec, method=GAUSSIAN)


class Alternative(NamedTuple):
    """A fit that `auto_arima` passed over, and how far its log weight is behind the winner's."""

    orders: GaussianOrders
    params: Array
    behind: float


class Draws(NamedTuple):
    """Rows of parameters, and their weights. Without ``orders`` the model is the fit's own."""

    orders: GaussianOrders | None
    params: Array
    weights: Array


class Source(NamedTuple):
    """One structure of one model, and its log weight."""

    orders: GaussianOrders | None
    rival: Rival
    score: float


def forecast(fit: "Fit", steps: int, outlook: Outlook) -> Mixture:
    """Return the distribution of the next values, less their mean at the estimates."""
    record, own, components = fit.record, fit.formulation, list[Component]()
    future = outlook.design if outlook.later is None else outlook.later
    regressors = np.vstack([record.regressors.T, future[:, len(own.spec.powers) :]])

    def design(formulation: Formulation) -> Array:
        trend = formulation.spec.trend_columns(-fit.offset, fit.nobs + len(future))
        return np.hstack([trend, regressors])

    n, estimated = len(record.errors), design(own) @ fit.params[: fit.layout.k_mean]
    reference = estimated + own.carry_over(record.errors, estimated, fit.process)
    for orders, rows, weights in fit.parameter_draws:
        formulation = orders.like(own) if orders else own
        layout, columns = formulation.layout, design(formulation)
        for params, weight in zip(rows, weights, strict=True):
            seed, process = own.settings.seed ^ len(components), layout.process(params)
            regression = columns @ params[: layout.k_mean]
            errors = record.errors - (regression - estimated)[:n]
            carried = formulation.carry_over(errors, regression, process)
            mean = regression + carried
            arrays = errors - carried[:n], record.scale_design, formulation.spec.pattern
            # Other data may be too short for another model's differences.
            if (series := Series(*arrays, process, seed, brief=True)).burn <= n:
                count = math.ceil(weight * path_count(steps))
                found = engine_for(series).forecast(n, steps, outlook.scale_design, count)
                components.append(Component(found, (mean - reference)[n : n + steps], count))
    return _with_shift(fit, Mixture(components), steps)


def _with_shift(fit: "Fit", forecast: Mixture, steps: int) -> Mixture:
    """Allow that a last value which was set aside is true, and that the series stays there."""
    data = fit.formulation.data
    if not data.set_aside or (last := data.set_aside[-1]).row != data.rows.stop - 1:
        return forecast
    value, expected = data.all_y[[last.row]], fit.interpolated[0, -1:]
    usual = data.transform.inverse(expected)[0]
    span = np.nanmax(data.observed) - np.nanmin(data.observed)
    beyond = abs(value[0] - usual) / max(span, PLAUSIBLE_SHIFT * abs(usual))
    share = (SLIP_IS_TRUE if last.slip else SHIFT_IS_TRUE) / max(beyond, 1.0) ** 2
    count, shift = round(share * path_count(steps)), data.transform.forward(value) - expected
    parts = (0 * shift, path_count(steps) - count), (shift, count)
    return Mixture([Component(forecast, np.resize(by, steps), size) for by, size in parts if size])


def drawn(fit: "Fit") -> list[Draws]:
    """Return draws from the posterior or, if the estimates are not from these data, around them."""
    if fit.method.likelihood.criterion:
        raise ValueError(
            f"parameter_uncertainty needs a likelihood; method={fit.method.name!r} has none. "
            "Fit with method='exact'."
        )
    if "sigma" in fit.unidentified:
        return [Draws(None, fit.params[None], np.ones(1))]
    return list(_from_posterior(fit)) if fit.maximised else [_from_covariance(fit)]


def _from_posterior(fit: "Fit") -> Iterator[Draws]:
    sources = list(_same_orders(fit))
    score = special.logsumexp([source.score for source in sources])
    for other, params, behind in fit.alternatives:
        split = other.like(fit.formulation).layout.splits[0]
        sources.append(Source(other, Rival(split, math.nan, params), score - behind))
    weights = special.softmax([source.score for source in sources])
    counts = np.diff(np.round(DRAWS * np.r_[0, np.cumsum(weights)]).astype(int))
    for (orders, rival, _), count in zip(sources, counts.tolist(), strict=True):
        if count:
            formulation = orders.like(fit.formulation) if orders else fit.formulation
            fixed = _unseen(formulation) if orders else fit.fixed
            rows = posterior_draws(formulation.request(formulation.method, {}, fixed), rival, count)
            yield _kept(orders, formulation, rows, rival.params, count / DRAWS)


def _same_orders(fit: "Fit") -> Iterator[Source]:
    """Yield the fit's structures and, if the model allows it, the Gaussian fit of its orders."""
    spec, orders = fit.formulation.spec, GaussianOrders.of(fit.formulation)
    yield from (Source(None, rival, rival.value) for rival in fit.rivals)
    plain = not (spec.noncausal or spec.noninvertible or fit.held or spec.dist.gaussian)
    if plain and fit.method.likelihood.exact:
        normal = orders.like(fit.formulation)
        best = estimate(normal.request(GAUSSIAN, {}, _unseen(normal))).rivals[0]
        # As in Akaike's criterion, each shape that it lacks is worth one.
        yield Source(orders, best, best.value + len(fit.layout.free))


def _unseen(formulation: Formulation) -> Array:
    return hold_unseen(formulation, np.full(formulation.layout.size, np.nan)).fixed


def _from_covariance(fit: "Fit") -> Draws:
    if fit.cov_type == "none":
        raise ValueError(
            "parameter_uncertainty needs a covariance when the parameters were not estimated on "
            "these data; got cov_type='none'. Fit with the default cov_type, or pass refit=True."
        )
    spec, seed = fit.formulation.spec, fit.formulation.settings.seed
    # The term of the trend that differencing leaves as a constant, if there is one.
    level = np.zeros(fit.layout.k_mean)
    if (power := sum(spec.differences[:2])) in spec.powers and not spec.in_equation:
        size = difference(np.arange(spec.burn + 1.0) ** power, spec.pattern)[0]
        level[spec.powers.index(power)] = 1 / size
    rows = normal_draws(fit.layout, fit.params, fit.cov, level, DRAWS, seed)
    return _kept(None, fit.formulation, rows, fit.params, 1.0)


def _kept(
    orders: GaussianOrders | None,
    model: Formulation,
    rows: list[Array],
    centre: Array,
    share: float,
) -> Draws:
    """Return the distinct rows that are usable, with weights that sum to ``share``."""
    estimated = model.layout.process(centre)
    repeats = collections.Counter(tuple(row) for row in rows if _usable(model, row, estimated))
    repeats = repeats or collections.Counter([tuple(centre)])
    return Draws(
        orders, np.array([*repeats]), np.array([*repeats.values()]) * share / repeats.total()
    )


def _usable(formulation: Formulation, params: Array, estimated: Process) -> bool:
    """Test whether a draw has the estimate's structure, and a variance that is as finite."""
    try:
        process = formulation.layout.process(formulation.vector("params", params))
    except ValueError:
        return False
    heavy = estimated.dist.tail > 2 and process.dist.tail < min(HEAVIEST, estimated.dist.tail)
    explosive = process.volatility.persistence > max(estimated.volatility.persistence, 1.0)
    return process.stationary and process.split == estimated.split and not (heavy or explosive)
