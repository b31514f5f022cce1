"""Sphinx configuration."""

import skreg

project = "skreg"
release = skreg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
myst_heading_anchors = 2

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator, RegressorMixin, LinearOperator",
    "exclude-members": ", ".join(
        f"set_{method}_request" for method in ("fit", "partial_fit", "predict", "score")
    ),
}
numpydoc_show_class_members = False

html_theme = "furo"
html_title = "skreg"
html_show_copyright = False
