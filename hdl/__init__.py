"""The Amaranth cores. Each takes its parameters from :mod:`viterbium.sim_model`.

The names listed here are the public ones; modules below are free to change.
"""

from viterbium.hdl.crc.appender import CrcAppender
from viterbium.hdl.crc.catalogue import find_crc
from viterbium.hdl.crc.unit import CrcUnit
from viterbium.hdl.decoder import Decoder
from viterbium.hdl.encoder import Encoder
from viterbium.hdl.parts.family import Tuned
from viterbium.hdl.receiver.demapper import Demapper
from viterbium.hdl.receiver.node_sync import NodeSync
from viterbium.hdl.receiver.puncturing import Depuncturer, Puncturer
from viterbium.hdl.receiver.receiver import Receiver
from viterbium.hdl.search.ranked.sorter import SurvivorSorter
from viterbium.hdl.search.threshold.bins import ThresholdBins
from viterbium.hdl.viterbi.lanes import LaneDecoder

__all__ = [
    "CrcAppender",
    "CrcUnit",
    "Decoder",
    "Demapper",
    "Depuncturer",
    "Encoder",
    "LaneDecoder",
    "NodeSync",
    "Puncturer",
    "Receiver",
    "SurvivorSorter",
    "ThresholdBins",
    "Tuned",
    "find_crc",
]
