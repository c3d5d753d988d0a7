"""Predictions at chosen places, which may lie in the sample, beyond it or nowhere."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Indices, Mask
from ..results.prediction import RAREST

# One-step predictions are drawn by interpolating their quantiles at these probabilities.
GRID = np.linspace(RAREST, 1 - RAREST, 1000)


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

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return a column for each draw: joint beyond the sample, and independent within it."""

        def drawn(part: Part, _: Indices, steps: Indices) -> Array:
            if part.ahead:
                return part.prediction.draws(count, rng)[steps]
            rows = part.prediction.quantile(GRID)[steps]
            return np.array([np.interp(rng.random(count), GRID, row) for row in rows])

        return self._gathered(drawn, count)
