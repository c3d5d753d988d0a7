"""The scale on which a series is modelled: its own, or a power of it (Box and Cox, 1964)."""

import dataclasses

import numpy as np
from scipy import special

from ngma._checks import Array


@dataclasses.dataclass(frozen=True)
class Transform:
    """The map ``(y ** power - 1) / power``, which is the log at 0; without a power, the identity.

    A power that was ``estimated`` counts as a parameter.
    """

    power: float | None = None
    estimated: bool = False

    def __bool__(self) -> bool:
        return self.power is not None

    @property
    def label(self) -> str:
        return f"{self.power:g}{' (chosen)' * self.estimated}" if self else "none"

    def forward(self, y: Array) -> Array:
        """Return the modelled values; minus infinity below zero, which the data cannot reach."""
        if self.power is None:
            return y
        return np.where(y < 0, -np.inf, special.boxcox(np.maximum(y, 0.0), self.power))

    def inverse(self, z: Array) -> Array:
        """Return values in the data's units; those beyond the map's range take its limit."""
        if self.power is None:
            return z
        beyond = self.power * z <= -1 if self.power else np.zeros(np.shape(z), dtype=bool)
        found = special.inv_boxcox(np.where(beyond, 0.0, z), self.power)
        return np.where(beyond, 0.0 if self.power > 0 else np.inf, found)

    def log_slopes(self, y: Array) -> Array:
        """Return what turns the modelled values' log densities into the data's; 0 at gaps."""
        if self.power is None:
            return np.zeros(np.shape(y))
        inside = (y > 0) & (y < np.inf)
        slopes = (self.power - 1) * np.log(np.where(inside, y, 1.0))
        return np.where(inside | np.isnan(y), slopes, -np.inf)


IDENTITY = Transform()
