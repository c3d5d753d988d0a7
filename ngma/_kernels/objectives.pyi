from .optimizer import Objective
from .problem import Problem

class PlugIn(Objective):
    def __init__(
        self, problem: Problem, start: int, stop: int, dropped: float, tilt: float, joint: bool
    ) -> None: ...

class ProjectedObjective(Objective):
    def __init__(self, problem: Problem, tolerance: float) -> None: ...

class KurtosisObjective(Objective):
    def __init__(self, problem: Problem) -> None: ...
