"""A web page, served to this machine only, in which to look at a recording and to curate its sorting."""

from neofast.viewer.launching import Viewer, view

__all__ = ["Viewer", "view"]
