"""Checks shared by the writers of formats that hold little."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neofast.rawio.engine.reports import report


def report_unwritten(container: Any, written: Sequence[Any], what: str) -> None:
    """Warn if a Segment or Block has data objects other than those that are written."""
    if left := len(container.data_children_recur) - len(written):
        report("lost", f"{what}: {left} other object(s) are not written")


def common_rate(signals: Sequence[Any]) -> float:
    """Return the rate in Hz of signals that go side by side in one table, which they must share with their length."""
    if not signals:
        raise ValueError("the Segment has no AnalogSignal to write")
    if any(np.dtype(signal.dtype).kind == "c" for signal in signals):
        raise ValueError("this format cannot hold complex values")
    rates = [float(signal.sampling_rate.rescale("Hz")) for signal in signals]
    if len({signal.shape[0] for signal in signals}) > 1 or not np.allclose(rates, rates[0], rtol=1e-12, atol=0):
        raise ValueError("the signals of this format must share one length and one sampling rate")
    if rates[0] < 0:
        raise ValueError("this format cannot hold a signal that runs backwards")
    starts = [float(signal.t_start.rescale("s")) for signal in signals]
    if np.ptp(starts) * rates[0] > 0.5:
        raise ValueError("the signals of this format must share one start time")
    return rates[0]
