"""Each spike's principal components on the channels near it: from the folder, or else from the recording."""

import contextlib
import os

import numpy as np

from neofast.rawio.engine.files import read_spans
from neofast.rawio.engine.npy import NpyFile
from neofast.viewer.units.folder import Folder
from neofast.viewer.units.pairing import Pairing, spread
from neofast.viewer.units.templates import Templates

COMPONENTS = 3
_MEASURED_CHANNELS = _MOST_BY_COLUMN = 8
_BATCH = 4096  # spikes


def _announce(file: NpyFile, spans: list[tuple[int, int]]) -> None:
    """Let the system fetch all spans from a cold disk at once, instead of one after another."""
    if hasattr(os, "posix_fadvise"):
        with open(file.file.path, "rb", buffering=0) as stream, contextlib.suppress(OSError):
            for offset, length in spans:
                os.posix_fadvise(stream.fileno(), offset, length, os.POSIX_FADV_WILLNEED)


class StoredFeatures:
    """pc_features.npy, of which only the rows that are asked for are read."""

    def __init__(self, file: NpyFile, channels: np.ndarray, owners: np.ndarray) -> None:
        # Kilosort in MATLAB stores by column, where each further channel costs much, and lists the nearest first.
        self._file, self.owners = file, owners
        self.channels = channels[:, :_MOST_BY_COLUMN] if file.fortran_order else channels

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Return (spike, component, place), where `channels[owners[row], place]` is the channel."""
        file, rows = self._file, rows.astype(np.int64)
        if file.fortran_order:
            lanes = np.arange(file.shape[1] * file.shape[2], dtype=np.int64).reshape(file.shape[1:])
            lanes = lanes[:COMPONENTS, :_MOST_BY_COLUMN]
            values = np.empty((len(rows), *lanes.shape), file.dtype.newbyteorder("="))
            file.layout().read_windows(rows, lanes.flatten(), values.reshape(len(rows), 1, -1), None)
        else:  # a unit's rows lie all over the file, so a map would soon hold all of it
            values = np.empty((len(rows), *file.shape[1:]), file.dtype)
            spans = [(offset, file.row_bytes) for offset in (file.start + rows * file.row_bytes).tolist()]
            _announce(file, spans)
            read_spans(file.file, spans, values.reshape(-1).view(np.uint8))
        return np.nan_to_num(values[:, :COMPONENTS].astype(np.float32, copy=False))


class MeasuredFeatures:
    """Waveforms from the recording, projected on the components of a sample of them."""

    def __init__(self, pairing: Pairing, samples: np.ndarray, templates: Templates) -> None:
        self._pairing, self._samples, self.owners = pairing, samples, templates.owners
        self.channels = np.argsort(-templates.heights, axis=1, kind="stable")[:, :_MEASURED_CHANNELS]
        rows = spread(len(samples), 200)
        shapes = np.zeros((len(rows), pairing.span))
        for shape, row in zip(shapes, rows, strict=True):
            shape[:] = np.nan_to_num(pairing.cut(samples[[row]], self.channels[self.owners[row], :1])[0, :, 0])
        self._basis = np.linalg.eigh(shapes.T @ shapes)[1][:, ::-1][:, :COMPONENTS].astype(np.float32)

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Return what `StoredFeatures.read` does."""
        values, owners = (
            np.empty((len(rows), self._basis.shape[1], self.channels.shape[1]), np.float32),
            self.owners[rows],
        )
        for template in np.unique(owners):
            own = np.flatnonzero(owners == template)
            values[own] = self._basis.T @ self._pairing.cut(self._samples[rows[own]], self.channels[template])
        return np.nan_to_num(values)


Features = StoredFeatures | MeasuredFeatures


def find_features(folder: Folder, templates: Templates | None, pairing: Pairing | None) -> Features | None:
    """Return the best source of features that there is."""
    if templates is None:
        return None
    file = folder.open("pc_features", (len(folder.samples), None, None))
    if file is not None and all(file.shape) and templates.owners is folder.spike_templates:
        channels = folder.array("pc_feature_ind", (len(templates.shapes), file.shape[2]), np.int64)
        if channels is not None:
            return StoredFeatures(file, np.where(channels < templates.heights.shape[1], channels, -1), templates.owners)
    return None if pairing is None else MeasuredFeatures(pairing, folder.samples, templates)


def read_features(
    features: Features, rows: np.ndarray, wanted: np.ndarray, depths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return (spike, wanted channel, component), with 0 where a spike has none, and each spike's depth.

    The depth is the mean of its channels' depths, weighted by the square of their first component.
    """
    values, centres = np.zeros((len(rows), len(wanted), COMPONENTS), np.float32), np.empty(len(rows))
    for first in range(0, len(rows), _BATCH):
        batch = slice(first, first + _BATCH)
        found, owners = features.read(rows[batch]), features.owners[rows[batch]]
        for template in np.unique(owners):
            own, channels = np.flatnonzero(owners == template), features.channels[template]
            matches = wanted[:, None] == channels
            block = found[own]
            picked = block[:, :, matches.argmax(axis=1)] * matches.any(axis=1)
            values[first + own, :, : found.shape[1]] = picked.transpose(0, 2, 1)
            weights = np.square(block[:, 0], dtype=float) * (channels >= 0) + 1e-30
            centres[first + own] = (weights * depths[channels]).sum(axis=1) / weights.sum(axis=1)
    return values, centres
