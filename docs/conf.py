"""Sphinx settings."""

import sys
from pathlib import Path

import ngma

sys.path.append(str(Path(__file__).with_name("_extensions")))

project = "ngma"
author = "The ngma developers"
release = ngma.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "examples", "mathml"]
exclude_patterns = ["_build", "jupyter_execute"]
html_theme = "furo"
html_title = f"ngma {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The notebooks are shown as they were saved; .ci/run runs them.
nb_execution_mode = "off"
autodoc_typehints = "none"
numpydoc_show_class_members = False
autodoc_mock_imports = ["sktime"]
