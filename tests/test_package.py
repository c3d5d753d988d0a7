"""Private names, the stubs, the public names and the manual's examples."""

import ast
import importlib
import inspect
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ngma

ROOT, PACKAGE = Path(__file__).parent.parent, Path(ngma.__file__).parent
FOLDERS = sorted({path.parent for path in PACKAGE.glob("*/**/*.py")} - {PACKAGE / "_kernels"})
PAGES = [
    p for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if "```python" in p.read_text("utf-8")
]


def private_reads(source, own):
    """Return the underscore names that some code takes from elsewhere, other than ``own``."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            found.add(node.attr)
        elif isinstance(node, ast.ImportFrom) and node.module not in (None, "ngma"):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "").endswith("attr"):
            found |= {arg.value for arg in node.args[1:2] if isinstance(arg, ast.Constant)}
    return {name for name in found if re.fullmatch(r"_[^_].*", name)} - own


def defined(source):
    nodes = list(ast.walk(ast.parse(source)))
    stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    names = {getattr(node, "id", None) for node in stored}
    names |= {n.attr for n in stored if getattr(getattr(n, "value", None), "id", "") == "self"}
    return names | {node.name for node in nodes if isinstance(node, ast.FunctionDef)}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)
def test_no_package_reads_the_underscore_members_of_another(folder):
    sources = [path.read_text("utf-8") for path in folder.glob("*.py")]
    # A named tuple's methods are public, despite their names, and _filename is dateutil's.
    own = {"_replace", "_asdict", "_fields", "_filename"}.union(*map(defined, sources))
    assert not set().union(*(private_reads(source, own) for source in sources))
    assert private_reads("fit.process.dist._cdf_table", own)


@pytest.mark.parametrize("stub", sorted(PACKAGE.glob("_kernels/*.pyi")), ids=lambda path: path.stem)
def test_stubs_list_what_the_kernels_have(stub):
    def declared(body):
        nodes = [n for n in body if isinstance(n, ast.FunctionDef | ast.ClassDef | ast.AnnAssign)]
        return {getattr(n, "name", None) or n.target.id: n for n in nodes}

    def public(names):
        return {name for name in names if not name.startswith("_")}

    module = importlib.import_module(f"ngma._kernels.{stub.stem}")
    own = [k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    nodes = declared(ast.parse(stub.read_text()).body)
    assert public(own) == set(nodes)
    for name, node in nodes.items():
        if isinstance(node, ast.ClassDef):
            assert public(vars(getattr(module, name))) == public(declared(node.body))


def test_whatever_documents_its_arguments_says_what_it_raises():
    items = [getattr(ngma, name) for name in ngma.__all__]
    members = [
        inspect.getmembers(item, inspect.isroutine) for item in items if inspect.isclass(item)
    ]
    items += [item for pairs in members for name, item in pairs if not name.startswith("_")]
    ours = [item for item in items if (getattr(item, "__module__", "") or "").startswith("ngma")]
    texts = {item.__qualname__: inspect.cleandoc(item.__doc__ or "") for item in ours}
    documented = {name: text for name, text in texts.items() if "\nParameters\n---" in text}
    assert len(documented) > 30
    assert not [name for name, text in documented.items() if "\nRaises\n---" not in text]


def test_public_names_are_documented():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in ngma, ngma.models:
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item):
                assert re.search(rf"\b{name}\b", reference), name
                is_warning = inspect.isclass(item) and issubclass(item, Warning)
                assert is_warning or ">>>" in item.__doc__, name


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda path: path.name)
def test_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), page.name, "exec"), {})
    plt.close("all")


def test_the_quickstart(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("ma.L1 = -1.66", "[1] Not settled", "ma.L1 = -0.62"))
