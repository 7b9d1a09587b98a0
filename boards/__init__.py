"""Where a core runs: compiled simulation, a board on a serial port, a bitstream, Verilog.

The names listed here are the public ones; modules below are free to change.
"""

from viterbium.boards.bitstream.build import Bitstream, build
from viterbium.boards.link.engine import BoardEngine
from viterbium.boards.simulation.port import SimulatedPort
from viterbium.toolchain.errors import BuildError, LinkError, NoCompilerError
from viterbium.toolchain.export.generate import generate
from viterbium.toolchain.flow.place import Routed
from viterbium.toolchain.flow.synthesis import synthesise
from viterbium.toolchain.native.engine import NativeEngine
from viterbium.toolchain.simulation.rtl import RtlEngine

__all__ = [
    "Bitstream",
    "BoardEngine",
    "BuildError",
    "LinkError",
    "NativeEngine",
    "NoCompilerError",
    "Routed",
    "RtlEngine",
    "SimulatedPort",
    "build",
    "generate",
    "synthesise",
]
