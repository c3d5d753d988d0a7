"""A vector model at given values of its parameters, and the filters that follow from them."""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ngma._checks import Array, Indices
from ngma.distributions import Distribution
from .roots import Complex, lag_polynomial, roots

FADED = 14.0  # a response has died away once its log has fallen by this much
LONGEST_FORESIGHT = 5000  # bounds that time, for a lead on the circle


class Mode(NamedTuple):
    """A part of a state, ``part = rows @ state``, that moves by its own ``transition``.

    The state is the sum of ``columns @ part`` over the parts.
    """

    transition: Array
    rows: Array
    columns: Array


def separated(transition: Array, leads: int) -> tuple[Mode, Mode]:
    """Return the part that runs forwards, and that of the largest eigenvalues, which runs back."""
    size = len(transition)
    if not leads:
        whole, none = np.eye(size), np.empty((0, size))
        return Mode(transition, whole, whole), Mode(none[:, :0], none, none.T)
    balanced, (units, _) = linalg.matrix_balance(transition, permute=False, separate=True)
    moduli = np.r_[0.0, np.sort(np.abs(np.linalg.eigvals(balanced)))]
    # A complex pair cannot be parted, and goes back whole.
    cut = (moduli[-leads] + moduli[moduli < moduli[-leads] * (1 - 1e-9)].max()) / 2
    form, vectors, first = linalg.schur(balanced, sort=lambda x, y: np.hypot(x, y) < cut)
    ahead, back = slice(first), slice(first, size)
    coupling = np.zeros((first, size - first))
    if coupling.size:
        coupling = linalg.solve_sylvester(form[ahead, ahead], -form[back, back], -form[ahead, back])
    rows, columns = vectors.T / units, vectors * units[:, None]
    return (
        Mode(form[ahead, ahead], rows[ahead] - coupling @ rows[back], columns[:, ahead]),
        Mode(form[back, back], rows[back], columns[:, back] + columns[:, ahead] @ coupling),
    )


@dataclasses.dataclass(frozen=True, eq=False)
class VectorProcess:
    """``y[t] = regression x[t] + ar[0] y[t-1] + ... + ma[0] z[t] + ma[1] z[t-1] + ...``.

    Each shock has its own standardised density. The smallest AR roots, ``leads`` of them, are
    solved backwards in time. The rest are solved forwards even if they are explosive.
    """

    regression: Array
    ar: Array
    ma: Array
    dists: tuple[Distribution, ...]
    leads: int = 0

    def __post_init__(self) -> None:
        # Rounding depends on the order in memory, which a saved copy must share.
        for name in "regression", "ar", "ma":
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name)))

    @property
    def k(self) -> int:
        return len(self.dists)

    @property
    def order(self) -> tuple[int, int]:
        return len(self.ar), len(self.ma) - 1

    @cached_property
    def units(self) -> Array:
        """The size of each equation's error, by which to put the series on one scale."""
        return np.sqrt(np.sum(self.ma**2, axis=(0, 2)))

    @cached_property
    def ar_roots(self) -> Complex:
        return roots(lag_polynomial(self.ar * self.units / self.units[:, None]))

    @cached_property
    def ma_roots(self) -> Complex:
        return roots(self.ma / self.units[:, None])

    @cached_property
    def companion(self) -> Array:
        """The transition of the last p rows, or of one if p is 0, the newest first."""
        matrix = np.eye(self.k * max(len(self.ar), 1), k=-self.k)
        matrix[: self.k] = np.hstack(list(self.ar)) if len(self.ar) else 0.0
        return matrix

    @cached_property
    def modes(self) -> tuple[Mode, Mode]:
        return separated(self.companion, self.leads)

    def moving_average(self, shocks: Array) -> Array:
        """Apply the MA filter to ``[time, shock, path]``, which loses the first q times."""
        q, n = len(self.ma) - 1, len(shocks)
        terms = (matrix @ shocks[q - lag : n - lag] for lag, matrix in enumerate(self.ma))
        return sum(terms, next(terms))

    def solved(self, forcing: Array, start: Array | None = None, end: Array | None = None) -> Array:
        """Return ``y`` from ``A(B) y = forcing``, each as ``[time, series, path]``.

        ``start`` is the companion's state before the first time. With leads, only its part that
        runs forwards counts, and the rest comes from ``end``, the state at the last time.
        """
        (ahead, back), k, n = self.modes, self.k, len(forcing)
        result, paths = np.empty(forcing.shape), forcing.shape[2]
        state = np.zeros((len(ahead.rows), paths)) if start is None else ahead.rows @ start
        gain, loading = ahead.rows[:, :k], ahead.columns[:k]
        for t in range(n):
            state = ahead.transition @ state + gain @ forcing[t]
            result[t] = loading @ state
        if len(back.rows):
            inverse, gain = np.linalg.inv(back.transition), back.rows[:, :k]
            state = np.zeros((len(gain), paths)) if end is None else back.rows @ end
            for t in range(n - 1, -1, -1):
                result[t] += back.columns[:k] @ state
                state = inverse @ (state - gain @ forcing[t])
        return result

    def state(self, rows: Array) -> Array:
        """Return the companion's state after some rows of the series, as a column."""
        newest = rows[::-1][: len(self.ar)]
        return newest.reshape(-1, 1) if len(self.ar) else np.zeros((self.k, 1))

    def resting(self, drift: Array) -> Array:
        """Return the state at which a steady drift holds the series, as a column."""
        level = np.linalg.lstsq(np.eye(self.k) - self.ar.sum(axis=0), drift, rcond=0.0)[0]
        return np.tile(level, max(len(self.ar), 1))[:, None]

    def driven(self, drift: Array, shocks: Array, start: Array) -> Array:
        """Return paths under some regression terms, and shocks that start q times earlier.

        With leads, the series is taken to be at rest after the last time.
        """
        end = self.resting(drift[-1]) if self.leads else None
        return self.solved(drift[:, :, None] + self.moving_average(shocks), start, end)

    def responses(self, periods: int, before: int = 0) -> Array:
        """Return ``[lag, series, shock]`` for unit shocks, from lag ``-before`` to ``periods``."""
        forcing = np.zeros((before + max(periods + 1, len(self.ma)), self.k, self.k))
        forcing[before : before + len(self.ma)] = self.ma
        return self.solved(forcing)[: before + periods + 1]

    @cached_property
    def foresight(self) -> int:
        """The times before a shock after which its responses are negligible."""
        if not self.leads:
            return 0
        rate = -np.log(np.abs(self.ar_roots[self.leads - 1]))
        return len(self.companion) + int(FADED / max(rate, FADED / LONGEST_FORESIGHT))

    def relabelled(self, order: Indices, signs: Array) -> "VectorProcess":
        """Return the same process, whose shock j is ``signs[j]`` times this one's ``order[j]``."""
        dists = (mirrored(self.dists[j], sign) for j, sign in zip(order, signs, strict=True))
        return dataclasses.replace(self, ma=self.ma[:, :, order] * signs + 0.0, dists=tuple(dists))


def mirrored(dist: Distribution, sign: float) -> Distribution:
    """Return the density of ``sign`` times a shock. Shapes that are not given stay so."""
    odd = {s.name: dist.named[s.name] for s in dist.shapes if s.odd and s not in dist.free}
    return dist.given({name: sign * value + 0.0 for name, value in odd.items()})
