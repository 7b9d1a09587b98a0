"""Bits as hexadecimal digits."""

import io
import re
from collections.abc import Iterator

import numpy as np

from viterbium.lab.formats.lines import COMMENT, PIECE_BYTES, read_lines
from viterbium.lab.formats.source import Source
from viterbium.sim_model import InputError
from viterbium.sim_model.base.arrays import Bits, to_bits

_GROUP = re.compile(r'[^][(){};,"\s]+')
#: A program's array, which has 0x, may end a line with a comma.
_EMPTY_CELL = re.compile(r'(?:^|[,;])[ "]*+[,;][ "]*+\w|^(?!.*0x).*\w"?[,;][ "]*+\n')


def read_hex(source: Source, frame: int | None = None, bit_order: str = "msb") -> Iterator[Bits]:
    """A line just long enough for a ``frame`` is one, and loses its padding."""
    number, continued, seen = 1, False, set()
    for piece in read_lines(source, PIECE_BYTES + 2 * (frame or 0)):
        for line in io.StringIO(COMMENT.sub("", piece).lower()):
            groups = [group.removeprefix("0x") for group in _GROUP.findall(line)]
            digits, place = "".join(groups), f"{source.name}, line {number}"
            seen |= (widths := set(map(len, groups)))
            if wrong := digits.strip("0123456789abcdef"):
                raise InputError(f"{place}: {wrong[0]!r} is not a hexadecimal digit")
            if _EMPTY_CELL.search(line):
                raise InputError(f"{place}: a cell is empty; fill it, or remove its separator")
            if {1, 2} <= seen:
                raise InputError(f"{place}: some bytes have one digit and some two; write 0a for a")
            if len(widths) > 1:
                raise InputError(
                    f"{place}: its groups have from {min(widths)} to {max(widths)} digits; remove "
                    "any offsets, and write one run of digits or groups of one width"
                )
            if len(digits) % 2 and bit_order == "lsb":
                raise InputError(f"{place}: with `bit_order='lsb'`, write whole bytes, as 0a for a")
            data = np.frombuffer(bytes.fromhex(digits + "0" * (len(digits) % 2)), np.uint8)
            bits = to_bits(data, bit_order)[: 4 * len(digits)]
            is_frame = frame and not continued and frame <= len(bits) <= frame + -frame % 8
            if is_frame and bits[frame:].any():
                raise InputError(
                    f"{place}: the bits after its frame of {frame:,} are not zeros, and would be "
                    "lost; check `frame`, or give the bytes as a packed file"
                )
            yield bits[:frame] if is_frame else bits
            number, continued = number + line.endswith("\n"), not line.endswith("\n")
