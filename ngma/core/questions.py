"""The questions that every check asks of the roots, and the words for their answers."""

from typing import NamedTuple

SURE = 0.95  # the weight that settles a question


class Question(NamedTuple):
    """The weight of a root inside the circle, and whether either answer is settled."""

    weight: float
    settled: bool


class Wording(NamedTuple):
    yes: str
    no: str
    asked: str


WORDS = {
    "noncausal": Wording(
        "there is a lead, an AR root inside the unit circle",
        "there is no lead",
        "whether there is a lead",
    ),
    "noninvertible": Wording(
        "an MA root is inside the unit circle",
        "no MA root is inside the unit circle",
        "whether an MA root is inside the unit circle",
    ),
}


def shown(weight: float) -> str:
    return "over 0.999" if weight > 0.999 else "under 0.001" if weight < 0.001 else f"{weight:.3f}"
