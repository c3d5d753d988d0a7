from .._checks import Array, Indices

class Propagation:
    def __init__(
        self,
        y: Array,
        runs: Indices,
        taps: Array,
        noise: float,
        weights: Array,
        variances: Array,
        sites: Array,
        times: Indices | None = None,
        rows: Array | None = None,
    ) -> None: ...
    def run(
        self, most: int, tolerance: float, damping: float, least: float
    ) -> tuple[int, float]: ...
    def scored(self) -> tuple[Array, Array]: ...
    def row_slopes(self) -> Array: ...
    def moments(self, colour: Array) -> Array: ...
