from .._checks import Array, Mask

def relative_scales(
    shocks: Array, counted: Mask, kinds: Array, least: float, largest: float
) -> tuple[Array, Array]: ...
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
