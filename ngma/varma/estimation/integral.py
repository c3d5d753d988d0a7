"""The exact likelihood, as an integral over the k q directions of the shocks that no row sees.

The latent values are the changes in the k q shocks that the data say least about. With roots far
from the circle those are all but independent, so each is drawn from a t of its own. An outlier near
an end may belong to several shocks, so the proposal has a part for each mode of the posterior.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ngma._checks import Array, Indices
from ngma._kernels.vector import SampledVector
from ngma.core import sobol
from ngma.core.sequences import runs
from ngma.distributions import StudentT
from .ascent import Ascender

NEGLIGIBLE = 1e-4  # a shock that a unit of any latent moves by less than this is taken as known
PROPOSAL_DF = 0.5, 1.0, 2.0, 3.0, 5.0  # a latent gets the largest that covers its shock's tail
MODE_STARTS, MODE_STEPS = 12, 12  # of reweighted least squares, in the search for modes
NEAR_NORMAL_DF = 100.0  # there, this t stands for a normal
MOST_MODES = 4  # further ones seldom hold any mass
WIDE_SHARE, WIDENING = 1 / 16, 3.0  # a wider copy of the first part guards against a poor fit
ADAPTATION_DRAWS = 512  # in each round that moves the parts to the weighted draws
REPLICATES = 8  # independent shifts of the points, whose spread gives the error
FEWEST_DRAWS = 128  # in a replicate
MOST_WORK = 1e8  # draws grow until they have scored this many shocks
HELD_DRAWS = 256  # an ascent averages over this many, which is the most that the kernel takes


class ProposalPart(NamedTuple):
    """A share of a proposal: ``centre + root @ e``, where each ``e`` is a t."""

    share: float
    centre: Array
    root: Array


class LatentIntegral(NamedTuple):
    """A log-likelihood with its standard error, and the weighted draws behind it."""

    llf: float
    error: float
    draws: Array
    weights: Array


@cache
def _shifts(count: int) -> Indices:
    return np.random.default_rng(1996).integers(0, sobol.LEVELS, (count, sobol.DIMENSIONS, 1))


class LatentShocks:
    """Their posterior at one vector, whose form must have a moving average."""

    def __init__(self, ascender: Ascender, x: Array) -> None:
        form, self.x = ascender.form, x
        k, q, self.shocks = form.k, form.q, ascender.kernel.shocks(x)
        self.size, span = k * q, form.m + q
        # Whatever the data do not see has a part in the first q times or the last q.
        ends = np.flatnonzero(np.tile(np.minimum(np.arange(span), np.arange(span)[::-1]) < q, k))
        probes = np.zeros((len(ends), k * span))
        probes[np.arange(len(ends)), ends] = 1.0
        unseen = ascender.kernel.unseen(x, probes.reshape(-1, k, span)).reshape(len(ends), -1)
        values, vectors = np.linalg.eigh(unseen @ unseen.T)
        basis = (vectors[:, -self.size :] / np.sqrt(values[-self.size :])).T @ unseen
        pivots = np.sort(linalg.qr(basis, mode="r", pivoting=True)[1][: self.size])
        self.basis = np.linalg.solve(basis[:, pivots], basis).reshape(self.size, k, span)
        quiet = runs(np.abs(self.basis).max(axis=(0, 1)) < NEGLIGIBLE).tolist()
        head, tail = max(quiet, key=lambda run: run[1] - run[0], default=(0, 0))
        self.times = np.r_[:head, tail:span]
        self.kernel = SampledVector(
            form.target, form.design, q, ascender.densities, self.basis, head, tail
        )
        self.dists = ascender.fitted(x)
        tails = [self.dists[at].proposal_df for at in pivots // span]
        self.df = np.array([max((d for d in PROPOSAL_DF if d <= t), default=0.5) for t in tails])
        self.parts = self._modes()
        for replicate in range(2 + self.size // 4):
            self.parts = self._adapted(REPLICATES + replicate)

    def _modes(self) -> list[ProposalPart]:
        """Find them under t densities like the shocks' own, from starts on several scales."""
        centres, widths = np.array([dist.anchor for dist in self.dists]).T[:, :, None]
        z = ((self.shocks[:, self.times] - centres) / widths).ravel()
        basis = (self.basis[:, :, self.times] / widths).reshape(self.size, -1)
        df = np.repeat(
            [min(dist.proposal_df, NEAR_NORMAL_DF) for dist in self.dists], len(self.times)
        )
        # Each of the largest shocks that the latents can move is put at zero in one start.
        normal = np.linalg.solve(basis @ basis.T, basis)
        leverages = np.einsum("lt,lt->t", basis, normal)
        largest = np.argsort(-np.abs(z) * np.sqrt(leverages), kind="stable")[: MODE_STARTS // 2]
        cleared = -(normal[:, largest] * z[largest] / np.maximum(leverages[largest], 0.01)).T
        u = np.vstack([np.zeros(self.size), cleared, -cleared])
        for _ in range(MODE_STEPS):
            weighted = basis * ((df + 1) / (df + (z + u @ basis) ** 2))[:, None]
            precisions = weighted @ basis.T
            u = -np.linalg.solve(precisions, (weighted @ z)[:, :, None])[:, :, 0]
        roots = np.linalg.cholesky(np.linalg.inv(precisions))
        logs = self.kernel.log_joint(self.x, np.ascontiguousarray(u.T))
        shares = special.softmax(logs + np.log(np.einsum("sll->sl", roots)).sum(axis=1))
        parts: list[ProposalPart] = []
        for at in np.argsort(-shares, kind="stable"):
            gaps = (u[at] - part.centre for part in parts)
            if len(parts) < MOST_MODES and all(g @ precisions[at] @ g > 1 for g in gaps):
                parts.append(ProposalPart(max(shares[at], shares.max() / 10), u[at], roots[at]))
        return parts

    def _drawn(self, count: int, replicates: range) -> tuple[Array, Array, Array]:
        """Return draws, their log weights, and each part's share in proposing each."""
        first, total = self.parts[0], sum(part.share for part in self.parts)
        wide = first._replace(share=WIDE_SHARE * total, root=WIDENING * first.root)
        parts = [*self.parts, wide]
        # Whole blocks of the points stay evenly spread.
        edges = np.cumsum([0.0] + [part.share for part in parts]) / (total + wide.share)
        edges = np.round(edges * 32).astype(int) * (count // 32)
        shifts = _shifts(2 * sobol.DIMENSIONS)[replicates.start : replicates.stop, : self.size]
        levels = sobol.points()[: self.size, :count] ^ shifts
        tables = [sobol.quantile_table(StudentT(df)) for df in self.df]
        draws = np.stack([table[levels[:, i]] for i, table in enumerate(tables)], axis=1)
        for part, low, high in zip(parts, edges, edges[1:], strict=False):
            draws[:, :, low:high] = part.centre[:, None] + part.root @ draws[:, :, low:high]
        draws, df = np.concatenate(draws, axis=1), self.df
        peak = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(np.pi * df) / 2
        logs = np.empty((len(parts), draws.shape[1]))
        for row, part in zip(logs, parts, strict=True):
            e = np.linalg.inv(part.root / np.sqrt(1 / df)) @ (draws - part.centre[:, None])
            row[:] = -(df + 1) / 2 @ np.log1p(e * e) - np.log(part.root.diagonal()).sum()
        top = logs.max(axis=0)
        shares = np.exp(logs - top) * (np.diff(edges) / count)[:, None]
        whole = shares.sum(axis=0)
        proposal = top + np.log(whole) + peak.sum()
        return draws, self.kernel.log_joint(self.x, draws) - proposal, shares / whole

    def _adapted(self, replicate: int) -> list[ProposalPart]:
        """Take a step of EM for the parts, as far as the draws are many enough to trust."""
        draws, logs, shares = self._drawn(ADAPTATION_DRAWS, range(replicate, replicate + 1))
        shares[0] += shares[-1]
        parts, df = [], self.df[:, None]
        for part, weights in zip(self.parts, shares * special.softmax(logs), strict=False):
            mass = weights.sum() + 1e-100
            effective = mass**2 / (weights @ weights + 1e-200)
            trust = effective / (effective + 5 * self.size)
            e = np.linalg.inv(part.root) @ (draws - part.centre[:, None])
            pulls = weights / mass * (df + 1) / (df + e * e)
            totals = pulls.sum(axis=1) + 1e-100
            shift = np.sum(pulls * e, axis=1) / totals
            e = (e - shift[:, None]) * np.sqrt(pulls / totals[:, None])
            spread = np.linalg.cholesky(trust * e @ e.T + (1 - trust) * np.eye(self.size))
            centre = part.centre + trust * part.root @ shift
            parts.append(ProposalPart((mass + part.share / 4) / 1.25, centre, part.root @ spread))
        return sorted(parts, key=lambda part: -part.share)

    def estimate(self, tolerance: float) -> LatentIntegral:
        """Return the integral, with as many draws as bring its error under a tolerance."""
        count, rows = FEWEST_DRAWS, len(self.dists) * len(self.times)
        while True:
            draws, logs, _ = self._drawn(count, range(REPLICATES))
            weights = np.exp(logs - logs.max())
            means = weights.reshape(REPLICATES, count).mean(axis=1)
            error = means.std(ddof=1) / means.mean() / math.sqrt(REPLICATES)
            more = min(count * (8 if error > 4 * tolerance else 4), sobol.POINTS)
            if error <= tolerance or more == count or more * REPLICATES * rows > MOST_WORK:
                llf = logs.max() + math.log(means.mean())
                return LatentIntegral(float(llf), float(error), draws, weights / weights.sum())
            count = more

    def held(self, estimate: LatentIntegral, offset: float = 0.5) -> SampledVector:
        """Return the likelihood as a smooth function, from an even sample of the draws."""
        order = np.argsort(estimate.draws[0], kind="stable")
        places = (np.arange(HELD_DRAWS) + offset) / HELD_DRAWS
        chosen = order[np.searchsorted(np.cumsum(estimate.weights[order])[:-1], places)]
        draws = np.ascontiguousarray(estimate.draws[:, chosen])
        logs = self.kernel.log_joint(self.x, draws)
        self.kernel.hold(draws, estimate.llf - logs - math.log(HELD_DRAWS))
        return self.kernel

    def mean(self, estimate: LatentIntegral) -> Array:
        """Return the shocks' expected values, given the data."""
        return self.shocks + np.tensordot(estimate.draws @ estimate.weights, self.basis, 1)
