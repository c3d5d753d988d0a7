"""The users' vector of parameters: its names, and its order."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma import _checks
from .fit import Options, TraceParameters
from .shocks import TWO_NORMALS, MixtureFamily, Sparse
from .wavelets import COLOUR_LAGS, WHITE


class Layout(NamedTuple):
    """What a fit chose: its density, the lags of any colour that it found, and any baseline."""

    request: Options
    shocks: MixtureFamily
    lags: int
    has_offset: bool

    @classmethod
    def of(cls, request: Options, estimate: TraceParameters) -> "Layout":
        lags = len(estimate.colour) - 1 if request.colour is None else 0
        return cls(request, estimate.shocks, lags, estimate.offset is not None)

    @property
    def taps(self) -> int:
        return self.request.length if self.request.wavelet is None else 0

    @property
    def names(self) -> list[str]:
        return [
            *(f"wavelet.{k - self.taps // 2}" for k in range(self.taps)),
            *(f"colour.{k + 1}" for k in range(self.lags)),
            *["offset"] * self.has_offset,
            "sigma",
            "noise",
            *self.shocks.names,
        ]

    def params(self, estimate: TraceParameters) -> pd.Series:
        filters = estimate.wavelet[: self.taps], estimate.colour[1 : 1 + self.lags]
        scalars = *[estimate.offset] * self.has_offset, estimate.sigma, estimate.noise
        return pd.Series(np.concatenate([*filters, scalars, estimate.shapes]), self.names)

    def estimate(self, params: Any) -> TraceParameters:
        """Read a vector in this layout, or in any other that a fit might have chosen."""
        values, request = _checks.vector("params", params), self.request
        named = isinstance(params, pd.Series) and "sigma" in params.index
        lags = (0, 1, COLOUR_LAGS) if request.colour is None else (0,)
        shocks = [request.shocks] if request.given else [request.shocks, Sparse(), TWO_NORMALS]
        others = (
            Layout(request, *choice)
            for choice in itertools.product(shocks, lags, (self.has_offset, not self.has_offset))
        )
        for layout in self, *others:
            if named and set(layout.names) == set(params.index):
                return layout._read(params[layout.names].to_numpy(float))
            if (
                not named
                and len(layout.names) == len(values)
                and layout.has_offset == self.has_offset
            ):
                return layout._read(values)
        raise ValueError(
            f"params must hold {self.names}; got {len(values)} values. Start from a fit's params."
        )

    def _read(self, values: np.ndarray) -> TraceParameters:
        request, sizes = self.request, [self.taps, self.lags, self.has_offset, 2]
        taps, colour, offset, (sigma, noise), shapes = np.split(values, np.cumsum(sizes))
        return TraceParameters(
            taps if request.wavelet is None else request.wavelet,
            np.r_[WHITE, colour] if request.colour is None else request.colour,
            float(offset[0]) if self.has_offset else None,
            _checks.real("sigma", sigma, 0.0),
            _checks.real("noise", noise, 0.0),
            self.shocks,
            self.shocks.checked(shapes),
        )
