from collections.abc import Sequence
from typing import Any

from .._checks import Array

class Density:
    k_shapes: int
    k_free: int
    def __init__(
        self,
        name: str,
        shapes: Sequence[float] = ...,
        free: Sequence[tuple[Any, ...]] = ...,
        table: Array | None = ...,
        variance: float = ...,
    ) -> None: ...
    @property
    def variance(self) -> float: ...
    def evaluate(self, z: Array) -> Array: ...
