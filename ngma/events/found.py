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


def searched(data: Dataset, period: int) -> tuple[Dataset, Findings | None]:
    """Return the data with the likeliest events and errors, and the findings behind them."""
    data, regressors = dataclasses.replace(data, searched=period), data.regressors.values[data.rows]
    findings = search(Observations(data.observed, regressors.T, period, data.transform))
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
