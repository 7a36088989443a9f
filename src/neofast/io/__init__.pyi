"""Written by scripts/update_api.py, so that editors and type checkers see the names that load lazily."""

from neofast.io.asciisignal import AsciiSignalIO as AsciiSignalIO
from neofast.io.asciispiketrain import AsciiSpikeTrainIO as AsciiSpikeTrainIO
from neofast.io.axon import AxonIO as AxonIO
from neofast.io.base import BaseIO as BaseIO
from neofast.io.example import ExampleIO as ExampleIO
from neofast.io.fromraw import BaseFromRaw as BaseFromRaw
from neofast.io.hdf5 import NeoHdf5IO as NeoHdf5IO
from neofast.io.klustakwik import KlustaKwikIO as KlustaKwikIO
from neofast.io.matlab import NeoMatlabIO as NeoMatlabIO
from neofast.io.nix import NixIO as NixIO
from neofast.io.nwb import NWBIO as NWBIO
from neofast.io.pickled import PickleIO as PickleIO
from neofast.io.proxies import AnalogSignalProxy as AnalogSignalProxy
from neofast.io.proxies import EpochProxy as EpochProxy
from neofast.io.proxies import EventProxy as EventProxy
from neofast.io.proxies import SpikeTrainProxy as SpikeTrainProxy
from neofast.io.pynn import PyNNNumpyIO as PyNNNumpyIO
from neofast.io.pynn import PyNNTextIO as PyNNTextIO
from neofast.io.rawbinary import RawBinarySignalIO as RawBinarySignalIO
from neofast.io.registry import get_io as get_io
from neofast.io.registry import list_candidate_ios as list_candidate_ios
from neofast.io.tiff import TiffIO as TiffIO
from neofast.rawio import AlphaOmegaRawIO
from neofast.rawio import BiocamRawIO
from neofast.rawio import BlackrockRawIO
from neofast.rawio import ElanRawIO
from neofast.rawio import IntanRawIO
from neofast.rawio import MaxwellRawIO
from neofast.rawio import NeuralynxRawIO
from neofast.rawio import NeuroScopeRawIO
from neofast.rawio import OpenEphysBinaryRawIO
from neofast.rawio import OpenEphysRawIO
from neofast.rawio import PhyRawIO
from neofast.rawio import PlexonRawIO
from neofast.rawio import Spike2RawIO
from neofast.rawio import SpikeGLXRawIO
from neofast.rawio import SpikeGadgetsRawIO
from neofast.rawio import TdtRawIO
from neofast.rawio import WinEdrRawIO
from neofast.rawio import WinWcpRawIO

class AlphaOmegaIO(AlphaOmegaRawIO, BaseFromRaw): ...
class BiocamIO(BiocamRawIO, BaseFromRaw): ...
class BlackrockIO(BlackrockRawIO, BaseFromRaw): ...
class ElanIO(ElanRawIO, BaseFromRaw): ...
class IntanIO(IntanRawIO, BaseFromRaw): ...
class MaxwellIO(MaxwellRawIO, BaseFromRaw): ...
class NeuralynxIO(NeuralynxRawIO, BaseFromRaw): ...
class NeuroScopeIO(NeuroScopeRawIO, BaseFromRaw): ...
class OpenEphysBinaryIO(OpenEphysBinaryRawIO, BaseFromRaw): ...
class OpenEphysIO(OpenEphysRawIO, BaseFromRaw): ...
class PhyIO(PhyRawIO, BaseFromRaw): ...
class PlexonIO(PlexonRawIO, BaseFromRaw): ...
class Spike2IO(Spike2RawIO, BaseFromRaw): ...
class SpikeGLXIO(SpikeGLXRawIO, BaseFromRaw): ...
class SpikeGadgetsIO(SpikeGadgetsRawIO, BaseFromRaw): ...
class TdtIO(TdtRawIO, BaseFromRaw): ...
class WinEdrIO(WinEdrRawIO, BaseFromRaw): ...
class WinWcpIO(WinWcpRawIO, BaseFromRaw): ...
iolist: list[type[BaseIO]]
