"""The model classes: one for each likelihood, and two front doors to the exact one."""

from .front import NGARIMA, NGMA
from .variants import ConditionalModel, ExactModel, GaussianModel, JointModel, TruncatedModel

__all__ = [
    "NGARIMA",
    "NGMA",
    "ConditionalModel",
    "ExactModel",
    "GaussianModel",
    "JointModel",
    "TruncatedModel",
]
