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
    "inherited-members": "BaseEstimator, RegressorMixin, LinearOperator, BaseException",
    "exclude-members": "get_metadata_routing, set_fit_request, set_partial_fit_request, "
    "set_predict_request, set_score_request",
}
numpydoc_show_class_members = False

html_theme = "furo"
html_title = "skreg"
html_show_copyright = False


def escape_bars(app, what, name, item, options, lines):
    """In the docstrings, |z| is an absolute value and not a reST substitution."""
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", escape_bars)
