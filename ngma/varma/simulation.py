"""Series drawn from a vector model."""

import dataclasses
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array
from ngma.distributions import resolve
from .formulation import VectorFormulation
from .process import FADED, LONGEST_FORESIGHT, VectorProcess

MOST_ROWS = 10**7  # bounds the memory
UNIT_ROOT = 1e-6  # an AR root this near the circle runs forwards, from zero


def drawn_shocks(process: VectorProcess, times: int, seed: Any) -> Array:
    rng = _checks.generator(seed)
    return np.column_stack([dist.rvs(times, rng) for dist in process.dists])[:, :, None]


def times_of_shocks(model: VectorFormulation, process: VectorProcess, rows: int) -> int:
    """Return how many `continued` takes."""
    return model.spec.q + rows - (0 if process.leads else model.spec.p) + process.foresight


def continued(
    model: VectorFormulation, process: VectorProcess, shocks: Array, future: Array | None = None
) -> Array:
    """Return series like the data, as ``[time, series, path]``, from their first p rows.

    With leads those rows depend on later shocks, and so are drawn too.
    """
    given, (p, q) = model.data.y[: model.spec.p], process.order
    first = 0 if process.leads else p
    drift = model.drift(process, range(first, first + len(shocks) - q), future)
    paths = process.driven(drift, shocks, process.state(given))[: len(drift) - process.foresight]
    return np.concatenate([np.repeat(given[:first, :, None], shocks.shape[2], axis=2), paths])


def simulated(
    model: VectorFormulation, process: VectorProcess, rows: Any, exog: Any, seed: Any
) -> Any:
    data, n = model.data, len(model.data.y)
    rows = n if rows is None else _checks.integer("nsimulations", rows, model.spec.p + 1, MOST_ROWS)
    future = data.regressors.rows(exog, max(rows - n, 0), "simulating beyond the sample", 0)
    shocks = drawn_shocks(process, times_of_shocks(model, process, rows), seed)
    return data.labelled(continued(model, process, shocks, future)[:, :, 0], 0)


def simulate_varma(nobs: int, *, ar: Any = (), ma: Any, dist: Any, seed: Any = None) -> Array:
    """Draw from ``y[t] = A1 y[t-1] + ... + T0 z[t] + T1 z[t-1] + ...``.

    The series is the stationary solution, so an AR root inside the unit circle is a lead. With a
    unit root, it starts from zero.

    Parameters
    ----------
    nobs : int
    ar : array_like
        ``A1, A2, ...``, as ``[lag, series, series]``.
    ma : array_like
        ``T0, T1, ...``, as ``[lag, series, shock]``. One matrix is ``T0``.
    dist : str, Distribution or list
        The density of every shock, or of each, with its shapes given.
    seed : int or Generator, optional

    Returns
    -------
    ndarray
        A row for each time, and a column for each series.

    Raises
    ------
    ValueError
        If the matrices are not square and of one size, or a shape is not given.

    Examples
    --------
    >>> import ngma
    >>> lag, impact = [[0.5, 0.1], [0.0, 0.3]], [[1.0, 0.5], [-0.4, 1.0]]
    >>> ngma.simulate_varma(200, ar=[lag], ma=impact, dist="laplace", seed=0).shape
    (200, 2)
    """
    nobs, ma = _checks.integer("nobs", nobs, 1, MOST_ROWS), _matrices("ma", ma, None)
    k = ma.shape[1]
    dists = tuple(map(resolve, dist if isinstance(dist, list | tuple) else [dist] * k))
    if len(dists) != k:
        raise ValueError(f"dist must be one density, or {k}; got {len(dists)}. Pass one a shock.")
    process = VectorProcess(np.empty((k, 0)), _matrices("ar", ar, k), ma, dists)
    logs = np.log(np.abs(process.ar_roots))
    process = dataclasses.replace(process, leads=int(np.sum(logs < -UNIT_ROOT)))
    slowest = logs[process.leads :].min(initial=np.inf)
    burn = 0 if slowest < UNIT_ROOT else len(logs) + min(int(FADED / slowest), LONGEST_FORESIGHT)
    shocks = drawn_shocks(process, len(ma) - 1 + burn + nobs + process.foresight, seed)
    return process.solved(process.moving_average(shocks))[burn : burn + nobs, :, 0]


def _matrices(name: str, values: Any, k: int | None) -> Array:
    array = _checks.vector(name, np.ravel(values)).reshape(np.shape(values))
    if k and not array.size:
        return np.empty((0, k, k))
    array = array[None] if array.ndim == 2 else array
    if array.ndim != 3 or not array.size or array.shape[1:] != (k or array.shape[1],) * 2:
        raise ValueError(
            f"{name} must be a list of square matrices, with a row for each series; got the shape "
            f"{np.shape(values)}. Pass [lag, series, series]."
        )
    return array
