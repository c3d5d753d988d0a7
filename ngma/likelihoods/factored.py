"""The parameters as papers on noncausal models write them: lags and leads.

    (1 - ar.lag B)(1 - ar.lead F) x = (1 + ma.lag B)(1 + ma.lead F) e,

where ``e`` has the density ``f(e / scale) / scale``. This is the canonical vector with the users'
signs, the scale in place of its log, and any skewness turned to describe ``e``.
"""

import math

import numpy as np

from .._checks import Array
from .parameters import Parameters
from .process import Process
from .split import ROLES, Split


def names(layout: Parameters, split: Split) -> list[str]:
    terms = (
        term.prefix.replace("L", "lead." if backward else "lag.") + str(k * term.lag(layout.period))
        for (term, backward), order in zip(ROLES, split, strict=True)
        for k in range(1, order + 1)
    )
    return [*layout.mean_names, *terms, "scale", *(shape.name for shape in layout.free)]


def _signs(layout: Parameters, process: Process) -> Array:
    terms = np.repeat([role.term.sign for role in ROLES], process.split)
    shapes = [math.copysign(1.0, process.gain) if shape.odd else 1.0 for shape in layout.free]
    return np.r_[np.ones(layout.k_mean), terms, 1.0, shapes]


def values(layout: Parameters, params: Array) -> Array:
    """Return the factored form of the users' vector."""
    process = layout.process(params)
    result = _signs(layout, process) * layout.canonical(params[: layout.k_mean], process)
    result[layout.k_mean + sum(process.split)] = process.scale
    return result


def covariance(layout: Parameters, params: Array, cov: Array) -> Array:
    """Return their covariance by the delta method; NaN for what has no standard error."""
    process = layout.process(params)
    at, signs = layout.k_mean + sum(process.split), _signs(layout, process)
    signs[at] = process.scale
    try:
        slopes = signs[:, None] * np.linalg.inv(layout.jacobian(process))[:, layout.positions]
    except np.linalg.LinAlgError:  # a lag and a lead share a root on the unit circle
        return np.full((len(signs),) * 2, np.nan)
    result = slopes @ np.nan_to_num(cov) @ slopes.T
    # Elimination can leave rounding error in place of an exact zero.
    moved = np.abs(slopes) > 1e-12 * np.abs(slopes).max(axis=1, keepdims=True)
    undefined = ~(moved & ~np.isnan(cov.diagonal())).any(axis=1)
    result[undefined] = result[:, undefined] = np.nan
    return result


def label(split: Split, differences: tuple[int, int, int]) -> str:
    """Return the model's name: MAR(lags, leads), or MARMA with the MA's lags and leads too."""
    plain, seasonal, (d, seasonal_d, period) = tuple(split[:4]), tuple(split[4:]), differences
    kept = 4 if any(plain[2:] + seasonal[2:]) else 2
    text = f"{'MARMA' if kept == 4 else 'MAR'}{plain[:kept]}"
    text += f"x{(*seasonal[:kept], period)}" * any(seasonal)
    return text + f", d={d}" * bool(d) + f", D={seasonal_d}" * bool(seasonal_d)
