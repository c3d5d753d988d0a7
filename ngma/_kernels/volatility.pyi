from collections.abc import Sequence

from .._checks import Array
from .workspace import Workspace

class Scales(Workspace):
    k_free: int
    k_state: int
    def __init__(
        self, terms: Sequence[float], free: Sequence[tuple[int, float, float]]
    ) -> None: ...
    def rest(self, level: float, variance: float) -> Array: ...
    def advance(
        self,
        states: Array,
        shocks: Array,
        variance: float,
        standardised: bool,
        unseen: Array | None = ...,
    ) -> Array: ...

class LogLinear(Scales):
    def __init__(
        self,
        terms: Sequence[float],
        free: Sequence[tuple[int, float, float]],
        design: Array,
        by_value: bool = ...,
    ) -> None: ...

class Garch(Scales):
    level: float
    def __init__(
        self,
        terms: Sequence[float],
        free: Sequence[tuple[int, float, float]],
        p: int,
        asymmetric: bool,
    ) -> None: ...
    def rest(self, level: float, variance: float) -> Array: ...
