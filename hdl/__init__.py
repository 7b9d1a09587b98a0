"""The Amaranth cores. Each takes its parameters from :mod:`viterbium.sim_model`.

The names listed here are the public ones; modules below are free to change.
"""

from viterbium.hdl.codes.crc.appender import CrcAppender
from viterbium.hdl.codes.crc.catalogue import find_crc
from viterbium.hdl.codes.crc.unit import CrcUnit
from viterbium.hdl.codes.encoder import Encoder
from viterbium.hdl.codes.puncturing import Depuncturer, Puncturer
from viterbium.hdl.decoders.search.ranked.sorter import SurvivorSorter
from viterbium.hdl.decoders.search.threshold.bins import ThresholdBins
from viterbium.hdl.decoding.channels import ChannelDecoder
from viterbium.hdl.decoding.decoder import Decoder
from viterbium.hdl.decoding.lanes import LaneDecoder
from viterbium.hdl.families.family import Tuned
from viterbium.hdl.parts.stage import StageCore
from viterbium.hdl.stages.demapper import Demapper
from viterbium.hdl.system.link import LinkCore
from viterbium.hdl.system.node_sync import NodeSync
from viterbium.hdl.system.packed import Packed
from viterbium.hdl.system.receiver import ModeReceiver, Receiver
from viterbium.hdl.system.transmitter import Transmitter

__all__ = [
    "ChannelDecoder",
    "CrcAppender",
    "CrcUnit",
    "Decoder",
    "Demapper",
    "Depuncturer",
    "Encoder",
    "LaneDecoder",
    "LinkCore",
    "ModeReceiver",
    "NodeSync",
    "Packed",
    "Puncturer",
    "Receiver",
    "StageCore",
    "SurvivorSorter",
    "ThresholdBins",
    "Transmitter",
    "Tuned",
    "find_crc",
]
