"""Sphinx settings."""

import ngma

project = "ngma"
author = "The ngma developers"
release = ngma.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
autodoc_mock_imports = ["sktime"]
