"""Sphinx's settings. The source is the whole clone, so that links work here as on a code host."""

import re
from pathlib import Path

import emaccel

project, release, copyright = "emaccel", emaccel.__version__, "The emaccel authors"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*.md", "results/report.md", "results/details/*.md"]
exclude_patterns = [".*", "site"]
suppress_warnings = ["toc.not_included"]  # The report links to its own pages of detail.
myst_heading_anchors = 4
smartquotes = False  # They would turn the dashes of an option into one.
html_theme = "furo"
html_static_path, html_css_files = ["static"], ["tables.css"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "member-order": "bysource"}

_ENTRY = re.compile(r"(\w+(?:, \w+)*): (.*)")


def _as_definitions(app, what, name, thing, options, lines):
    """A docstring lists its arguments as "name: meaning", with any further lines indented."""
    written, previous_is_entry = [], False
    for line in lines:
        entry = _ENTRY.fullmatch(line) if previous_is_entry or written[-1:] == [""] else None
        if entry:
            written += ["", f"`{entry[1]}`", f"    {entry[2]}"]
        else:
            written.append(line)
        previous_is_entry = bool(entry) or (previous_is_entry and line.startswith(" "))
    lines[:] = written


def _write_entrance(app, error):
    page = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'
    Path(app.outdir, "index.html").write_text(page)


def setup(app):
    app.connect("autodoc-process-docstring", _as_definitions)
    app.connect("build-finished", _write_entrance)
