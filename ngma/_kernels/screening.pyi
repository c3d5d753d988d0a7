from .._checks import Array, Indices
from .optimizer import Objective

class Rules:
    def __init__(
        self,
        *,
        max_step: Array,
        tolerance: float,
        smoothing: float,
        maxiter: int,
        leg: int,
        pace: float,
        filters: slice,
        same_value: float,
        same_place: float,
        hasty: bool,
    ) -> None: ...

def ascend_all(
    objective: Objective, rules: Rules, rows: Array, known: int, inverses: Array, least: float
) -> tuple[Indices, Indices, Indices]: ...
