"""Predictions at chosen places, which may lie in the sample, beyond it or nowhere."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma._checks import Array, Indices, Mask
from ngma.arma.results.prediction import RAREST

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

    def take(self, rows: Any) -> "Span":
        return Span(self.parts, self.places[rows], self.known[rows])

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

    def ppf(self, p: Array) -> Array:
        """Return each row's quantile at its own probability."""
        found = np.select([p == 0, p == 1], [-np.inf, np.inf], np.nan)
        rows = np.flatnonzero((p > 0) & (p < 1))
        levels, columns = np.unique(p[rows], return_inverse=True)
        found[rows] = self.quantiles(levels)[rows, columns]
        return found

    def score(self, name: str, x: Array) -> Array:
        """Return the predictions' ``cdf``, ``logpdf`` or ``crps`` at each row's own value."""

        def scored(part: Part, rows: Indices, steps: Indices) -> Array:
            # A place may be repeated with another value, which then needs a line of its own.
            lines = pd.Series(steps).groupby(steps).cumcount().to_numpy()
            points = np.zeros((lines.max() + 1, len(part.places)))
            points[lines, steps] = x[rows]
            return getattr(part.prediction, name)(points)[lines, steps]

        return Span(self.parts, self.places, self.known & ~np.isnan(x))._gathered(scored)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return a column for each draw: joint beyond the sample, and independent within it."""

        def drawn(part: Part, _: Indices, steps: Indices) -> Array:
            if part.ahead:
                return part.prediction.draws(count, rng)[steps]
            rows = part.prediction.quantile(GRID)[steps]
            return np.array([np.interp(rng.random(count), GRID, row) for row in rows])

        return self._gathered(drawn, count)
