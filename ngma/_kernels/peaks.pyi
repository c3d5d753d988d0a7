from .._checks import Array, Indices
from .densities import Density

def two_peaks(
    shocks: Density,
    offsets: Array,
    slopes: Array,
    counts: Indices,
    last: Density,
    last_offset: float,
    last_slope: float,
    centres: Array,
    widths: Array,
) -> tuple[Array, Array]: ...
