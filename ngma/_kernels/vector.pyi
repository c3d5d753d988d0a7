from collections.abc import Sequence

from .._checks import Array
from .densities import Density
from .optimizer import Objective

class ProjectedVector(Objective):
    def __init__(
        self,
        target: Array,
        design: Array,
        q: int,
        densities: Sequence[Density],
        log_scale: Array | None = ...,
    ) -> None: ...
    def shocks(self, x: Array) -> Array: ...
    def unseen(self, x: Array, shocks: Array) -> Array: ...

class EllipticalVector(ProjectedVector): ...

class SampledVector(ProjectedVector):
    def __init__(
        self,
        target: Array,
        design: Array,
        q: int,
        densities: Sequence[Density],
        basis: Array,
        head: int,
        tail: int,
    ) -> None: ...
    def hold(self, draws: Array, offsets: Array) -> None: ...
    def log_joint(self, x: Array, draws: Array) -> Array: ...
