from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .densities import Density
from .volatility import Scales
from .workspace import Workspace

class Problem(Workspace):
    k_mean: int
    k_params: int
    k_latent: int
    scales: Scales | None
    def __init__(
        self,
        y: Array,
        design: Array,
        gaps: NDArray[np.intp],
        gap_pattern: Array,
        density: Density,
        orders: tuple[int, ...],
        period: int,
        *,
        floor: float = ...,
        oriented: bool = ...,
        angles: bool = ...,
        conditioned: bool = ...,
        before: int = ...,
        after: int = ...,
        edges: Sequence[Any] = ...,
        scales: Scales | None = ...,
        shrink: Array | None = ...,
        forcing: Array | None = ...,
    ) -> None: ...
    @property
    def skipped(self) -> int: ...
    @property
    def rows(self) -> tuple[int, int, int, int, int]: ...
    def residuals(self, x: Array, latents: Array | None = ...) -> Array: ...
    def relative_scales(self) -> Array: ...
    def root_scale(self, x: Array) -> float: ...
    def guess_inverse(self, x: Array, location: float, filters: float, rest: Array) -> Array: ...
