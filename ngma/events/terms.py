"""The events that users type, and their places in a series."""

import contextlib
import dataclasses
import numbers
from collections.abc import Iterable
from typing import Any, ClassVar

import pandas as pd

from ngma import _checks
from ngma.data.dataset import Dataset
from ngma.data.interventions import Intervention, Interventions
from ngma.data.time.labels import DATED

YEARS = range(1000, 10_000)  # on a dated series, an integer with four digits may be a year


@dataclasses.dataclass(frozen=True)
class Event:
    """The base of the typed events."""

    label: Any
    kind: ClassVar[str]

    @property
    def _rate(self) -> float | None:
        raise NotImplementedError


@dataclasses.dataclass(frozen=True)
class Pulse(Event):
    """An effect on one value alone, such as a strike or a promotion.

    Its size is the parameter ``pulse.<label>``, in the units of the modelled series.

    Parameters
    ----------
    label : str, datetime or int
        The value's label or, for an array, its position.

    Raises
    ------
    ValueError
        From the model, if the label is not one of the data's and does not continue them.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(200, ma=[0.5], seed=0)
    >>> y[80] += 30
    >>> results = ngma.NGMA(y, events=[ngma.Pulse(80)]).fit()
    >>> results.param_names[1], round(results.params[1], -1).item()
    ('pulse.80', 30.0)
    """

    kind = "pulse"
    _rate = 0.0


@dataclasses.dataclass(frozen=True)
class Step(Event):
    """A lasting change of level, such as a new law makes. Forecasts keep it.

    Its size is the parameter ``step.<label>``, in the units of the modelled series.

    Parameters
    ----------
    label : str, datetime or int
        The label of the first value at the new level or, for an array, its position.

    Raises
    ------
    ValueError
        From the model, if the label is not one of the data's and does not continue them.

    Examples
    --------
    >>> import ngma
    >>> from statsmodels.datasets import nile
    >>> flow = nile.load_pandas().data.set_index("year")["volume"]
    >>> results = ngma.NGARIMA(flow, dist="normal", events=[ngma.Step(1899)]).fit()
    >>> round(results.params["step.1899"])
    -248
    """

    kind = "step"
    _rate = 1.0


@dataclasses.dataclass(frozen=True)
class Decay(Event):
    """A passing shock: its effect ``k`` values later is ``size * rate ** k``.

    The parameters are ``decay.<label>`` and, unless it is given, ``decay.<label>.rate``.

    Parameters
    ----------
    label : str, datetime or int
        The label of the first value affected or, for an array, its position.
    rate : float, optional
        The share of the effect that is left after each value. If omitted, it is estimated.

    Raises
    ------
    ValueError
        If ``rate`` is not between 0 and 1.

    Examples
    --------
    >>> import ngma, numpy as np
    >>> y = ngma.simulate(200, ma=[0.5], seed=0)
    >>> y[80:] += 50 * 0.8 ** np.arange(120)
    >>> results = ngma.NGMA(y, events=[ngma.Decay(80)]).fit()
    >>> results.param_names[2], round(results.params[2], 1).item()
    ('decay.80.rate', 0.8)
    """

    rate: float | None = None
    kind = "decay"

    def __post_init__(self) -> None:
        if self.rate is not None:
            object.__setattr__(self, "rate", _checks.real("rate", self.rate, 0.0, 1.0))

    @property
    def _rate(self) -> float | None:
        return self.rate


def with_events(data: Dataset, events: Any) -> Dataset:
    """Return the data with the events that a user typed."""
    if events is None:
        return data
    many = isinstance(events, Iterable) and not isinstance(events, str)
    placed = []
    for event in events if many else [events]:
        if not isinstance(event, Pulse | Step | Decay):
            raise TypeError(
                f"each of events must be a Pulse, a Step or a Decay; got {event!r}. "
                "Write one as ngma.Step('1983-02')."
            )
        time = _time(data, event.label)
        as_typed = isinstance(event.label, str | numbers.Integral) or time >= len(data.y)
        label = str(event.label) if as_typed else label_at(data, time)
        placed.append(Intervention(event.kind, time, event._rate, label))
    if len({(event.kind, event.time) for event in placed}) < len(placed):
        raise ValueError(f"events must be distinct; got {events!r}. Drop the one that repeats.")
    return dataclasses.replace(data, events=Interventions(placed))


def label_at(data: Dataset, time: int) -> str:
    """Return the text by which `with_events` finds a time."""
    if data.all_labels is None:
        return str(time + data.rows.start)
    label = data.timeline.axis[time]
    return f"{label:.10g}" if isinstance(label, float) else data.timeline.describe(time, time)[0]


def _within_a_month(data: Dataset, key: Any) -> bool:
    """Test whether a day lies after a label that names its month, quarter or year by the first."""
    axis = data.timeline.axis
    if not (isinstance(axis, pd.DatetimeIndex) and (axis.day == 1).all()):
        return False
    return data.timeline.interval(key)[0].day > 1


def _time(data: Dataset, label: Any) -> int:
    """An integer is a label among numbers, a year if it looks like one, or else a position."""
    timeline, key = data.timeline, label
    if isinstance(label, numbers.Integral) and not isinstance(label, bool):
        numbered = data.all_labels is not None and timeline.axis.dtype.kind in "if"
        if isinstance(timeline.axis, DATED) and label in YEARS and int(label) >= len(data.all_y):
            key = str(label)
        elif not numbered and int(label) >= data.rows.start:
            return int(label) - data.rows.start
    if data.all_labels is not None:
        with contextlib.suppress(KeyError):
            return timeline.place_of(key) - _within_a_month(data, key)
    first, last = (label_at(data, time) for time in (0, len(data.y) - 1))
    raise ValueError(
        f"an event's label must be one of the data's, from {first} to {last}, or continue them; "
        f"got {label!r}. Write it as those are written."
    )
