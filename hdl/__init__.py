"""The Amaranth cores. Each takes its parameters from :mod:`viterbium.sim_model`.

The names listed here are the public ones; modules below are free to change.
"""

from viterbium.hdl.crc.appender import CrcAppender
from viterbium.hdl.crc.catalogue import find_crc
from viterbium.hdl.crc.unit import CrcUnit
from viterbium.hdl.decoder import Decoder
from viterbium.hdl.encoder import Encoder

__all__ = ["CrcAppender", "CrcUnit", "Decoder", "Encoder", "find_crc"]
