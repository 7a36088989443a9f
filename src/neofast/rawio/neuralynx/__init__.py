"""Neuralynx recordings: a folder with a file for each signal channel, electrode and event log."""

from neofast.rawio.neuralynx.reader import NeuralynxRawIO

__all__ = ["NeuralynxRawIO"]
