"""Slow answers that share no code with the package."""

import json
from pathlib import Path

import numpy as np
from scipy import integrate, linalg, special, stats

# From separate brute-force code. "t" has 4 degrees of freedom, and null is a missing value.
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def theta_matrix(n, ma):
    """Return the matrix that maps the n + q shocks to the n values."""
    row = np.r_[ma[::-1], 1.0, np.zeros(n - 1)]
    return linalg.toeplitz(np.r_[row[0], np.zeros(n - 1)], row)


def shock_posterior(x, ma, logpdf, sigma=1.0, reach=14.0):
    """Return shocks on a grid over those that give ``x``, their weights, and log p(x).

    The grid has a dimension for each MA lag and each missing value, three at most.
    """
    seen = ~np.isnan(x)
    theta = theta_matrix(len(x), np.asarray(ma, float))[seen]
    basis = linalg.null_space(theta)
    size = basis.shape[1]
    axis = np.linspace(-reach, reach, {1: 20001, 2: 401, 3: 81}[size]) * sigma
    grid = np.stack(np.meshgrid(*[axis] * size), -1).reshape(-1, size)
    z = np.linalg.lstsq(theta, x[seen], rcond=None)[0] + grid @ basis.T
    logs = logpdf(z / sigma).sum(axis=1) - z.shape[1] * np.log(sigma)
    volume = size * np.log(axis[1] - axis[0]) - 0.5 * np.linalg.slogdet(theta @ theta.T)[1]
    return z, special.softmax(logs), special.logsumexp(logs) + volume


def ma_loglike(x, ma, logpdf, sigma=1.0):
    return shock_posterior(np.asarray(x, float), ma, logpdf, sigma)[2]


def ma1_stretch_loglikes(stretches, theta, logpdf, sigma=1.0):
    """Return the log density of each row, an MA(1) of its own, by quadrature over one shock.

    A gap cuts an MA(1) into independent stretches, so these add up to its log-likelihood.
    """
    if abs(theta) > 1:
        return ma1_stretch_loglikes(stretches[:, ::-1], 1 / theta, logpdf, sigma * abs(theta))
    grid = np.linspace(-4.5, 4.5, 451)
    z = np.sinh(grid)
    logs = logpdf(z) + np.log(np.cosh(grid) * (grid[1] - grid[0]))
    for values in stretches.T / sigma:
        z = values[:, None] - theta * z
        logs = logs + logpdf(z) - np.log(sigma)
    return special.logsumexp(logs, axis=1)


def laplace_ar1_loglike(x, phi):
    """Filter a Laplace AR(1), with any gaps, on a grid; the first value's density comes from
    its characteristic function."""
    if abs(phi) > 1:
        return laplace_ar1_loglike(x[::-1] * abs(phi), 1 / phi) + np.isfinite(x).sum() * np.log(
            abs(phi)
        )
    t, grid = np.linspace(0, 60, 12001), np.linspace(-25, 25, 1001)
    transform = 1 / np.prod(1 + np.outer(phi ** np.arange(200), t) ** 2, axis=0)
    total = np.log(integrate.trapezoid(np.cos(t * x[0]) * transform, t) / np.pi)
    states, mass = x[:1], np.ones(1)
    for value in x[1:]:
        targets = grid if np.isnan(value) else np.array([value])
        mass = 0.5 * np.exp(-np.abs(targets[:, None] - phi * states)) @ mass
        total += np.log(mass.sum() * (grid[1] - grid[0] if np.isnan(value) else 1))
        states, mass = targets, mass / mass.sum()
    return total


def cauchy_ar1_loglike(x, phi):
    """A Cauchy AR(1) has a Cauchy marginal, and a noncausal one is causal in reversed time."""
    if abs(phi) > 1:
        return cauchy_ar1_loglike(x[::-1] * abs(phi), 1 / phi) + len(x) * np.log(abs(phi))
    first = stats.cauchy.logpdf(x[0], scale=1 / (1 - abs(phi)))
    return first + stats.cauchy.logpdf(x[1:] - phi * x[:-1]).sum()


def forward_residuals(x, ma):
    """Return the shocks of an invertible MA, with those before the sample at zero."""
    z = np.zeros(len(x) + len(ma))
    for t, value in enumerate(x):
        z[t + len(ma)] = value - np.dot(ma[::-1], z[t : t + len(ma)])
    return z[len(ma) :]


def numerical_gradient(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.array([function(x + move) - function(x - move) for move in moves]) / (2 * step)


def random_polynomial(rng, order, low=0.3, high=0.9):
    """Return coefficients after the leading 1, with roots on either side of the circle."""
    moduli = rng.uniform(low, high, order) ** rng.choice([-1, 1], order)
    pairs = moduli[: order // 2] * np.exp(1j * rng.uniform(0.2, 3, order // 2))
    single = moduli[order - order % 2 :] * rng.choice([-1, 1])
    return np.atleast_1d(np.poly(np.r_[pairs, pairs.conj(), single])).real[1:]


def garch_scales(u, variance, alpha, gamma, beta, first=0, count=None):
    """Return GJR-GARCH scales over sigma for shocks over sigma, by the textbook recursion."""
    early = u[first:][:count][:75] ** 2
    level, lags = (
        np.average(early, weights=0.94 ** np.arange(len(early))),
        max(len(alpha), len(beta)),
    )
    omega = variance * (1 - sum(beta))
    h = [(omega + level * (sum(alpha) + sum(gamma) / 2)) / (1 - sum(beta))] * lags
    squares, falls = [level] * lags, [level / 2] * lags
    for value in u:
        parts = (alpha, squares), (gamma, falls), (beta, h)
        h.append(omega + sum(c * past[-1 - i] for cs, past in parts for i, c in enumerate(cs)))
        squares.append(value**2)
        falls.append(value**2 * (value < 0))
    return np.sqrt(np.array(h[lags:]) / variance)


def projected_ma_loglike(x, ma, sigma, density, scales_of):
    """Return the projected log-likelihood, from the shocks of least norm that give ``x``."""
    theta, n = theta_matrix(len(x), np.asarray(ma, float)), len(x)
    u = np.linalg.lstsq(theta, x, rcond=None)[0] / sigma
    first = int(np.sum(np.abs(np.roots([*ma[::-1], 1])) > 1))
    scales = scales_of(u, first)
    jacobian = (
        np.log(sigma * scales[first : first + n]).sum() + np.linalg.slogdet(theta @ theta.T)[1] / 2
    )
    return density.logpdf(u / scales).sum() - len(ma) * density.logpdf(0) - jacobian
