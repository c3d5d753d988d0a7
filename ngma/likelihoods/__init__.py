"""Each likelihood's mathematics, and the parameters and data that they share."""

from .base import Likelihood, Settings, Value
from .conditional import Conditional
from .differencing import anchored, difference, fill, identified, unseen
from .draws import POOR_ERROR
from .exact import Exact
from .forcing import matched_start, response
from .gaussian import Gaussian, innovations_algorithm
from .joint import Joint
from .kurtosis import Kurtosis
from .parameters import Parameters
from .point import Point
from .process import Process, factors_from_angles
from .projected import Projected
from .sample import NO_DESIGN, Sample
from .split import HIGH_ORDER, MA, ROLES, TERMS, Role, Split, Term, cutter, swap_sides
from .transform import IDENTITY, Transform
from .truncated import Truncated
