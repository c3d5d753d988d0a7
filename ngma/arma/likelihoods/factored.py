"""The parameters as lags and leads, after Lanne and Saikkonen (2011).

    (1 - ar.lag B)(1 - ar.lead F) x = (1 + ma.lag B)(1 + ma.lead F) e,

where ``e`` has the density ``f(e / scale) / scale``. This is the canonical vector with the users'
signs, the scale in place of its log, and any skewness or leverage turned to describe ``e``.
"""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from ngma._checks import Array, Mask
from .parameters import Parameters
from .process import Process
from .split import ROLES, Split

SCALE = "scale"
CANCELLED = 1e-12  # a variance is zero if it is under this share of its terms


def names(layout: Parameters, split: Split) -> list[str]:
    terms = (
        term.prefix.replace("L", "lead." if backward else "lag.") + str(k * term.lag(layout.period))
        for (term, backward), order in zip(ROLES, split, strict=True)
        for k in range(1, order + 1)
    )
    return [*layout.mean_names, *terms, SCALE, *(shape.name for shape in layout.free)]


def own_names(layout: Parameters, splits: Iterable[Split]) -> list[str]:
    """Return the names in any of some structures that the users' vector lacks."""
    every = dict.fromkeys(name for split in splits for name in names(layout, split))
    return [name for name in every if name not in layout.names]


def held(layout: Parameters, split: Split) -> Array:
    """Return the canonical vector's entries that the layout holds, and NaN for the others."""
    given, at = dict(layout.held_factors), layout.k_mean + sum(split)
    result = np.array([given.get(name, np.nan) for name in names(layout, split)])
    result[layout.k_mean : at] *= np.repeat([role.term.sign for role in ROLES], split)
    result[at] = np.log(result[at])
    return result


def can_hold(layout: Parameters, split: Split) -> bool:
    """Test whether a structure has every held name, and no last lead that is held at zero."""
    if not layout.held_factors:
        return True
    vector = held(layout, split)
    factors = zip(ROLES, split.cut(vector[layout.k_mean :]), strict=True)
    lost = any(role.backward and len(part) and part[-1] == 0 for role, part in factors)
    return np.sum(~np.isnan(vector)) == len(layout.held_factors) and not lost


def _signs(layout: Parameters, process: Process) -> Array:
    terms = np.repeat([role.term.sign for role in ROLES], process.split)
    shapes = [math.copysign(1.0, process.gain) if shape.odd else 1.0 for shape in layout.free]
    return np.r_[np.ones(layout.k_mean), terms, 1.0, shapes]


def _mirror(layout: Parameters, process: Process) -> Array:
    """Return the matrix from all the volatility's terms to the estimated ones that describe e."""
    terms = layout.volatility.terms
    matrix = layout.volatility.mirror if process.gain < 0 else np.eye(len(terms))
    return matrix[_estimated(layout)]


def _estimated(layout: Parameters) -> Mask:
    return np.array([value is None for value in layout.volatility.values], dtype=bool)


def values(layout: Parameters, params: Array) -> Array:
    """Return the factored form of the users' vector."""
    process = layout.process(params)
    result = _signs(layout, process) * layout.canonical(params[: layout.k_mean], process)
    result[layout.k_mean + sum(process.split)] = process.scale
    mirror = _mirror(layout, process)
    result[len(result) - len(mirror) :] = mirror @ np.array(process.volatility.values, dtype=float)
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
    mirror = _mirror(layout, process)[:, _estimated(layout)]
    slopes[len(slopes) - len(mirror) :] = mirror @ slopes[len(slopes) - len(mirror) :]
    known = np.nan_to_num(cov)
    result = slopes @ known @ slopes.T
    # A figure that is held, or on a bound, has only rounding error for a variance.
    moved = np.abs(slopes) > 1e-12 * np.abs(slopes).max(axis=1, keepdims=True)
    undefined = ~(moved & ~np.isnan(cov.diagonal())).any(axis=1)
    undefined |= ~np.isnan(held(layout, process.split))
    undefined |= result.diagonal() < CANCELLED * (slopes**2 @ known.diagonal())
    result[undefined] = result[:, undefined] = np.nan
    return result


def label(split: Split, differences: tuple[int, int, int]) -> str:
    """Return the model's name: MAR(lags, leads), or MARMA with the MA's lags and leads too."""
    plain, seasonal, (d, seasonal_d, period) = tuple(split[:4]), tuple(split[4:]), differences
    kept = 4 if any(plain[2:] + seasonal[2:]) else 2
    text = f"{'MARMA' if kept == 4 else 'MAR'}{plain[:kept]}"
    text += f"x{(*seasonal[:kept], period)}" * any(seasonal)
    return text + f", d={d}" * bool(d) + f", D={seasonal_d}" * bool(seasonal_d)


def in_units(layout: Parameters, unit: float | None) -> Parameters:
    """Return a layout with any held scale divided by ``unit`` or, without one, freed."""
    pairs = tuple(
        (name, value / unit if name == SCALE and unit else value)
        for name, value in layout.held_factors
        if unit or name != SCALE
    )
    return dataclasses.replace(layout, held_factors=pairs) if layout.held_factors else layout
