"""Loggers under the name `neofast`."""

import logging

logging_handler = logging.StreamHandler()


def class_logger(cls: type) -> logging.Logger:
    """Return the logger named after a class. The default handler is attached only if the user has set up none."""
    package = logging.getLogger("neofast")
    if not package.hasHandlers():
        package.addHandler(logging_handler)
    return logging.getLogger(f"{cls.__module__}.{cls.__name__}")
