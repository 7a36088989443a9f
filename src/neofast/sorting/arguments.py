"""Checking the arguments that several functions of the package take."""

from neofast.preprocessing.arguments import check_choice, numbers_in, positive, seconds

__all__ = ["SIGNS", "check_choice", "numbers_in", "positive", "seconds"]

SIGNS = {"negative": -1, "positive": 1, "both": 0}
