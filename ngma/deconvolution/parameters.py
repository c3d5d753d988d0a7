"""The users' vector of parameters: its names, and its order."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma import _checks
from .estimate import Options, TraceParameters
from .noise import correlations
from .noise_search import ORDERS
from .shocks import TWO_NORMALS, MixtureFamily, Sparse
from .wavelets import COLOUR_LAGS, WHITE


class Layout(NamedTuple):
    """What a fit chose: its density, any colour's lags, any baseline, and the kind of noise."""

    request: Options
    shocks: MixtureFamily
    lags: int
    has_offset: bool
    order: int = 0
    has_dither: bool = False

    @classmethod
    def of(cls, request: Options, estimate: TraceParameters) -> "Layout":
        lags = len(estimate.colour) - 1 if request.colour is None else 0
        order = len(estimate.noise_ar) if request.noise_ar is None else 0
        return cls(
            request, estimate.shocks, lags, estimate.offset is not None, order, estimate.dither > 0
        )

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
            *["dither"] * self.has_dither,
            *(f"noise_ar.{k + 1}" for k in range(self.order)),
            *self.shocks.names,
        ]

    def params(self, estimate: TraceParameters) -> pd.Series:
        filters = estimate.wavelet[: self.taps], estimate.colour[1 : 1 + self.lags]
        scalars = *[estimate.offset] * self.has_offset, estimate.sigma, estimate.noise
        noise = [estimate.dither] * self.has_dither, estimate.noise_ar[: self.order]
        parts = *filters, np.array(scalars, float), *noise, estimate.shapes
        return pd.Series(np.concatenate(parts), self.names)

    def estimate(self, params: Any) -> TraceParameters:
        """Read a vector in this layout, or in any other that a fit might have chosen."""
        values, request = _checks.vector("params", params), self.request
        named = isinstance(params, pd.Series) and "sigma" in params.index
        lags = (0, 1, COLOUR_LAGS) if request.colour is None else (0,)
        shocks = [request.shocks] if request.given else [request.shocks, Sparse(), TWO_NORMALS]
        others = (
            Layout(request, *choice, order, has_dither)
            for has_dither in (False, True)
            for order in ((0, *ORDERS) if request.noise_ar is None else (0,))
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
        request, sizes = (
            self.request,
            [self.taps, self.lags, self.has_offset, 2, self.has_dither, self.order],
        )
        taps, colour, offset, scales, dither, ar, shapes = np.split(values, np.cumsum(sizes))
        sigma, noise = scales
        correlations(ar)
        return TraceParameters(
            taps if request.wavelet is None else request.wavelet,
            np.r_[WHITE, colour] if request.colour is None else request.colour,
            float(offset[0]) if self.has_offset else None,
            _checks.real("sigma", sigma, 0.0),
            _checks.real("noise", noise, 0.0),
            self.shocks,
            self.shocks.checked(shapes),
            ar if request.noise_ar is None else request.noise_ar,
            _checks.real("dither", dither[0], 0.0) if self.has_dither else 0.0,
        )
