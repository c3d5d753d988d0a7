"""A Sphinx extension that runs each page's examples, and shows what they print and draw.

The pages stay plain Markdown. A page's ``python`` blocks run in order, in an empty folder.
"""

import contextlib
import io
import os
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

BLOCK = re.compile(r"```python\n(.*?)```\n", re.DOTALL)
DPI = 110
GENERATED = "generated"


@contextlib.contextmanager
def in_an_empty_folder():
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)


def title_of(figure):
    titles = [figure.get_suptitle(), *(ax.get_title() for ax in figure.axes)]
    return "; ".join(" ".join(title.split()) for title in titles if title)


def run_page(app, page, source):
    if page.startswith(GENERATED):
        return
    folder, names, count = Path(app.srcdir, GENERATED), {}, 0

    def with_output(block):
        nonlocal count
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[1], f"{page}.md", "exec"), names)
        parts = [block[0]]
        if text := printed.getvalue().rstrip():
            parts.append(f"```{{code-block}} text\n:class: printed\n\n{text}\n```\n")
        for figure in map(plt.figure, plt.get_fignums()):
            count += 1
            figure.savefig(folder / f"{page}-{count}.png", dpi=DPI, bbox_inches="tight")
            parts.append(f"![{title_of(figure)}]({GENERATED}/{page}-{count}.png)\n")
        plt.close("all")
        return "\n".join(parts)

    with in_an_empty_folder():
        source[0] = BLOCK.sub(with_output, source[0])


def copy_notebooks(app, config):
    """Sphinx reads only its own folder."""
    docs = Path(app.srcdir)
    ignored = shutil.ignore_patterns(".*")
    shutil.copytree(docs.parent / "notebooks", docs / GENERATED, ignore=ignored, dirs_exist_ok=True)


def setup(app):
    plt.switch_backend("agg")
    app.connect("config-inited", copy_notebooks)
    app.connect("source-read", run_page)
