"""A model's data as a mean plus ARMA errors, at given parameters."""

import dataclasses
from functools import cached_property

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import Process
from ngma.arma.prediction import Series
from .formulation import Formulation, Record


@dataclasses.dataclass(frozen=True, eq=False)
class Decomposition:
    """The data as a mean plus ARMA errors.

    After ``extend``, ``history`` holds the record of what came before the data. ``later`` is the
    regression after the sample, if a forecast has it and the mean depends on it. Positions count
    from the data's first value, and times from the history's.
    """

    formulation: Formulation
    params: Array
    history: Record
    later: Array = dataclasses.field(default_factory=lambda: poly.NONE)

    @cached_property
    def process(self) -> Process:
        return self.formulation.layout.process(self.params)

    @property
    def offset(self) -> int:
        """The length of the history."""
        return len(self.history.errors)

    @property
    def times(self) -> range:
        """The data's times."""
        return range(self.offset, self.offset + self.formulation.data.size.nobs)

    @property
    def burn(self) -> int:
        """The number of the data's first values that differencing uses up."""
        return max(self.formulation.spec.burn - self.offset, 0)

    @property
    def conditioned(self) -> int:
        """The number of further values on which the likelihood is conditional."""
        return 0 if self.offset else self.formulation.spec.form.conditioned(self.formulation.layout)

    @cached_property
    def record(self) -> Record:
        """The history, and then the data."""
        return self.history.then(self.formulation.record(self.params))

    @cached_property
    def carry_over(self) -> Array:
        """The mean less the regression, in the `record` and at any ``later`` times."""
        spec, regression = self.formulation.spec, np.r_[self.record.regression, self.later]
        return spec.form.carry_over(self.record.errors, regression, self.process, spec.pattern)

    def mean(self, positions: range, regression: Array) -> Array:
        """Return the mean at some positions, which may be after the sample, from its regression."""
        carried = self.carry_over[self.offset :][positions.start : positions.stop]
        return regression + np.pad(carried, (0, len(positions) - len(carried)))

    @cached_property
    def series(self) -> Series:
        """The ARMA errors."""
        record, model = self.record, self.formulation
        errors = record.errors - self.carry_over[: len(record.errors)]
        return Series(
            errors, record.scale_design, model.spec.pattern, self.process, model.settings.seed
        )
