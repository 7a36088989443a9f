"""Stand-ins for data that is still on disk."""

from neofast.io.proxies.anysignal import as_signal_proxy
from neofast.io.proxies.base import BaseProxy
from neofast.io.proxies.signal import AnalogSignalProxy
from neofast.io.proxies.times import EpochProxy, EventProxy, SpikeTrainProxy

__all__ = ["AnalogSignalProxy", "BaseProxy", "EpochProxy", "EventProxy", "SpikeTrainProxy", "as_signal_proxy"]
