import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .densities import Density

def draw_bank(
    points: NDArray[np.uint16],
    seed: int,
    quantiles: Array,
    reciprocals: Array,
    effects: Array,
    priors: Array,
    count: int,
) -> tuple[NDArray[np.uint16], Array, Array]: ...
def choose_pivots(effects: Array, priors: Array, uniforms: Array) -> tuple[Indices, Array]: ...
def solve_pivots(
    density: Density,
    sign: float,
    leads: Array,
    log_laws: Array,
    parents: Indices,
    columns: Array,
    inverses: Array,
    priors: Array,
    numerators: Array,
    sums: Array,
    grams: Array,
) -> tuple[Array, Array]: ...
