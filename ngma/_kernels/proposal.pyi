from .columns import Columns
from .problem import Problem
from .workspace import Workspace

class Proposal(Workspace):
    def __init__(self, problem: Problem, columns: Columns, budget: float) -> None: ...
