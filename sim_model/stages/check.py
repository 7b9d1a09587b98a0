"""The CRC of frames that later stages than the decoder find or change."""

from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.codes.crc import Crc
from viterbium.sim_model.streams.piece import Piece, Pieces, whole_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, Stage, planned


@dataclass(frozen=True, kw_only=True)
class Check(Stage):
    """Set ``crc_ok``. The frame keeps its CRC, as it does when a decoder checks it."""

    name, order = "check", 90

    crc: Crc = planned()

    def port_given(self, port: Port) -> Port:
        return port.adding(crc_ok=1)

    def check(self) -> None:
        if (bits := self.input.frame or 0) <= self.crc.width:
            raise InputError(f"`crc` leaves no payload in the {bits} bits of data; raise `frame`")

    @property
    def share(self) -> float:
        return 1 - self.crc.width / (self.input.frame or 0)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        passes = self.crc.check
        for piece in whole_frames(pieces):
            is_even = self.input.has_one_length
            verdicts = passes(piece.rows) if is_even else list(map(passes, piece.frames))
            yield replace(piece, status=piece.status | {"crc_ok": np.array(verdicts, np.int64)})

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        return (Piece.of_rows(self.crc.append(piece.rows)) for piece in pieces)
