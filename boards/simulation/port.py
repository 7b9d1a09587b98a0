"""A serial port with a simulated board on its other end."""

import ctypes
import weakref
from functools import lru_cache
from typing import Any

import serial

from viterbium.boards.link.protocol import DEFAULT_BAUD
from viterbium.boards.link.top import BoardTop
from viterbium.boards.link.uart import FEWEST_CLOCKS_A_BIT
from viterbium.boards.simulation.compiler import load_simulation
from viterbium.sim_model import Description

_CLOCK_HZ = DEFAULT_BAUD * FEWEST_CLOCKS_A_BIT
_CLOCKS_A_CALL = 8192


@lru_cache(maxsize=8)
def _board(description: Description) -> ctypes.CDLL:
    return load_simulation(BoardTop(description, clocks_per_bit=FEWEST_CLOCKS_A_BIT), "serial.cc")


class SimulatedPort(serial.SerialBase):
    """A pyserial port wired to the UART pins of a whole board top in compiled simulation.

    The board runs only while ``read`` waits, and ``timeout`` counts simulated time.
    """

    def __init__(self, description: Description, *, baud: int = DEFAULT_BAUD) -> None:
        self._library = library = _board(description)
        library.create.restype = ctypes.c_void_p
        library.run.restype = library.clocks.restype = ctypes.c_uint64
        self._handle = ctypes.c_void_p(library.create())
        weakref.finalize(self, library.destroy, self._handle)
        self._received = bytearray()
        super().__init__("sim", baud, timeout=1)

    def open(self) -> None:
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _reconfigure_port(self) -> None:
        """The settings are read as they are needed."""

    @property
    def seconds(self) -> float:
        """Simulated time so far."""
        return self._library.clocks(self._handle) / _CLOCK_HZ

    @property
    def in_waiting(self) -> int:
        return len(self._received)

    def reset_input_buffer(self) -> None:
        self._received.clear()

    def reset_board(self) -> None:
        """Reset the board, as a dip in its power would."""
        self._library.reset(self._handle)

    def write(self, data: Any) -> int:
        self._library.send_bytes(self._handle, bytes(data), ctypes.c_uint64(len(data)))
        return len(data)

    def read(self, size: int = 1) -> bytes:
        deadline = self.seconds + (1 if self.timeout is None else self.timeout)
        buffer = ctypes.create_string_buffer(_CLOCKS_A_CALL)
        bit_clocks = ctypes.c_uint64(max(2, round(_CLOCK_HZ / self.baudrate)))
        while len(self._received) < size and self.seconds < deadline:
            count = self._library.run(
                self._handle, ctypes.c_uint64(_CLOCKS_A_CALL), bit_clocks, buffer
            )
            self._received += ctypes.string_at(buffer, count)
        data = bytes(self._received[:size])
        del self._received[:size]
        return data
