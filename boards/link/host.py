"""The ``board`` engine: the host's end of the link."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import serial

from viterbium.boards.beats import OutputReader, pack_steps, step_bytes
from viterbium.boards.errors import LinkError
from viterbium.boards.link import protocol
from viterbium.boards.link.protocol import Fault, Packet, PacketReader
from viterbium.sim_model import Decoded, Description, Engine, InputError
from viterbium.sim_model.arrays import Flags, Symbols
from viterbium.sim_model.errors import require_range

_READ_SECONDS = 0.1
_GREETINGS, _READS_A_GREETING = 3, 4
_PATIENCE_READS = 30
_GREETING_SECONDS = 1.5  # for a device that never stops talking
_CHECK_CABLE = "check the cable and --baud, and run it again"
_FAULTS: dict[int, str] = {
    Fault.NOT_GREETED: "the board was reset in mid-run; check its power, and run it again",
    Fault.DAMAGED: f"a packet reached the board damaged; {_CHECK_CABLE}",
    Fault.MISSING: f"a packet did not reach the board; {_CHECK_CABLE}",
    Fault.OVERRUN: "the board's buffer overran; make sure that no other program uses the port",
}


class BoardEngine(Engine):
    """A bitstream on a serial port. It says what it decodes, which becomes ``description``.

    Parameters
    ----------
    port
        A device's name, or an open pyserial port such as a :class:`SimulatedPort`.
    baud
        The rate that the bitstream was built for.

    Raises
    ------
    LinkError
        From any call, within seconds, if the board is silent or data was lost or damaged.
    """

    name = "board"

    def __init__(self, port: str | serial.SerialBase, *, baud: int = protocol.DEFAULT_BAUD) -> None:
        self._port: Any = _open(port, baud) if isinstance(port, str) else port
        self._packets = PacketReader()
        try:
            with self._port_errors():
                self._port.timeout, self._port.write_timeout = _READ_SECONDS, 5
                description, self._buffer = self._greet()
        except BaseException:
            self.close()
            raise
        super().__init__(description)
        self._output = OutputReader(description)
        self._sent_packets = self._received_packets = 0
        self._sent_bytes = self._taken_bytes = 0
        self._open_frames = 0  # below 0 while the rest of an over-long frame is to come

    def close(self) -> None:
        self._port.close()

    @contextmanager
    def _port_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkError(f"lost {self._port.port} ({error}); check the cable") from None

    def _read(self) -> bytes:
        return self._port.read(max(1, self._port.in_waiting))

    def _greet(self) -> tuple[Description, int]:
        """Reset the board, whatever it was doing, and read its identity."""
        heard = False
        self._port.reset_input_buffer()
        for _ in range(_GREETINGS):
            # The first flag ends any packet that an earlier host left unfinished.
            self._port.write(bytes([protocol.FLAG]) + Packet(protocol.HELLO).encode())
            silences, deadline = 0, time.monotonic() + _GREETING_SECONDS
            while silences < _READS_A_GREETING and not (heard and time.monotonic() > deadline):
                received = self._read()
                silences += not received
                heard |= bool(received)
                for packet in self._packets.feed(received):
                    if packet and packet.header == protocol.HELLO and packet.body:
                        return self._read_identity(packet.body)
        what = "answers, but not as a Viterbium bitstream does" if heard else "does not answer"
        raise LinkError(
            f"the board on {self._port.port} {what}; load a bitstream from `viterbium build`, "
            f"and check --port and --baud ({self._port.baudrate})"
        )

    def _read_identity(self, text: bytes) -> tuple[Description, int]:
        try:
            identity = json.loads(text)
            if identity["protocol"] > protocol.VERSION:
                raise LinkError(
                    "the bitstream is from a newer Viterbium; upgrade, or build it again"
                )
            require_range("the board's buffer", identity["buffer"], 64, 1 << 16)
            return Description.from_dict(identity["description"]), identity["buffer"]
        except (KeyError, TypeError, ValueError) as error:
            raise LinkError(f"cannot use the board's identity ({error}); build it again") from None

    def _feed(self, symbols: Symbols, last: Flags) -> Decoded:
        words = pack_steps(self.description, symbols, last).astype("<u8")
        unsent = memoryview(
            words.view(np.uint8).reshape(-1, 8)[:, : step_bytes(self.description)].tobytes()
        )
        parts, idle_reads = [], 0
        self._open_frames += int(last.sum())
        with self._port_errors():
            while unsent or self._open_frames > 0 or self._taken_bytes < self._sent_bytes:
                unsent = self._send(unsent)
                taken, output = self._taken_bytes, self._receive()
                parts.append(self._output.feed(output))
                self._open_frames -= len(parts[-1].ends)
                if output or self._taken_bytes > taken:
                    idle_reads = 0
                elif (idle_reads := idle_reads + 1) > _PATIENCE_READS:
                    raise LinkError(f"the board stopped answering; {_CHECK_CABLE}")
        return Decoded.join(parts)

    def _send(self, unsent: memoryview) -> memoryview:
        """Send the packets that the board has room for, and return what is left."""
        # The buffer keeps one place free, and holds a packet's CRC while it arrives.
        window = self._buffer - 2 - protocol.CRC_BYTES
        size = min(256, self._buffer // 8)
        while unsent and self._sent_bytes - self._taken_bytes + size <= window:
            body, unsent = bytes(unsent[:size]), unsent[size:]
            self._port.write(Packet(self._sent_packets % protocol.SEQUENCE_NUMBERS, body).encode())
            self._sent_packets += 1
            self._sent_bytes += len(body)
        return unsent

    def _receive(self) -> bytes:
        """Wait for packets, or for one read to time out, and return the output in them."""
        packets: list[Packet | None] = []
        for _ in range(4 * protocol.LONGEST_REPLY):
            received = self._read()
            if (packets := self._packets.feed(received)) or not received:
                break
        return b"".join(map(self._accept, packets))

    def _accept(self, packet: Packet | None) -> bytes:
        # An earlier greeting may be answered late, or its answer be cut short by the next.
        if not self._received_packets and (packet is None or packet.header == protocol.HELLO):
            return b""
        if packet is None or len(packet.body) < 3:
            raise LinkError(f"a packet from the board arrived damaged; {_CHECK_CABLE}")
        output, taken, fault = packet.body[:-3], packet.body[-3:-1], packet.body[-1]
        if fault:
            raise LinkError(_FAULTS.get(fault, f"the board reports fault {fault}; run it again"))
        if packet.header != self._received_packets % protocol.SEQUENCE_NUMBERS:
            raise LinkError(f"a packet from the board was lost; {_CHECK_CABLE}")
        self._received_packets += 1
        self._taken_bytes += (int.from_bytes(taken, "little") - self._taken_bytes) % self._buffer
        return output


def _open(name: str, baud: int) -> serial.Serial:
    if baud <= 0:
        raise InputError(f"--baud must be above 0, not {baud}")
    try:
        return serial.Serial(name, baud, exclusive=True)
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None)
        raise LinkError(
            f"cannot open {name}: {os.strerror(code) if code else error}; `python -m "
            "serial.tools.list_ports` lists the ports, and --port sim needs no board"
        ) from None
