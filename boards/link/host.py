"""The host's end of the link: a stream of bytes each way, or an error within seconds."""

import errno
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial

from viterbium.boards.link.protocol import FLAG, HELLO, Identity, Mode, Packet, PacketReader
from viterbium.boards.link.transfers import CHECK_CABLE, Transfer, Transfer1, Transfer2
from viterbium.sim_model import InputError
from viterbium.toolchain.errors import LinkError

#: pyserial lets the terminal library's own errors through, where there is one.
_PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
if sys.platform != "win32":
    import termios

    _PORT_ERRORS += (termios.error,)
_OPENING_ERRORS: tuple[type[Exception], ...] = (*_PORT_ERRORS, OverflowError, ValueError)

log = logging.getLogger(__name__)

_READ_SECONDS = 0.02
_GREETINGS = 3
#: A greeting's answer must begin within the first of these, and end within the second.
_GREETING_SECONDS = 0.4, 1.5
#: A USB bridge may hold an answer back for 16 ms. After twice that, the answer is overdue.
_ROUND_TRIP_SECONDS = 0.017
_PATIENCE_SECONDS = 3


class Link:
    """A greeted board on ``port``, which it owns, in the protocol that the board speaks.

    A simulated port has its own time in ``seconds``, and shortens the waits by ``wait_scale``.
    """

    identity: Identity
    _transfer: Transfer
    _failure: str | None

    def __init__(self, port: Any) -> None:
        self._port, self._packets, self._slow_baud = port, PacketReader(), port.baudrate
        self._wait_scale = getattr(port, "wait_scale", 1)
        self._mode, self._mended = 0, 0
        self._testing: bool | None = None
        try:
            with self._port_errors():
                port.timeout, port.write_timeout = _READ_SECONDS * self._wait_scale, 5
                self.identity = Identity.decode(self._greet(HELLO))
                if self.speaks_protocol_2:
                    self._mode = Mode.PROTOCOL_2 | (Mode.FAST if self._speed_up() else 0)
            self.restart(testing=False)
        except BaseException:
            self.close()
            raise

    @property
    def speaks_protocol_2(self) -> bool:
        """Otherwise it speaks protocol 1."""
        return bool(self.identity.replay)

    @property
    def simulated_clocks(self) -> int | None:
        """The clocks that a simulated board has run. A real one does not count them."""
        return getattr(self._port, "clocks", None)

    def close(self) -> None:
        """Release the port, at the rate that it had."""
        if mended := self._mended:
            log.warning(f"the link lost data and sent it again, {mended:,} in all; check the cable")
        self._mended = 0
        with suppress(*_OPENING_ERRORS):  # the port may have gone
            self._port.baudrate = self._slow_baud
        self._port.close()

    @contextmanager
    def _port_errors(self) -> Iterator[None]:
        try:
            yield
        except _PORT_ERRORS as error:
            raise LinkError(f"lost {self._port.port} ({error}); check the cable") from None

    def _now(self) -> float:
        return self._port.seconds if hasattr(self._port, "seconds") else time.monotonic()

    def _read(self) -> bytes:
        return self._port.read(max(1, self._port.in_waiting))

    def _answer_seconds(self, sent_bytes: int) -> float:
        return 2 * _ROUND_TRIP_SECONDS * self._wait_scale + 10 * sent_bytes / self._port.baudrate

    def switch_to(self, *, testing: bool) -> bool:
        """Unless the board is doing that already, :meth:`restart` it. Say whether it was."""
        if differs := testing != self._testing:
            self.restart(testing=testing)
        return differs

    def restart(self, *, testing: bool) -> None:
        """Reset the board, and give the streams to its tester or to its decoder."""
        self._testing, self._failure = None, None
        with self._port_errors():
            self._greet(HELLO | self._mode | (Mode.TESTER if testing else 0))
        self._testing = testing
        if self.speaks_protocol_2:
            carried = _ROUND_TRIP_SECONDS * self._wait_scale * self._port.baudrate / 10
            self._transfer = Transfer2(self.identity, round_trip_bytes=int(carried))
        else:
            self._transfer = Transfer1(self.identity, testing=testing)

    def _send_greeting(self, header: int) -> int:
        # At the slow rate, the 0 ends a fast one. The flag ends any unfinished packet.
        return self._port.write(bytes([0, FLAG]) + Packet(header).encode())

    def _greet(self, header: int, tries: int = _GREETINGS) -> bytes:
        """The body of the answer, which is empty in protocol 2."""
        heard, has_body = False, not header & Mode.PROTOCOL_2
        self._port.reset_input_buffer()
        for _ in range(tries):
            self._send_greeting(header)
            quiet, longest = (seconds * self._wait_scale for seconds in _GREETING_SECONDS)
            asked = heard_at = self._now()
            while self._now() < min(heard_at + quiet, asked + longest):
                if received := self._read():
                    heard, heard_at = True, self._now()
                for packet in self._packets.feed(received):
                    if packet and packet.header == HELLO and bool(packet.body) == has_body:
                        return packet.body
        what = "answers, but not as a Viterbium bitstream does" if heard else "does not answer"
        raise LinkError(
            f"the board on {self._port.port} {what}; load a bitstream from `viterbium build`, "
            f"and check `port` and `baud` ({self._port.baudrate})"
        )

    def _speed_up(self) -> bool:
        """Change both ends to the board's fast rate, if it has one and that works."""
        if not (fast_baud := self.identity.fast_baud):
            return False
        header = HELLO | Mode.PROTOCOL_2 | Mode.FAST
        for _ in range(_GREETINGS):
            # The board changes as soon as it has this greeting, so its answer cannot be read.
            has_arrived = self._now() + self._answer_seconds(self._send_greeting(header))
            while self._now() < has_arrived:
                self._read()
            with suppress(LinkError, *_OPENING_ERRORS):
                self._port.baudrate = fast_baud
                self._greet(header, tries=1)
                return True
            self._port.baudrate = self._slow_baud
        log.warning(
            f"{self._port.port} fails at {fast_baud} baud, so it stays at {self._slow_baud}"
        )
        return False

    def exchange(self, data: bytes, take: Callable[[bytes], bool]) -> None:
        """Send ``data``, and give the output to ``take`` until that says that it has enough.

        The board must make progress every few seconds. After a failure, every call fails until
        the next :meth:`restart`.
        """
        if self._failure:
            raise LinkError(f"the link failed earlier ({self._failure}); open it again")
        mended = self._transfer.mended
        try:
            with self._port_errors():
                self._exchange(data, take)
        except BaseException as error:
            self._failure = str(error) or "it was interrupted"
            raise
        self._mended += self._transfer.mended - mended

    def _exchange(self, data: bytes, take: Callable[[bytes], bool]) -> None:
        transfer = self._transfer
        patience = _PATIENCE_SECONDS * self._wait_scale
        patience += 2 * self.identity.latency / self._slow_baud
        answer_seconds = self._answer_seconds(transfer.in_flight)
        transfer.queue(data)
        moved_at = sent_at = self._now()
        has_enough = take(b"")
        while not (has_enough and transfer.is_done):
            is_overdue = self._now() > max(moved_at, sent_at) + answer_seconds
            for packet in transfer.packets(is_overdue=is_overdue):
                self._port.write(packet.encode())
                sent_at = self._now()
            progress = transfer.progress
            if output := b"".join(map(transfer.accept, self._packets.feed(self._read()))):
                has_enough = take(output)
            if transfer.progress > progress:
                moved_at = self._now()
            elif self._now() > moved_at + patience:
                raise LinkError(f"the board stopped answering, or was reset; {CHECK_CABLE}")


def open_port(name: str, baud: int) -> serial.Serial:
    """Open a serial device for this program alone."""
    if baud <= 0:
        raise InputError(f"`baud` must be above 0, not {baud}")
    try:
        port = serial.Serial(name, baud, exclusive=True)
    except _OPENING_ERRORS as error:
        code = getattr(error, "errno", None)
        advice = "`python -m serial.tools.list_ports` lists the ports; `port='sim'` needs no board"
        if code == errno.EACCES:
            advice = "join the port's group (often dialout), and log in again"
        if code in (errno.EAGAIN, errno.EBUSY):
            advice = "another program has the port, so close that"
        reason = os.strerror(code) if code else error
        raise LinkError(f"cannot open {name}: {reason}; {advice}") from None
    # Linux's FTDI driver sets 9,600 in place of a rate that its chip cannot make.
    if sys.platform == "linux" and baud != 9600 and termios.tcgetattr(port)[5] == termios.B9600:
        port.close()
        raise InputError(f"{name} cannot make `baud={baud}`; build and run with a lower one")
    return port
