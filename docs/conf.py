"""Sphinx settings."""

project = "neofast"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_typehints = "none"
myst_heading_anchors = 3
