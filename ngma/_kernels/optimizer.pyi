from collections.abc import Callable

from .._checks import Array
from .problem import Problem
from .workspace import Workspace

class Objective(Workspace):
    problem: Problem
    size: int
    def evaluate(self, x: Array, smoothing: float = ...) -> tuple[float, Array]: ...
    def maximize(
        self,
        x: Array,
        inverse: Array,
        max_step: Array,
        tolerance: float,
        maxiter: int,
        smoothing: float = ...,
        best: float = ...,
        known: Array | None = ...,
    ) -> tuple[float, int, bool]: ...

class Callback(Objective):
    def __init__(
        self, function: Callable[[Array, float], tuple[float, Array]], size: int
    ) -> None: ...
