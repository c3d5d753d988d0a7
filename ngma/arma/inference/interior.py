"""Which estimates are away from their bounds, and the directions in which they can move."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ngma._checks import Array, Mask
from ngma._warnings import BoundaryWarning, Caution
from ngma.arma.likelihoods import TERMS, Point
from ngma.data.interventions import RATES


def along(rows: list[Array], interior: Mask) -> Array:
    """Return the directions that keep some constraints, leaving untouched coordinates unmixed."""
    identity = np.eye(len(interior))
    if not rows:
        return identity[:, interior]
    touched = (constraints := np.array(rows)).any(axis=0) & interior
    # A constraint whose terms are all on their own bounds holds already.
    binding = constraints[np.ix_(constraints[:, touched].any(axis=1), touched)]
    if not binding.size:
        return identity[:, interior]
    basis = null_space(binding / np.abs(binding).max(axis=1, keepdims=True))
    return np.hstack([identity[:, interior & ~touched], identity[:, touched] @ basis])


class Interior(NamedTuple):
    """Which canonical coordinates are away from their edges, and a row for each sum on its own."""

    coordinates: Mask
    sums: Array
    cautions: list[Caution]


def interior_of(point: Point, free: Mask) -> Interior:
    layout, process = point.layout, point.process
    interior, cautions, start = np.ones(len(free), dtype=bool), [], layout.k_mean
    for _, at in point.likelihood.sample.decays:
        if free[at + 1] and not RATES[0] < point.beta[at + 1] < RATES[1]:
            interior[at + 1], like = False, "Pulse" if point.beta[at + 1] < 0.5 else "Step"
            message = (
                f"The estimate of {layout.names[at + 1]} is on the boundary of its range, 0 to 1, "
                f"so it has no standard error. Type that event as a {like}."
            )
            cautions.append(Caution(BoundaryWarning, message))
    for term, degree in zip(TERMS, layout.degrees, strict=True):
        block = slice(start, start + degree)
        interior[block] = term not in process.boundaries
        if term in process.boundaries and free[block].any():
            cause = "needs differencing" if term.is_ar else "is over-differenced"
            message = (
                f"The {term.name} estimate is on the boundary: a root lies on the unit "
                "circle, so standard errors do not apply to its coefficients. This is common in "
                f"short series; otherwise check whether the series {cause}."
            )
            cautions.append(Caution(BoundaryWarning, message))
        start += degree
    sums = np.zeros((0, len(free)))
    places = {name: at for at, name in enumerate(layout.names[layout.sigma_at :], start)}
    for edge in process.volatility.edges(lambda: point.shocks()[1]):
        affected = [places[name] for name in edge.names if name in places]
        if (free & interior)[affected].any():
            interior[affected] = edge.summed
            sums = np.vstack([sums, np.isin(range(len(free)), affected)]) if edge.summed else sums
            cautions.append(Caution(BoundaryWarning, edge.reason))
    for shape, value in zip(layout.free, layout.shapes(process), strict=True):
        if free[at := places[shape.name]] and interior[at] and shape.at_edge(value):
            interior[at], owner = False, "dist" if shape.name in layout.dist.named else "volatility"
            message = (
                f"The estimate of {shape.name}, {value:.4g}, is on the boundary of the range "
                f"searched, {shape.searched[0]:g} to {shape.searched[1]:g}, so it has no "
                f"standard error. Hold it at a value in {owner}, or choose another."
            )
            cautions.append(Caution(BoundaryWarning, message))
    return Interior(interior, sums, cautions)
