"""Each likelihood's mathematics, and the parameters and data that they share."""

from .base import Likelihood, Settings, Value
from .conditional import Conditional
from .exact import Exact
from .gaussian import Gaussian, innovations_algorithm
from .importance import POOR_ERROR
from .joint import Joint
from .kurtosis import Kurtosis
from .parameters import Parameters
from .point import Point
from .process import Process, factors_from_angles
from .projected import Projected
from .sample import NO_DESIGN, Sample
from .split import HIGH_ORDER, MA, ROLES, TERMS, Role, Split, Term, cutter, swap_sides
from .truncated import Truncated
