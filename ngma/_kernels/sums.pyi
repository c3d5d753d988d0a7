from .._checks import Array
from .densities import Density

def geometric_sum(
    density: Density,
    centre: float,
    ratio: float,
    least: float,
    symmetric: bool,
    factor: float,
    zoom: float,
) -> tuple[Array, float, float]: ...
