"""Predictions at chosen places, which may lie in the sample, beyond it or nowhere."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Indices, Mask


class Part(NamedTuple):
    """A `PredictionResults` and its places; those ``ahead`` are forecast from one origin."""

    prediction: Any
    places: range
    ahead: bool


class Span:
    """Each figure has a row for each of ``places``: NaN if it is not ``known``, or in no part."""

    def __init__(self, parts: Sequence[Part], places: Indices, known: Mask) -> None:
        self.parts, self.places, self.known = parts, places, known

    def __len__(self) -> int:
        return len(self.places)

    def _gathered(self, figure: Callable[[Part, Indices, Indices], Array], *width: int) -> Array:
        """Collect ``figure(part, rows, steps)``, where those rows are those steps of the part."""
        table = np.full((len(self), *width), np.nan)
        for part in self.parts:
            steps = self.places - part.places.start
            rows = np.flatnonzero(self.known & (steps >= 0) & (steps < len(part.places)))
            if len(rows):
                table[rows] = figure(part, rows, steps[rows])
        return table

    def mean(self) -> Array:
        return self._gathered(lambda part, _, steps: part.prediction.predicted_mean[steps])

    def variance(self) -> Array:
        return self._gathered(lambda part, _, steps: part.prediction.var_pred_mean[steps])

    def quantiles(self, probabilities: Any) -> Array:
        """Return a column for each probability."""
        if not len(probabilities):
            return np.empty((len(self), 0))
        return self._gathered(
            lambda part, _, steps: part.prediction.quantile(probabilities)[steps],
            len(probabilities),
        )
