"""Sphinx configuration."""

import shutil
from pathlib import Path

from sphinx.util.nodes import make_refnode

import skreg

DOCS = Path(__file__).parent

project = "skreg"
release = skreg.__version__
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
# The gallery's notebooks are downloads, not pages.
exclude_patterns = ["_build", "_templates", "jupyter_execute", "gallery/**.ipynb"]
default_role = "literal"
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]

# A dead link is a warning. Other packages' names stay plain text, so the build needs no network.
nitpicky = True
nitpick_ignore_regex = [("py:.*", r"(matplotlib|numpy|scipy|sklearn)\..*")]

plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "subsection_order": [
        f"../examples/{topic}" for topic in ("regression", "signals", "images", "papers")
    ],
    "within_subsection_order": "FileNameSortKey",
    "ignore_pattern": r"(^|[/\\])(?!plot_)[^/\\]*\.py$",
    "backreferences_dir": "gallery/uses",
    "doc_module": ("skreg",),
    "reference_url": {"skreg": None},
    "remove_config_comments": True,
    "thumbnail_size": (600, 300),
    "capture_repr": (),
    "download_all_examples": False,
    "min_reported_time": float("inf"),
    "write_computation_times": False,
    "show_signature": False,
}

nb_execution_timeout = 300
nb_execution_raise_on_error = True
nb_merge_streams = True

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {
    "exclude-members": "get_metadata_routing, set_fit_request, set_partial_fit_request, "
    "set_predict_request, set_score_request",
}
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "skreg"
html_show_copyright = False
html_domain_indices = False
html_static_path = ["_static"]
html_css_files = ["skreg.css"]


def copy_notebooks(app, config):
    """Sphinx reads only the pages under its own folder."""
    shutil.copytree(
        DOCS.parent / "examples" / "notebooks",
        DOCS / "notebooks",
        ignore=shutil.ignore_patterns(".*"),
        dirs_exist_ok=True,
    )


def escape_bars(app, what, name, item, options, lines):
    """In the docstrings, |z| is an absolute value and not a reST substitution."""
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]


def link_short_name(app, env, node, text):
    """Let a docstring say `GCV` for skreg.selection.GCV, whichever module it is in."""
    if node.get("refdomain") != "py":
        return None
    objects = env.get_domain("py").objects
    suffix = f".{node['reftarget']}"
    found = [each for name, each in objects.items() if name.endswith(suffix) and not each.aliased]
    if len(found) != 1:
        return None
    return make_refnode(app.builder, node["refdoc"], found[0].docname, found[0].node_id, text)


def setup(app):
    app.connect("config-inited", copy_notebooks)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("missing-reference", link_short_name)
