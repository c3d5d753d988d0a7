"""Checks of scalar and vector arguments, worded alike everywhere."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def integer(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return ``value`` as an int between ``low`` and ``high``."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer; got {value!r}. Pass a whole number as an int.")
    if int(value) < low or (high is not None and int(value) > high):
        rule = f"at least {low}" if high is None else f"between {low} and {high}"
        raise ValueError(f"{name} must be {rule}; got {value}. Pass a value in that range.")
    return int(value)


def real(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """Return ``value`` as a float strictly between ``low`` and ``high``."""
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise TypeError(f"{name} must be a number; got {value!r}. Pass a float.")
    if not low < float(value) < high:
        raise ValueError(
            f"{name} must be strictly between {low:g} and {high:g}; got {value}. "
            "Pass a finite value in that range."
        )
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return ``value``, which must be a truth value."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}. Pass one of those.")
    return bool(value)


def choice(name: str, value: Any, valid: Collection[str]) -> str:
    """Return ``value``, which must be one of the ``valid`` names."""
    if not isinstance(value, str) or value not in valid:
        names = ", ".join(repr(option) for option in valid)
        raise ValueError(f"{name} must be one of {names}; got {value!r}. Pass one of those.")
    return value


def vector(name: str, value: Any) -> Array:
    """Return a copy of ``value`` as a one-dimensional array of finite floats."""
    try:
        result = np.atleast_1d(np.asarray(value))
        if result.dtype.kind in "cSU":
            raise TypeError
        result = result.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers; got {value!r}. Pass floats.") from None
    if result.ndim != 1 or not np.isfinite(result).all():
        raise ValueError(
            f"{name} must be a flat sequence of finite numbers; got {value!r}. "
            "Pass one float for each entry."
        )
    return result


def generator(seed: Any) -> np.random.Generator:
    """Return a generator for an integer, a ``SeedSequence``, a generator or None."""
    if isinstance(seed, np.random.RandomState):
        seed = seed.randint(2**31, size=4)
    elif not isinstance(seed, np.random.Generator | np.random.SeedSequence | None):
        seed = integer("seed", seed)
    return np.random.default_rng(seed)


def column_names(values: Any) -> tuple[str, ...] | None:
    """Return the names of a table's columns, or a series' name, if there are any."""
    if hasattr(values, "columns"):
        return tuple(map(str, values.columns))
    return None if getattr(values, "name", None) is None else (str(values.name),)
