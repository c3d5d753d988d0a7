import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .densities import Density
from .integral import Integral
from .workspace import Workspace

class Particles(Workspace):
    count: int
    def __init__(
        self,
        ar: Array,
        leads: Array,
        ma: Array,
        pattern: Array,
        density: Density,
        sign: float,
        quantiles: Array,
        count: int,
        law: Density | None = ...,
        centre: float = ...,
        spread: float = ...,
        ratio: float = ...,
        mode: float = ...,
    ) -> None: ...
    def load(self, source: Integral, levels: Array) -> None: ...
    def filter(self, levels: Array, values: Array, weights: Array, logs: Array) -> int: ...
    def forecast(
        self, shifts: Array, lineage: bool
    ) -> tuple[Array, Array, Array, NDArray[np.intc]]: ...
