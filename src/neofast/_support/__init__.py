"""Small helpers that any layer may use."""

from neofast._support import forks as forks  # importing it registers what a forked child must do
