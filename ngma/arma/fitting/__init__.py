"""The frozen descriptions that models and results share: a `Formulation`, and a `Fit` of it."""

from .alternatives import Alternative, Draws, GaussianOrders
from .decomposition import Decomposition
from .filtering import Filtered
from .fit import Fit, Provenance, once_per_fit
from .formulation import Formulation, Outlook, Record
from .methods import METHODS, Method, named
from .specification import Specification
