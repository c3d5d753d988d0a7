"""Draws of the parameters and the structure.

They are made once, on the sample that gave the estimates, and go with those to other data.
"""

import collections
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array
from ngma.arma.estimation.estimate import estimate
from ngma.arma.estimation.request import Deferred, Rival
from ngma.arma.fitting import METHODS, Draws, Fit, Formulation, GaussianOrders, once_per_fit
from ngma.arma.fitting.unidentified import hold_unseen
from ngma.arma.likelihoods import Process
from ngma.data.differencing import difference
from .sampling import normal_draws, posterior_draws

GAUSSIAN = METHODS["gaussian"]
DRAWS = 64  # each is forecast on its own, so this sets the time
# A structure with less weight than this is seldom drawn.
SLIGHT = 0.5 / DRAWS
HEAVIEST = 2.5  # a few draws with heavier tails than this power would make the variance infinite


class Source(NamedTuple):
    """One structure of one model, and its log weight."""

    orders: GaussianOrders | None
    rival: Rival
    score: float


def likely_rivals(fit: Fit) -> list[Rival]:
    """Return the fit itself, and the other structures that draws are likely to come from."""
    pairs = zip(fit.rivals[1:], fit.weights[1:], strict=True)
    return [fit.rivals[0], *(rival for rival, weight in pairs if not weight < SLIGHT)]


def keeping_draws(fit: Fit) -> Fit:
    """Return a fit that will take the draws from its own sample along to other data."""
    if not fit.maximised or fit.kept:
        return fit
    return dataclasses.replace(fit, earlier_draws=Deferred([], lambda: parameter_draws(fit)))


@once_per_fit
def parameter_draws(fit: Fit) -> Sequence[Draws]:
    """Return draws from the posterior or, if the estimates are not from these data, around them."""
    if fit.earlier_draws is not None:
        return fit.earlier_draws
    if fit.method.likelihood.criterion:
        raise ValueError(
            f"parameter_uncertainty needs a likelihood; method={fit.method.name!r} has none. "
            "Fit with method='exact'."
        )
    if "sigma" in fit.unidentified:
        return [Draws(None, fit.params[None], np.ones(1))]
    return list(_from_posterior(fit)) if fit.maximised else [_from_covariance(fit)]


def _from_posterior(fit: Fit) -> Iterator[Draws]:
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


def _same_orders(fit: Fit) -> Iterator[Source]:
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


def _from_covariance(fit: Fit) -> Draws:
    if fit.cov_type == "none":
        raise ValueError(
            "parameter_uncertainty needs a covariance when the parameters were not estimated on "
            "these data; got cov_type='none'. Fit with the default cov_type, or pass refit=True."
        )
    spec, seed = fit.formulation.spec, fit.formulation.settings.seed
    # The term of the trend that differencing leaves as a constant, if there is one.
    level = np.zeros(fit.layout.k_mean)
    if (power := sum(spec.differences[:2])) in spec.powers and not spec.form.conditioned(
        fit.layout
    ):
        size = difference(np.arange(spec.burn + 1.0) ** power, spec.pattern)[0]
        level[spec.powers.index(power)] = 1 / size
    # The draws make their own allowance for a short sample.
    own_sample = fit.cov_type == "adjusted" and fit.maximised and not fit.kept
    cov = fit.covariance("fisher") if own_sample else fit.cov
    rows = normal_draws(fit.layout, fit.params, cov, level, DRAWS, seed)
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
