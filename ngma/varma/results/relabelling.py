"""Other conventions for a fit's shocks."""

import dataclasses
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array
from ngma.distributions import Frozen
from ..fit import UNITS, Sizing, VectorFit
from ..formulation import checked_names, numbered
from ..inference.tests import places


def relabelled(fit: VectorFit, order: Any, signs: Any, names: Any, scale: Any) -> VectorFit:
    old, k = fit.formulation.spec.shock_names, fit.formulation.k
    order = np.array(range(k) if order is None else places("order", order, old))
    if len(order) != k:
        raise ValueError(f"order must list all {k} shocks; got {len(order)}. Add the others.")
    signs = np.ones(k) if signs is None else _one_each("signs", signs, k)
    if (np.abs(signs) != 1).any():
        raise ValueError(f"each of signs must be 1 or -1; got {signs}. Pass sizes as scale.")
    if any(isinstance(fit.process.dists[j], Frozen) for j in order[signs < 0]):
        raise ValueError(
            f"a SciPy density cannot change sign; got signs={signs}. Pass them as scale instead."
        )
    if names is None:
        names = old if old == numbered(k) else [old[j] for j in order]
    fit = fit.relabelled(order, signs, checked_names(names, k))
    fit.formulation.check_names()
    if isinstance(scale, str):
        fit = dataclasses.replace(
            fit, sizing=Sizing(_checks.choice("scale", scale, UNITS), np.ones(k))
        )
    elif scale is not None:
        fit = dataclasses.replace(
            fit, sizing=fit.sizing._replace(multiples=_one_each("scale", scale, k))
        )
    with np.errstate(divide="ignore"):
        undefined = ~np.isfinite(fit.sizes)
    if undefined.any():
        name = fit.formulation.spec.shock_names[int(undefined.argmax())]
        lack = (
            "no impact on its own series" if fit.sizing.unit == "unit" else "an infinite variance"
        )
        raise ValueError(
            f"scale={fit.sizing.unit!r} must give each shock a size; {name} has {lack}. Use "
            "'sample'."
        )
    return fit


def _one_each(name: str, values: Any, k: int) -> Array:
    array = _checks.vector(name, values)
    if (np.ndim(values) and len(array) != k) or not array.all():
        raise ValueError(
            f"{name} must have a number other than zero for each of the {k} shocks; got "
            f"{values!r}. Pass one for each."
        )
    return array * np.ones(k)
