"""Sphinx's settings. `scripts/docs` builds the manual with them."""

import sys
from pathlib import Path

import certlr

sys.path.append(str(Path(__file__).parent / "_sphinx"))

project = "certlr"
release = certlr.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "mathml",
]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# A dash in an option such as --rank must stay as it was typed.
smartquotes = False

# Docstrings mark code with single backquotes, as Markdown does.
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"certlr {release}"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["_sphinx/manual.css"]
html_css_files = ["manual.css"]
