"""The order and the signs of the shocks, which no likelihood can tell."""

import dataclasses

import numpy as np
from scipy.optimize import linear_sum_assignment

from ngma._checks import Array, Indices
from ngma.distributions import Distribution
from .formulation import VectorSpecification
from .process import VectorProcess, mirrored

SIZEABLE = 0.2  # a response under this share of the largest is too uncertain to set a sign


def reversible(dist: Distribution) -> bool:
    """Test whether a family holds each of its members' mirror images."""
    odd = [shape for shape in dist.shapes if shape.odd]
    return mirrored(dist, -1.0) == dist if odd else dist.symmetric


def _assignment(spec: VectorSpecification, merits: Array) -> Indices:
    """Return the best shock for each place. Only those of one family, with the same zeros, move."""
    kinds = [(family, spec.zeros.of_shock(j)) for j, family in enumerate(spec.dists)]
    barred = [[one != other for other in kinds] for one in kinds]
    return linear_sum_assignment(np.where(barred, np.inf, -merits))[1]


def _signs(spec: VectorSpecification, values: Array) -> Array:
    return np.where((values < 0) & [*map(reversible, spec.dists)], -1.0, 1.0)


def matched(spec: VectorSpecification, found: Array, guide: Array) -> tuple[Indices, Array]:
    """Return the order and the signs by which rows of shocks are most like some others.

    A root near zero dates a shock otherwise, so the best of the nearest dates counts.
    """
    found, guide = (z / np.linalg.norm(z, axis=1)[:, None] for z in (found, guide))
    links = np.array([guide @ np.roll(found, lag, axis=1).T for lag in range(-spec.q, spec.q + 1)])
    links = np.take_along_axis(links, np.abs(links).argmax(axis=0)[None], axis=0)[0]
    order = _assignment(spec, np.abs(links))
    return order, _signs(spec, links[np.arange(len(order)), order])


def conventional(process: VectorProcess, spec: VectorSpecification) -> VectorProcess:
    """Give each series the shock that moves it most, with the sign that first raises it.

    The order maximises the product of those responses' sizes, so no unit matters. They are taken up
    to lag q, and from lag -p if there are leads. A shock that may not move its own series raises
    the first one that it does.
    """
    ma, (p, q) = process.ma.copy(), process.order
    ma[0][spec.zeros.impact] = 0.0
    process = dataclasses.replace(process, ma=ma)
    responses = process.responses(q, p if process.leads else 0)
    order = _assignment(spec, np.log(np.sum(responses**2, axis=0) + 1e-300))
    moved, shocks = np.abs(responses[:, :, order]).max(axis=0) > 0, np.arange(process.k)
    own = responses[:, np.where(moved.diagonal(), shocks, moved.argmax(axis=0)), order]
    first = np.argmax(np.abs(own) >= SIZEABLE * np.abs(own).max(axis=0), axis=0)
    return process.relabelled(order, _signs(spec, own[first, shocks]))
