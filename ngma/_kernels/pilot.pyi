from collections.abc import Sequence
from typing import Any

from .._checks import Array

class Covariance:
    form: Any
    ma: list[tuple[int, float]]
    whole: list[tuple[int, float]]
    inside: slice
    shocks: Array
    errors: Array
    half_log_determinant: float
    def __init__(self, form: Any, x: Array, shocks: Array, errors: Array, pad: float) -> None: ...
    def differenced(self, levels: Array) -> Array: ...
    def solve(self, rows: Array) -> Array: ...
    def pulls(self, solved: Array) -> Array: ...
    def estimates(self, solved: Array) -> tuple[Array, Array]: ...

def pad_variance(levels: Array, season: int) -> float: ...

class LeastSquares:
    information: Array
    step: Array
    shocks: Array
    levels: Array
    error_squares: float
    def __init__(
        self, covariance: Covariance, rows: Array, variance: float, precision: Array, pull: Array
    ) -> None: ...
    def filter_step(
        self, precision: float, determinant_slopes: Sequence[float], bounds: Sequence[float]
    ) -> tuple[Array, float, float]: ...
