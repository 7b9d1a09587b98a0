"""The constants of the link, and its packets as the host builds and reads them."""

import json
from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

from viterbium.sim_model import Description

VERSION = 1
DEFAULT_BAUD = 1_000_000

FLAG, ESCAPE, ESCAPE_MASK = 0x7E, 0x7D, 0x20
#: The header of a greeting and of its answer. Any lower header is a sequence number.
HELLO = 0x80
SEQUENCE_NUMBERS = 0x80
CRC_BYTES = 2
#: Output bytes in one packet from the board, at most.
LONGEST_REPLY = 128


class Fault(IntEnum):
    """Why the board has stopped taking data. It stays until the next greeting."""

    NONE = 0
    NOT_GREETED = 1
    DAMAGED = 2
    MISSING = 3
    OVERRUN = 4


def identity(description: Description, buffer_bytes: int) -> bytes:
    """What a bitstream says that it is."""
    fields = {"protocol": VERSION, "buffer": buffer_bytes, "description": description.to_dict()}
    return json.dumps(fields, separators=(",", ":")).encode()


@dataclass(frozen=True)
class Packet:
    """A packet without its CRC and its framing."""

    header: int
    body: bytes = b""

    def encode(self) -> bytes:
        """The bytes on the wire, with the closing flag."""
        plain = bytes([self.header]) + self.body
        plain += crc_hqx(plain, 0xFFFF).to_bytes(CRC_BYTES)
        for special in (ESCAPE, FLAG):
            plain = plain.replace(bytes([special]), bytes([ESCAPE, special ^ ESCAPE_MASK]))
        return plain + bytes([FLAG])


class PacketReader:
    """Cuts received bytes into packets."""

    _LONGEST = 1 << 16

    def __init__(self) -> None:
        self._held = b""

    def feed(self, received: bytes) -> list[Packet | None]:
        """Return the packets that are now whole, with None for each damaged one."""
        *frames, self._held = (self._held + received).split(bytes([FLAG]))
        if len(self._held) > self._LONGEST:
            frames, self._held = [*frames, self._held], b""
        return [self._decode(frame) for frame in frames if frame]

    @staticmethod
    def _decode(frame: bytes) -> Packet | None:
        plain, *escaped = frame.split(bytes([ESCAPE]))
        if not all(escaped):
            return None
        plain += b"".join(bytes([part[0] ^ ESCAPE_MASK]) + part[1:] for part in escaped)
        if len(plain) <= CRC_BYTES or crc_hqx(plain, 0xFFFF):
            return None
        return Packet(plain[0], plain[1:-CRC_BYTES])
