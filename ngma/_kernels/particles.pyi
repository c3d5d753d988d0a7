from typing import Any

from .._checks import Array, Indices
from .densities import Density
from .volatility import Scales
from .workspace import Workspace

class Transition(Workspace):
    k_chain: int
    def __init__(
        self, dynamics: Any, density: Density, sign: float, volatility: Scales, lead_law: Any = ...
    ) -> None: ...
    def weigh(self, rows: Array, typical: float) -> None: ...
    def simulate(
        self, rows: Array, weights: Array, known: float, typical: float, start: float, shift: float
    ) -> Indices: ...
    def filter(
        self,
        rows: Array,
        log_weights: Array,
        levels: Array,
        known: Array,
        typical: Array,
        shifts: Array,
        least: float,
        steps: Any,
    ) -> tuple[int, bool]: ...

def combine_rows(weights: Array, rows: Array, out: Array) -> None: ...
