"""A search's findings as part of a dataset."""

import dataclasses

import numpy as np

from ngma.data.dataset import Dataset, SetAside
from ngma.data.interventions import Intervention, Interventions
from .explanations import Explanation
from .observations import Observations
from .pilot import first_jump
from .search import Findings, search
from .terms import label_at

LATEST = 750  # a month of hours, or two years of days
USUAL, GROSS = 0.9, 4.0  # a gross value is 4 times as far from the median as nine tenths are
BEFORE = 100  # an event is judged against this many values before it


def searched_length(data: Dataset) -> int:
    """Return how many of the last values to search.

    Series with cycles are long, and their old events hardly move a forecast. So the search reaches
    further back only for a gross value, which would upset the whole fit.
    """
    y = data.all_y[data.rows]
    if not data.terms.cycles:
        return len(y)
    sizes = np.abs(y - np.nanmedian(y))
    gross = np.flatnonzero(sizes > GROSS * np.nanquantile(sizes, USUAL))
    return min(max(LATEST, len(y) - gross.min(initial=len(y)) + BEFORE), len(y))


def searched(data: Dataset, period: int) -> tuple[Dataset, Findings | None]:
    """Return the data with the likeliest events and errors, and the findings behind them."""
    data, values = dataclasses.replace(data, searched=period), data.when_open(data.observed)
    last = slice(-searched_length(data), None)
    known = data.known[last].T, period, data.transform, data.cycle_sizes
    findings = search(Observations(values[last], *known))
    return explained(data, findings) if findings else data, findings


def explained(data: Dataset, findings: Findings) -> Dataset:
    """Return the data with the best explanation added. The values searched end where they do."""
    (errors, events), lead = findings.best.explanation, len(data.y) - findings.data.n
    aside = [
        SetAside(time + lead + data.rows.start, False, findings.probability(time))
        for time in sorted(errors)
    ]

    def placed(event: Intervention) -> Intervention:
        return dataclasses.replace(
            event,
            time=event.time + lead,
            label=label_at(data, event.time + lead),
            jump=first_jump(findings.data, findings.best, event) * findings.data.unit,
            probability=findings.probability(event.time, event),
        )

    found = map(placed, sorted(events, key=lambda event: event.time))
    return dataclasses.replace(
        data,
        set_aside=tuple(sorted({*data.set_aside, *aside})),
        events=Interventions([*data.events, *found]),
    )


def explanation_of(data: Dataset, n: int) -> Explanation:
    """Return what has been found in the data, at its times among the last ``n`` values."""
    lead = n - len(data.y)
    times = np.array([each.row - data.rows.start + lead for each in data.set_aside], dtype=int)
    events = (dataclasses.replace(e, jump=0.0) for e in data.events.shifted(lead) if e.found)
    return Explanation(frozenset(times[times >= 0].tolist()), tuple(events))
