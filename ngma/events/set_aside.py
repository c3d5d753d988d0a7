"""Misrecorded values: setting them aside, and what a fit that kept them would be without them."""

import dataclasses
from collections.abc import Iterator, Sequence

from ngma._warnings import Caution, DataWarning
from ngma.data.dataset import Dataset, SetAside
from .gross_errors import GrossErrors, gross_errors

MOST_LISTED = 10
MAYBE_A_SHIFT = (
    " The last may instead be the start of a true shift, which only later values can tell."
)


def vetted(data: Dataset, period: int, set_aside: bool) -> Dataset:
    """Return the data with every value either trusted or set aside."""
    found = GrossErrors.none()
    if set_aside:
        found = gross_errors(data.y, data.regressors.values[data.rows].T, period, data.transform)
    aside = map(SetAside, (found.places + data.rows.start).tolist(), found.keying_errors.tolist())
    return dataclasses.replace(data, set_aside=tuple(aside), vetted=len(data.all_y))


def listed(data: Dataset, places: Sequence[int]) -> str:
    """Name some values, by their places after trimming."""
    names = [
        f"{data.all_y[data.rows][at]:g} at "
        + (
            data.place(at + data.rows.start)
            if data.all_labels is None
            else data.timeline.describe(at)[0]
        )
        for at in places[:MOST_LISTED]
    ]
    return ", ".join(
        names + [f"and {len(places) - MOST_LISTED} more"] * (len(places) > MOST_LISTED)
    )


def set_aside_warning(data: Dataset) -> Iterator[Caution]:
    if not (places := [each.row - data.rows.start for each in data.set_aside]):
        return
    shift = MAYBE_A_SHIFT + " A forecast with parameter_uncertainty=True allows for both."
    yield Caution(
        DataWarning,
        f"Outliers that look misrecorded were set aside as missing: {listed(data, places)}."
        f"{shift * (places[-1] == len(data.y) - 1)} See results.outliers. To take every value at "
        "its word, pass outliers=False.",
    )
