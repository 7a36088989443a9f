"""Loggers under the name `neofast`."""

import functools
import logging

logging_handler = logging.StreamHandler()
_PACKAGE, _logger_named = logging.getLogger("neofast"), functools.cache(logging.getLogger)


def class_logger(cls: type) -> logging.Logger:
    """Return the logger named after a class. The default handler is attached only if the user has set up none."""
    if not _PACKAGE.hasHandlers():
        _PACKAGE.addHandler(logging_handler)
    return _logger_named(f"{cls.__module__}.{cls.__name__}")
