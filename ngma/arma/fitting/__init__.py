"""The frozen descriptions that models and results share: a `Formulation`, and a `Fit` of it."""

from .fit import Fit, Provenance
from .formulation import Formulation, Record
from .methods import METHODS, Method, named
from .specification import Specification
