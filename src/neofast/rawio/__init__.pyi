"""Written by scripts/update_api.py, so that editors and type checkers see the names that load lazily."""

from neofast.rawio.alphaomega import AlphaOmegaRawIO as AlphaOmegaRawIO
from neofast.rawio.axon import AxonRawIO as AxonRawIO
from neofast.rawio.base import BaseRawIO as BaseRawIO
from neofast.rawio.biocam import BiocamRawIO as BiocamRawIO
from neofast.rawio.blackrock import BlackrockRawIO as BlackrockRawIO
from neofast.rawio.described import DescribedRawIO as DescribedRawIO
from neofast.rawio.description import BlockData as BlockData
from neofast.rawio.description import Clock as Clock
from neofast.rawio.description import EventChannel as EventChannel
from neofast.rawio.description import EventData as EventData
from neofast.rawio.description import Recording as Recording
from neofast.rawio.description import SegmentData as SegmentData
from neofast.rawio.description import SignalData as SignalData
from neofast.rawio.description import SpikeChannel as SpikeChannel
from neofast.rawio.description import SpikeData as SpikeData
from neofast.rawio.description import Stream as Stream
from neofast.rawio.elan import ElanRawIO as ElanRawIO
from neofast.rawio.example import ExampleRawIO as ExampleRawIO
from neofast.rawio.intan import IntanRawIO as IntanRawIO
from neofast.rawio.layout import Layout as Layout
from neofast.rawio.maxwell import MaxwellRawIO as MaxwellRawIO
from neofast.rawio.neuralynx import NeuralynxRawIO as NeuralynxRawIO
from neofast.rawio.neuroscope import NeuroScopeRawIO as NeuroScopeRawIO
from neofast.rawio.openephys import OpenEphysRawIO as OpenEphysRawIO
from neofast.rawio.openephysbinary import OpenEphysBinaryRawIO as OpenEphysBinaryRawIO
from neofast.rawio.phy import PhyRawIO as PhyRawIO
from neofast.rawio.plexon import PlexonRawIO as PlexonRawIO
from neofast.rawio.rawbinary import RawBinarySignalRawIO as RawBinarySignalRawIO
from neofast.rawio.registry import get_rawio as get_rawio
from neofast.rawio.spike2 import Spike2RawIO as Spike2RawIO
from neofast.rawio.spikegadgets import SpikeGadgetsRawIO as SpikeGadgetsRawIO
from neofast.rawio.spikeglx import SpikeGLXRawIO as SpikeGLXRawIO
from neofast.rawio.tdt import TdtRawIO as TdtRawIO
from neofast.rawio.winedr import WinEdrRawIO as WinEdrRawIO
from neofast.rawio.winwcp import WinWcpRawIO as WinWcpRawIO

rawiolist: list[type[BaseRawIO]]
