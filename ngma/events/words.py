"""Events and errors, as warnings and summaries name them."""

import math
from collections.abc import Iterator, Sequence

from ngma._warnings import Caution, DataWarning
from ngma.data.dataset import Dataset
from ngma.data.interventions import Intervention
from .explanations import Explanation
from .terms import label_at

MOST_LISTED = 10  # more would bury the message
MAYBE_A_SHIFT = (
    " The last may instead be the start of a true shift, which only later values can tell."
)
NOUNS = {
    "pulse": "a pulse",
    "step": "a step",
    "decay": "a passing shock",
    "season": "a change in one season",
    "closure": "a closure",
}


def _joined(names: Sequence[str]) -> str:
    more = [f"and {len(names) - MOST_LISTED} more"] * (len(names) > MOST_LISTED)
    return ", ".join([*names[:MOST_LISTED], *more])


def _place(data: Dataset, time: int) -> str:
    if time < 0:
        return "a time before these data"
    return "position " * (data.all_labels is None) + label_at(data, time)


def values_at(data: Dataset, times: Sequence[int]) -> str:
    y = data.all_y[data.rows]
    return _joined([f"{f'{y[t]:g}' if t >= 0 else 'one'} at {_place(data, t)}" for t in times])


def described(events: Sequence[Intervention]) -> str:
    """Name events by their own labels, which outlast the data."""

    def one(event: Intervention) -> str:
        details = [f"a factor of {math.exp(event.log_factor):.3g}"] * event.multiplies
        details += [f"rate {event.rate:.2f}"] if event.kind == "decay" and event.found else []
        details += [f"probability {event.probability:.2f}"] if event.found else []
        return f"{NOUNS[event.kind]} at {event.label}" + f" ({', '.join(details)})" * bool(details)

    return _joined([one(event) for event in events])


def difference(data: Dataset, own: Explanation, other: Explanation, n: int) -> str:
    """Say what is so under another explanation of the last ``n`` values."""
    lead = len(data.y) - n

    def beyond(first: Explanation, second: Explanation) -> list[str]:
        events = (e for e in first.events if Explanation.event_key(e) not in second.key[1])
        return [f"{NOUNS[e.kind]} at {_place(data, e.time + lead)}" for e in events]

    if wrong := sorted(time + lead for time in other.errors - own.errors):
        return f"{values_at(data, wrong)} {'are errors' if len(wrong) > 1 else 'is an error'}"
    if added := beyond(other, own):
        return f"there is {_joined(added)}"
    if kept := sorted(time + lead for time in own.errors - other.errors):
        return f"{values_at(data, kept)} {'are' if len(kept) > 1 else 'is'} true"
    return f"ordinary shocks made what looks like {_joined(beyond(own, other))}"


def how_to_add(data: Dataset, errors: Sequence[int], events: Sequence[Intervention]) -> str:
    """Return the call that adds some findings, as far as they can be typed."""

    def typed(kind: str, time: int) -> str:
        label = label_at(data, time)
        return f"ngma.{kind.title()}({label if label.isdigit() else repr(label)})"

    calls = [typed(e.kind, e.time) for e in events if e.kind in ("step", "decay")]
    ways = ["mark the errors as NaN"] * (len(errors) > MOST_LISTED)
    ways += ["give a closure or a changed season a regressor"] * (len(calls) < len(events))
    calls += [typed("pulse", time) for time in errors if len(errors) <= MOST_LISTED]
    before = "..., " * bool(data.events)
    return ", and ".join([f"pass events=[{before}{', '.join(calls)}]"] * bool(calls) + ways)


def set_aside_warning(data: Dataset) -> Iterator[Caution]:
    if times := [each.row - data.rows.start for each in data.set_aside]:
        yield Caution(
            DataWarning,
            f"Outliers that look misrecorded were set aside as missing: {values_at(data, times)}."
            f"{MAYBE_A_SHIFT * (times[-1] == len(data.y) - 1)} See results.outliers. To take every "
            "value at its word, pass outliers=False.",
        )
