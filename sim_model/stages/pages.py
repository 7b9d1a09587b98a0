"""The CRC of Galileo's I/NAV pages, which spans two frames."""

import math
from dataclasses import dataclass

import numpy as np

from viterbium.sim_model.base.arrays import Bits
from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.crc import Crc
from viterbium.sim_model.streams.piece import Piece, Pieces, whole_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import LeftOver, Run, Stage

#: From the Galileo Open Service interface control document: the bits in a page part, the CRC, and
#: the bits of the odd part up to the CRC's end.
PART_BITS, PAGE_CRC, CHECKED_BITS = 114, Crc(24, 0x864CFB), 106


@dataclass(frozen=True, kw_only=True)
class Pages(Stage):
    """Set ``crc_ok`` of both parts of a page: an even one, which starts with 0, and an odd one.

    An even part waits for the next frame. If none follows it directly, its page was cut short, and
    it is left out. Any other part that lacks its partner fails.
    """

    name, order, holds_frames = "pages", 91, True

    page_crc: str = option(
        "none", "Check a CRC that spans two frames, as Galileo's does.", choices=("none", "galileo")
    )

    def port_given(self, port: Port) -> Port:
        return port.adding(crc_ok=1)

    def check(self) -> None:
        if self.one_length("`page_crc`") != PART_BITS or "crc_ok" in self.input.status:
            raise InputError(f"`page_crc` needs `frame={PART_BITS}` and no `crc`; or give it none")

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        even: tuple[Bits, dict[str, int]] | None = None
        for piece in whole_frames(pieces):
            done = []
            for index, bits in enumerate(piece.rows):
                status = {name: values[index] for name, values in piece.status.items()}
                passes = False
                if even and status.get("follows", True):
                    passes = bool(bits[0] and PAGE_CRC.check([*even[0], *bits[:CHECKED_BITS]]))
                    done.append((even[0], even[1] | {"crc_ok": passes}))
                even = None if bits[0] else (bits, status)
                done += [] if even else [(bits, status | {"crc_ok": passes})]
            if done:
                frames, rows = zip(*done, strict=True)
                yield Piece.of_frames(frames, {k: [row[k] for row in rows] for k in rows[0]})
        if even and not run.left_over:
            run.left_over = LeftOver(math.inf, "ends after the first part of a page")

    def valid(self, payloads: Bits) -> Bits:
        parts, end = payloads.copy(), CHECKED_BITS - PAGE_CRC.width
        parts[:, 0] = np.arange(len(parts)) % 2
        odd = parts[1::2]
        covered = np.hstack([parts[0::2][: len(odd)], odd[:, :end]])
        odd[:, end:CHECKED_BITS] = PAGE_CRC.append(covered)[:, -PAGE_CRC.width :]
        return parts
