"""Brain Products' BrainVision recordings."""

from neofast.rawio.brainvision.reader import BrainVisionRawIO

__all__ = ["BrainVisionRawIO"]
