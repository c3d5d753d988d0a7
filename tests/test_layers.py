"""Imports run down the layers, with no cycle, and each class has a name of its own."""

import ast
import collections
import graphlib
import re
from pathlib import Path

import pytest

import ngma

PACKAGE = Path(ngma.__file__).parent
# From the top down. Packages on one row do not import each other.
LAYERS = [
    "adapters",
    "automatic",
    "studies",
    "models",
    "varma.model",
    "varma.results varma.selection",
    "varma.inference varma.prediction",
    "varma.fitter varma.saved varma.simulation",
    "varma",
    "deconvolution arma.models",
    "arma.results",
    "arma.sensitivity arma.uncertainty",
    "arma.fitting",
    "arma.regression",
    "arma.prediction",
    "arma.inference",
    "arma.estimation",
    "arma.likelihoods",
    "events cycles",
    "data",
    "core",
    "volatility",
    "distributions",
    "polynomials",
    "_statsmodels _warnings _version",
    "_checks _kernels",
]
DEPTH = {name: depth for depth, row in enumerate(LAYERS) for name in row.split()}
FAMILIES = {"arma", "deconvolution", "varma"}
NUMERICAL = [name for name in DEPTH if DEPTH["arma.regression"] <= DEPTH[name] < DEPTH["events"]]
NUMERICAL += ["volatility", "distributions", "polynomials"]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


PATHS = {module_name(path): path for path in PACKAGE.rglob("*.py")}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in PATHS.items()}


def imports(module):
    """Yield what a module imports anywhere, even for types alone; ours lack the ``ngma.``."""
    folder = PATHS[module].relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = folder[: len(folder) + 1 - node.level] if node.level else ()
            source = ".".join([*parts, *filter(None, [node.module])])
            for alias in node.names:
                whole = f"{source}.{alias.name}".removeprefix("ngma.")
                yield whole if whole in PATHS else source.removeprefix("ngma.")


def layer(module):
    return next((name for name in DEPTH if f"{module}.".startswith(f"{name}.")), None)


def allowed(module, other):
    own, theirs = layer(module), layer(other)
    families = {name.partition(".")[0] for name in (module, other)}
    return theirs in (own, None) or (DEPTH[theirs] > DEPTH[own] and len(families & FAMILIES) < 2)


def test_every_module_has_a_layer():
    assert {name for name in PATHS if not layer(name)} == {"__init__", "_moved", "arma"}


def test_imports_run_down_the_layers():
    pairs = [(name, other) for name in PATHS if layer(name) for other in imports(name)]
    assert len(pairs) > 1000
    assert not [pair for pair in pairs if not allowed(*pair)]


@pytest.mark.parametrize(
    "pair",
    [
        ("core.tables", "data.inputs"),
        ("arma.fitting.fit", "arma.uncertainty.draws"),
        ("arma.uncertainty.draws", "arma.sensitivity.refit"),
        ("deconvolution.saved", "arma.fitting.saved"),
        ("varma.fit", "arma.fitting.fit"),
    ],
)
def test_an_import_out_of_order_is_noticed(pair):
    assert not allowed(*pair)


def test_there_is_no_cycle():
    graph = {name: {other for other in imports(name) if other in PATHS} for name in PATHS}
    assert len([*graphlib.TopologicalSorter(graph).static_order()]) == len(PATHS)


def test_the_numerical_layers_know_nothing_of_pandas():
    assert not [name for name in PATHS if layer(name) in NUMERICAL and "pandas" in imports(name)]


def test_each_class_has_a_name_of_its_own():
    sources = [*PATHS.values(), *PACKAGE.glob("_kernels/*.pyx")]
    pattern = re.compile(r"^(?:cdef )?class (\w+)", re.MULTILINE)
    names = collections.Counter(n for p in sources for n in pattern.findall(p.read_text("utf-8")))
    # The statsforecast adapter has the model's name, by design.
    assert [name for name, count in names.items() if count > 1] == ["NGARIMA"]
