"""Rebuilds the commanded waveforms from the table of epochs."""

from collections.abc import Sequence

import numpy as np

from neofast.rawio.axon.header import Info
from neofast.rawio.engine.reports import report

EPISODIC = 5
_FROM_EPOCHS, _FROM_FILE = 1, 2
_STEP, _RAMP, _PULSES, _TRIANGLES, _COSINES, _BIPHASIC = 1, 2, 3, 4, 5, 7
_HOLDING_FRACTION = 64  # the first epoch begins this far into a sweep


def commanded(info: Info, number: int, lengths: Sequence[int], path: str) -> list[np.ndarray]:
    """Return one output's waveform in each of the sweeps that have these lengths."""
    output, protocol = info["listDACInfo"][number], info["protocol"]
    holding = output["fDACHoldingLevel"]
    source = output["nWaveformSource"] if output["nWaveformEnable"] and protocol["nOperationMode"] == EPISODIC else 0
    if source == _FROM_FILE:
        report("stimulus", f"{path}: output {number} played a stimulus file, which is not read; its values are NaN")
        holding = np.nan
    if source != _FROM_EPOCHS:
        return [np.full(length, holding, np.float64) for length in lengths]
    if info["sections"]["UserListSection"]["llNumEntries"]:
        report("list", f"{path} has a user list, which is not applied: its sweeps may have differed from the protocol")
    epochs = [epoch for _, epoch in sorted(info["dictEpochInfoPerDAC"].get(number, {}).items()) if epoch["nEpochType"]]
    delay = max(1, protocol["lNumSamplesPerEpisode"] // len(info["listADCInfo"]) // _HOLDING_FRACTION)
    waveforms = []
    for sweep, length in enumerate(lengths):
        waveform = np.full(length, holding, np.float64)
        waveforms.append(waveform)
        if protocol.get("nAlternateDACOutputState") and number < 2 and sweep % 2 != number:
            continue
        start, before = delay, holding
        for epoch in epochs:
            duration = epoch["lEpochInitDuration"] + sweep * epoch["lEpochDurationInc"]
            if duration > 0:
                level = epoch["fEpochInitLevel"] + sweep * epoch["fEpochLevelInc"]
                part = waveform[start : start + duration]
                part[:] = before + (level - before) * _shape(epoch, len(part), duration, path)
                if epoch["nEpochType"] == _STEP:
                    part[:] = level  # exactly, whatever came before
                start, before = start + duration, level
        if output["nInterEpisodeLevel"]:
            waveform[start:] = holding = before
    return waveforms


def _shape(epoch: Info, count: int, duration: int, path: str) -> np.ndarray | float:
    """Return an epoch's first samples, with 0 for the level before it and 1 for its own."""
    kind, period, width = epoch["nEpochType"], epoch["lEpochPulsePeriod"], epoch["lEpochPulseWidth"]
    if kind == _STEP:
        return 1.0
    index = np.arange(count)
    if kind == _RAMP:
        return index / (duration - 1) if duration > 1 else 1.0
    if kind not in (_PULSES, _TRIANGLES, _COSINES, _BIPHASIC) or period < 1:
        report("epoch", f"{path} has an epoch of type {kind} and period {period}, of unknown shape; its values are NaN")
        return np.nan
    phase = index % period
    # A train has only whole pulses. Triangles and cosines take their whole period.
    fits = index - phase + (width if kind in (_PULSES, _BIPHASIC) else period) <= duration
    if kind == _PULSES:
        return fits * (phase < width).astype(float)
    if kind == _BIPHASIC:
        return fits * np.select([phase < width // 2, phase < width], [1.0, -1.0])
    if kind == _TRIANGLES:
        return fits * np.interp(phase, [0, width, period], [0, 1, 0])
    return fits * (1 - np.cos(2 * np.pi * phase / period)) / 2
