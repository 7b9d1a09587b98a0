"""Cyclic redundancy checks over bits in the order sent."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Bits, Flags, as_bits, make_plain
from viterbium.sim_model.base.errors import InputError, require_range, require_type
from viterbium.sim_model.base.seams import seam
from viterbium.sim_model.codes.code import reverse_bits

Registers = npt.NDArray[np.uint64]

_EXAMPLE = "width=16,poly=0x1021,init=0,xorout=0xFFFF"
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Crc:
    """A CRC of 1 to 64 bits, in the parameters of the usual catalogues.

    The division runs over the bits in the order sent, and the remainder follows with its top
    term first. ``refin`` says that bytes, the CRC's own included, are sent low bit first. Where
    ``refout`` differs from ``refin``, the remainder is sent the other way round.

    Examples
    --------
    >>> Crc(width=3, poly=0b101).append([1, 1, 0, 1, 0, 1]).tolist()
    [1, 1, 0, 1, 0, 1, 1, 0, 1]
    >>> hex(Crc(width=16, poly=0x1021).of_bytes(b"123456789"))
    '0x31c3'
    """

    width: int
    poly: int
    init: int = 0
    xorout: int = 0
    refin: bool = False
    refout: bool = False

    def __post_init__(self) -> None:
        make_plain(self)
        require_range("a CRC's width", self.width, 1, 64)
        for name in ("poly", "init", "xorout"):
            require_type(f"a CRC's {name}", getattr(self, name), int, "0x1021")
            if not 0 <= (value := getattr(self, name)) < 1 << self.width:
                hint = "; leave out its top term" if name == "poly" else ""
                raise InputError(f"the CRC's {name} {value:#x} exceeds {self.width} bits{hint}")
        if self.poly % 2 == 0:
            raise InputError(
                f"the CRC's poly {self.poly:#x} is even; write it unreflected and without its "
                "top term, as in 0x1021"
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``width=16,poly=0x1021,init=0,xorout=0xFFFF,refin=false,refout=false``."""
        require_type("a CRC's text", text, str, repr(_EXAMPLE))
        if "=" not in text:
            raise InputError(f"{text!r} has no parameters; viterbium.hdl.find_crc takes a name")
        values: dict[str, Any] = {}
        try:
            for item in text.lower().split(","):
                name, value = (part.strip() for part in item.split("="))
                if name in values:
                    raise KeyError(name)
                values[name] = _BOOLEANS[value] if name.startswith("ref") else int(value, 0)
            return cls(**values)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{text!r} is not a CRC: write it like {_EXAMPLE} (also refin=true, refout=true)"
            ) from None

    def __str__(self) -> str:
        text = f"width={self.width},poly={self.poly:#x},init={self.init:#x},xorout={self.xorout:#x}"
        return text + ",refin=true" * self.refin + ",refout=true" * self.refout

    def divide(self, bits: Bits, registers: Registers | None = None) -> Registers:
        """Shift ``(..., length)`` bits through the register, from ``init`` or ``registers``."""
        # Held at the top of 64 bits, so that one byte table serves every width.
        spare = np.uint64(64 - self.width)
        start = np.uint64(self.init) if registers is None else registers
        register = np.full(bits.shape[:-1], start << spare, np.uint64)
        whole = bits.shape[-1] // 8 * 8
        register = shift_bytes(self._table, register, np.packbits(bits[..., :whole], axis=-1))
        for bit in np.moveaxis(bits[..., whole:], -1, 0):
            register = self._shift(register, bit)
        return register >> spare

    def field(self, registers: Registers) -> Bits:
        """The check bits, in the order sent, for a finished division."""
        xorout = reverse_bits(self.xorout, self.width) if self.refout else self.xorout
        places = np.arange(self.width, dtype=np.uint64)
        places = places if self.refin != self.refout else places[::-1]
        remainders = np.asarray(registers ^ np.uint64(xorout))
        return (remainders[..., None] >> places & np.uint64(1)).astype(np.uint8)

    def append(self, bits: npt.ArrayLike) -> Bits:
        """Return ``(..., length)`` bits followed by their CRC."""
        payload = as_bits(bits)
        return np.concatenate([payload, self.field(self.divide(payload))], axis=-1)

    def check(self, bits: npt.ArrayLike) -> Flags:
        """Whether each frame of ``(..., length)`` bits ends in the CRC of the rest."""
        frames = as_bits(bits)
        if frames.shape[-1] < self.width:
            return np.zeros(frames.shape[:-1], bool)
        payload, received = frames[..., : -self.width], frames[..., -self.width :]
        return np.asarray((self.field(self.divide(payload)) == received).all(axis=-1))

    def remainder(self, bits: npt.ArrayLike, registers: Registers | None = None) -> Registers:
        """For each frame of ``(..., length)`` bits: the CRC at its end, xor that of the rest.

        It is 0 if the frame passes. Otherwise it is the number with which the sender masked the
        CRC, or it is damage. ``registers`` are those after any earlier part of the frames.

        Examples
        --------
        >>> int(Crc(width=3, poly=0b101).remainder([1, 1, 0, 1, 0, 1, 0, 1, 1]))
        6
        """
        frames = as_bits(bits)
        if frames.shape[-1] < self.width:
            raise InputError(f"a frame of {frames.shape[-1]} bits cannot end in this CRC")
        payload, received = frames[..., : -self.width], frames[..., -self.width :]
        differences = self.field(self.divide(payload, registers)) ^ received
        places = np.arange(self.width, dtype=np.uint64)
        return (differences << (places if self.refin else places[::-1])).sum(axis=-1)

    def masked(self, mask: Bits) -> Self:
        """The CRC that frames as long as ``mask`` pass once that is added, if they passed this."""
        plain = replace(self, init=0, xorout=0)
        change = plain.append(mask[: -self.width])[-self.width :] ^ mask[-self.width :]
        change = change[::-1] if self.refin else change  # so that its top bit is xorout's
        return replace(self, xorout=self.xorout ^ int("".join(map(str, change)), 2))

    def of_bytes(self, data: bytes) -> int:
        """The CRC of ``data`` as a number, as the catalogues give it."""
        bits = np.unpackbits(
            np.frombuffer(data, np.uint8), bitorder="little" if self.refin else "big"
        )
        field = self.field(self.divide(bits))
        return int("".join(map(str, field[::-1] if self.refin else field)), 2)

    def _shift(self, register: Registers, bit: Bits | int) -> Registers:
        feedback = (register >> np.uint64(63)) ^ bit
        return (register << np.uint64(1)) ^ feedback * np.uint64(self.poly << (64 - self.width))

    @cached_property
    def _table(self) -> Registers:
        table = np.arange(256, dtype=np.uint64) << np.uint64(56)
        for _ in range(8):
            table = self._shift(table, 0)
        return table


@seam
def shift_bytes(table: Registers, registers: Registers, data: Bits) -> Registers:
    """The registers after each one's row of ``data``, by the table of what a byte leaves behind."""
    for byte in np.moveaxis(data, -1, 0):
        registers = (registers << np.uint64(8)) ^ table[(registers >> np.uint64(56)) ^ byte]
    return registers
