"""The usual form: a regression, whose errors are ARMA."""

from collections.abc import Iterator, Sequence

import numpy as np

from ngma._checks import Array, Mask
from ngma.arma.inference.matrices import Information
from ngma.arma.likelihoods import Parameters, Process, Sample, Split
from ngma.arma.prediction import Series


class InMean:
    """The base of the forms. Its hooks do nothing, since the regression is the mean itself."""

    sample = Sample
    information = Information()
    # Whether regressors at later times can bear on a value.
    reads_ahead = False

    def conditioned(self, layout: Parameters) -> int:
        """Return on how many values any likelihood is conditional, beyond differencing's."""
        return 0

    def times_ahead(self, process: Process) -> int:
        """Return for how many times after a value the regressors bear on it."""
        return 0

    def carry_over(
        self, errors: Array, regression: Array, process: Process, pattern: Array
    ) -> Array:
        """Return the mean less the ``regression``, which may run on after its ``errors``."""
        return np.zeros(len(regression))

    def end_effect(self, series: Series) -> Array:
        """Return what the last values show of the effect of regressors after them."""
        return np.zeros(len(series))

    def check(self, missing: Mask, used: int, layout: Parameters, splits: Sequence[Split]) -> None:
        """Raise unless these structures can be fitted; the first ``used`` values are used up."""

    def check_method(self, name: str, has_likelihood: bool) -> None:
        """Raise unless a method can fit this form."""

    def check_join(self, between: int) -> None:
        """Raise unless new data can follow the old after so many missing values."""

    def notes(self, layout: Parameters, process: Process) -> Iterator[str]:
        """Yield what a summary's reader must know of the form."""
        yield from ()
