"""The saved form of a deconvolution: built-in values under the package's format version."""

from typing import Any

from ngma import _warnings
from ngma._version import __version__
from ngma.arma.results.saved import FORMAT, check_format, dist_state, restored_dist
from ngma.core.encoding import decode, encode

from .fit import Estimate, Fit, Request, Shocked
from .parameters import Layout
from .phase import Rotations
from .section import Section, Table
from .shocks import Named, Shocks, Sparse

# The fields of a Fit that are saved as they are.
_PLAIN = "evidence", "count", "one_sided", "retvals", "doubt", "prewhitened"


def _shocks_state(shocks: Shocks) -> dict[str, Any] | None:
    return dist_state(shocks.dist) if isinstance(shocks, Named) else None


def _shocks(saved: dict[str, Any] | None) -> Shocks:
    return Sparse() if saved is None else Named(restored_dist(saved))


def _section_state(section: Section) -> dict[str, Any]:
    return {"tables": [table._asdict() for table in section.tables], "listed": section.listed}


def _section(saved: dict[str, Any]) -> Section:
    return Section(tuple(Table(**table) for table in saved["tables"]), saved["listed"])


def model_state(section: Section, layout: Layout) -> dict[str, Any]:
    request = layout.request._asdict() | {"shocks": _shocks_state(layout.request.shocks)}
    chosen = layout._asdict() | {"request": request, "shocks": _shocks_state(layout.shocks)}
    described = {"section": _section_state(section), "layout": chosen}
    return {
        "format": FORMAT,
        "written_by": __version__,
        "model": encode(described),
        "results": None,
    }


def fit_state(fit: Fit) -> dict[str, Any]:
    described = {name: getattr(fit, name) for name in _PLAIN} | {
        "estimate": fit.estimate._asdict() | {"shocks": None},
        "shocked": fit.shocked._asdict(),
        "rotations": fit.rotations and fit.rotations._asdict(),
        "cautions": [[caution.category.__name__, caution.message] for caution in fit.cautions],
        "earlier": fit.earlier and _section_state(fit.earlier),
    }
    return {"results": encode(described)}


def restored(state: dict[str, Any]) -> tuple[Section, Layout, Fit | None]:
    check_format(state)
    model, saved = decode(state["model"]), decode(state["results"])
    section, chosen = _section(model["section"]), model["layout"]
    request = Request(**chosen["request"] | {"shocks": _shocks(chosen["request"]["shocks"])})
    layout = Layout(**chosen | {"request": request, "shocks": _shocks(chosen["shocks"])})
    if saved is None:
        return section, layout, None
    cautions = (
        _warnings.Caution(getattr(_warnings, name), text) for name, text in saved["cautions"]
    )
    fit = Fit(
        section,
        request,
        Estimate(**saved["estimate"] | {"shocks": layout.shocks}),
        Shocked(**saved["shocked"]),
        rotations=saved["rotations"] and Rotations(**saved["rotations"]),
        cautions=tuple(cautions),
        earlier=saved["earlier"] and _section(saved["earlier"]),
        **{name: saved[name] for name in _PLAIN},
    )
    return section, layout, fit
