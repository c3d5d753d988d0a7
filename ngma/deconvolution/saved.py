"""A deconvolution as the built-in values that `core.saving` writes."""

from typing import Any

from ngma.core import saving
from ngma.core.saving import dist_state, restored_dist
from .conditions import Condition
from .estimate import Conditioned, Options, SectionPosterior, TraceParameters
from .fit import TraceFit
from .parameters import Layout
from .phase import ConstantPhaseFit
from .section import Block, Section
from .shocks import MixtureFamily, Named, Sparse

READER = "_restore_deconvolution"
# The fields of a Fit that are saved as they are.
_PLAIN = "evidence", "count", "one_sided", "retvals", "prewhitened", "turn"


def _shocks_state(shocks: MixtureFamily) -> dict[str, Any] | None:
    return dist_state(shocks.dist) if isinstance(shocks, Named) else None


def _shocks(saved: dict[str, Any] | None) -> MixtureFamily:
    return Sparse() if saved is None else Named(restored_dist(saved))


def _section_state(section: Section) -> dict[str, Any]:
    return {"tables": [table._asdict() for table in section.tables], "listed": section.listed}


def _section(saved: dict[str, Any]) -> Section:
    return Section(tuple(Block(**table) for table in saved["tables"]), saved["listed"])


def _conditions_state(conditions: list[Condition]) -> list[dict[str, Any]]:
    return [own._asdict() for own in conditions]


def _conditions(saved: dict[str, Any], section: Section) -> list[Condition]:
    """In format 3, every trace had the section's levels and all its samples."""
    return [Condition(**own) for own in saved.get("conditions", [{}] * len(section.values))]


def _earlier_state(earlier: Conditioned) -> dict[str, Any]:
    return _section_state(earlier.section) | {"conditions": _conditions_state(earlier.conditions)}


def _earlier(saved: dict[str, Any], centred: bool) -> Conditioned:
    return Conditioned(section := _section(saved), _conditions(saved, section), centred)


def reduced(section: Section, layout: Layout, fit: TraceFit | None = None) -> tuple:
    """Return what ``__reduce__`` needs for a model, or for a fit of it."""
    request = layout.request._asdict() | {"shocks": _shocks_state(layout.request.shocks)}
    chosen = layout._asdict() | {"request": request, "shocks": _shocks_state(layout.shocks)}
    model = {"section": _section_state(section), "layout": chosen}
    return saving.READERS[READER], (saving.state(model, _fit_state(fit) if fit else None),)


def _fit_state(fit: TraceFit) -> dict[str, Any]:
    return {name: getattr(fit, name) for name in _PLAIN} | {
        "estimate": fit.estimate._asdict() | {"shocks": None},
        "doubt": fit.noise_error,
        "shocked": fit.shocked._asdict()
        | {"conditions": _conditions_state(fit.shocked.conditions)},
        "rotations": fit.rotations and fit.rotations._asdict(),
        "cautions": saving.cautions_state(fit.cautions),
        "earlier": fit.earlier and _earlier_state(fit.earlier),
    }


def restored(state: dict[str, Any]) -> tuple[Section, Layout, TraceFit | None]:
    state = saving.decoded(state)
    model, saved = state["model"], state["results"]
    section, chosen = _section(model["section"]), model["layout"]
    request = Options(**chosen["request"] | {"shocks": _shocks(chosen["request"]["shocks"])})
    layout = Layout(**chosen | {"request": request, "shocks": _shocks(chosen["shocks"])})
    if saved is None:
        return section, layout, None
    fit = TraceFit(
        section,
        request,
        TraceParameters(**saved["estimate"] | {"shocks": layout.shocks}),
        SectionPosterior(
            **saved["shocked"] | {"conditions": _conditions(saved["shocked"], section)}
        ),
        rotations=saved["rotations"] and ConstantPhaseFit(**saved["rotations"]),
        noise_error=saved["doubt"],
        cautions=tuple(saving.restored_cautions(saved["cautions"])),
        earlier=saved["earlier"] and _earlier(saved["earlier"], layout.has_offset),
        **{name: saved[name] for name in _PLAIN if name in saved},
    )
    return section, layout, fit
