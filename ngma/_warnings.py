"""The warning classes."""

import functools
import inspect
import os
import warnings
from types import FrameType
from typing import NamedTuple

from statsmodels.base import wrapper
from statsmodels.tools import sm_exceptions


class NGMAWarning(UserWarning):
    """Base class of every warning from this package.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", NGMAWarning)
    """


class ConvergenceWarning(NGMAWarning, sm_exceptions.ConvergenceWarning):
    """The estimate may not be a maximum. Filters for statsmodels' class catch it too."""


class MonteCarloWarning(NGMAWarning):
    """A simulated quantity is less accurate than usual, or some replications failed."""


class StandardErrorWarning(NGMAWarning):
    """Some standard errors are undefined, or were not computed as asked."""


class BoundaryWarning(StandardErrorWarning):
    """An estimate is on the edge of its range, where standard errors do not apply."""


class SpecificationWarning(NGMAWarning):
    """The data plainly break an assumption on which the result rests."""


class ForecastWarning(SpecificationWarning):
    """A forecast is not the mean that it is called, or rests on a doubtful reading of the data."""


class IdentificationWarning(StandardErrorWarning):
    """The data say nothing about some parameters, which were held at fixed values."""


class DataWarning(NGMAWarning):
    """The data's labels or missing rows were handled in a way that may not be wanted."""


class Caution(NamedTuple):
    """A warning held as data, so that a summary can repeat it and a study can count it."""

    category: type[NGMAWarning]
    message: str


def outside_frame() -> tuple[FrameType | None, int]:
    """Return the first calling frame outside the package, and how far up it is."""
    # A cached property adds a frame of functools, and a labelled attribute one of statsmodels.
    package = os.path.dirname(__file__) + os.sep, functools.__file__, wrapper.__file__
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(category: type[NGMAWarning], message: str) -> None:
    """Issue a warning that points at the user's call."""
    warnings.warn(message, category, stacklevel=outside_frame()[1])
