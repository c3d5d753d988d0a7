import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .integral import Integral
from .problem import Problem

class Sampler(Integral):
    k_latent: int
    cost: int
    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        points: NDArray[np.uint16],
        quantiles: Array,
        df: float,
        width: float,
        search: float,
    ) -> None: ...
    def draw(self, x: Array, seed: int, replicates: int, count: int) -> tuple[float, float]: ...
