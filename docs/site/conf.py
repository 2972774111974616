"""The manual's settings. Its source is the whole repository, so relative links work in both."""

import shutil
from pathlib import Path

import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

import pqlwcr

# A class lists what it inherits, except from other libraries, which have their own manuals.
FOREIGN = (BaseEstimator, ClassifierMixin, RegressorMixin, pd.DataFrame, ImportError, tuple)

project, release = "pqlwcr", pqlwcr.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = [
    "README.md",
    "docs/*.md",
    "docs/guide/*.md",
    "docs/site/api/*.rst",
    "notebooks/*.ipynb",
    "data/README.md",
    "pqlwcr/datasets/CREDITS.md",
    "tests/fixtures/README.md",
]
exclude_patterns = [".*", "build"]

myst_heading_anchors = 4
nb_execution_mode = "off"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_default_options = {
    "members": True,
    "inherited-members": ", ".join(base.__name__ for kind in FOREIGN for base in kind.__mro__),
    "exclude-members": "set_fit_request, set_score_request",
}
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pqlwcr {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False

BUILT_BY_USERS = ("Family", "Link", "PQLWCR", "PQLWCRClassifier")


def add_navigation(app, page, source):
    """Append the navigation to the README, which thus stays plain Markdown."""
    if page == root_doc:
        source[0] += "\n" + Path(app.confdir, "navigation.md").read_text("utf-8")


def hide_constructor(app, kind, name, item, options, signature, returned):
    """Leave out the arguments of a class that only the package builds."""
    return ("", None) if kind == "class" and item.__name__ not in BUILT_BY_USERS else None


def keep_colons(app, kind, name, item, options, lines):
    """Give a value an empty type, or napoleon takes the words before its first colon for one."""
    if kind in ("attribute", "data", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def add_front_page(app, error):
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", keep_colons, priority=0)
    app.connect("build-finished", add_front_page)
