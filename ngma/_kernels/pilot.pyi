from collections.abc import Sequence

from .._checks import Array

def following(excess: Array, kinds: Array) -> Array: ...
def fitted_kernels(
    squares: Array,
    variances: Array,
    df: Array,
    crash_peaks: Array,
    crash_scale: float,
    dof: float,
    least: float,
    steps: int,
) -> Array: ...
def add_band(band: Array, taps: Sequence[tuple[int, float]], variances: Array) -> None: ...
