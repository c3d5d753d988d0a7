"""Independent shocks, given that some linear functions of them are known: ``C z = b``.

Each draw takes every shock from its own density, and then solves for a set ``S`` of pivots. A
bubble is one large shock at an unknown time, so the sets are mixed, and a draw's weight is

    1 / Σ share(S) |det C_S| / Π f(z_S).
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ngma._checks import Array, Indices
from ngma.distributions import Distribution

MOST_SETS = 256  # each costs a density for each draw
TRIAL_DRAWS = 2048  # in a round that moves the shares to the sets that explain b
TRIALS = 2  # more rounds gain little
KEPT_SHARE = 0.2  # of the first shares, lest a round miss a set


def _pivot_sets(matrix: Array) -> Indices:
    """Give each strong shock some partners, at random by the volume that each adds."""
    rng, strength = np.random.default_rng(0), np.sum(matrix**2, axis=0)
    strong = np.argsort(-strength, kind="stable")[:MOST_SETS]
    strong = strong[strength[strong] > 1e-12 * strength.max()]
    sets: dict[tuple[int, ...], None] = {}
    for first in np.resize(np.arange(len(strong)), MOST_SETS).tolist():
        rest, chosen = matrix[:, strong], [first]
        while len(chosen) < len(matrix):
            axis = rest[:, chosen[-1]] / np.linalg.norm(rest[:, chosen[-1]])
            rest = rest - np.outer(axis, axis @ rest)
            volumes = np.sum(rest**2, axis=0)
            chosen.append(rng.choice(len(strong), p=volumes / volumes.sum()))
        sets[tuple(sorted(strong[chosen]))] = None
    return np.array([*sets])


def condition(z: Array, dists: Sequence[Distribution], matrix: Array, target: Array) -> Array:
    """Change free draws, a column each, so that each meets its ``target``. Return their weights.

    The rows of ``z`` take the ``dists`` in turn.
    """
    basis, triangle = np.linalg.qr(matrix.T)
    matrix, target = basis.T, np.linalg.solve(triangle.T, target)
    sets = _pivot_sets(matrix)
    blocks = matrix[:, sets].transpose(1, 0, 2)
    volumes, (used, places) = np.abs(np.linalg.det(blocks)), np.unique(sets, return_inverse=True)
    members = np.zeros((len(sets), len(used)))
    np.put_along_axis(members, places.reshape(sets.shape), 1.0, axis=1)

    def weighed(draws: Array, shares: Array) -> tuple[Array, Array]:
        """Return the weights, and each set's part in proposing the draws."""
        count = draws.shape[1]
        edges = np.round(np.r_[0, np.cumsum(shares)] * count).astype(int)
        misses, active = target[:, :count] - matrix @ draws, np.flatnonzero(np.diff(edges))
        for at in active:
            part = slice(edges[at], edges[at + 1])
            draws[sets[at], part] += np.linalg.solve(blocks[at], misses[:, part])
        logs = -members[active] @ [dists[i % len(dists)].logpdf(draws[i]) for i in used]
        logs += np.log(np.diff(edges) * volumes + 1e-300)[active, None]
        parts = np.exp(logs - (top := logs.max(axis=0)))
        weights, credit = special.softmax(-top - np.log(parts.sum(axis=0))), np.zeros(len(sets))
        credit[active] = parts @ (weights / parts.sum(axis=0))
        return weights, credit

    first = shares = volumes / volumes.sum()
    for _ in range(TRIALS):
        credit = weighed(z[:, :TRIAL_DRAWS].copy(), shares)[1]
        shares = KEPT_SHARE * first + (1 - KEPT_SHARE) * credit
    return weighed(z, shares)[0]
