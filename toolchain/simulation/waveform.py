"""The ``rtl`` engine with a waveform."""

import ctypes
from typing import BinaryIO

from viterbium.hdl.parts.core import Core
from viterbium.toolchain.simulation.compiler import load_simulation
from viterbium.toolchain.simulation.rtl import CompiledSimulation

_CLOCKS_A_WRITE = 1 << 10


class WaveformSimulation(CompiledSimulation):
    """Writes a VCD to ``file`` as it runs, with every named signal but no memories."""

    def __init__(self, core: Core, width: int = 1, *, file: BinaryIO) -> None:
        super().__init__(core, width)
        self._file = file
        self._library.take_waveform.restype = ctypes.c_char_p

    def _load(self) -> ctypes.CDLL:
        return load_simulation(self.ports, "stream.cc", waveform=True)

    def _advance(self, clocks: int) -> None:
        super()._advance(min(clocks, _CLOCKS_A_WRITE))
        self._file.write(self._library.take_waveform(self._handle))
