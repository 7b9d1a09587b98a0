"""MPEG transport packets, which mark their own damage."""

from dataclasses import dataclass

import numpy as np

from viterbium.sim_model.streams.piece import Piece, Pieces, whole_frames
from viterbium.sim_model.streams.stage import Run, Stage

SYNC_BYTE = 0x47


@dataclass(frozen=True, kw_only=True)
class Packets(Stage):
    """Start every packet with its sync byte, and set the error bit, the next, of a damaged one.

    Reed-Solomon covers the sync byte. If it gave any other, it has made the wrong codeword, as it
    does of silence, so ``rs_ok`` is cleared.
    """

    name, order = "packets", 83

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        sync = np.unpackbits(np.uint8(SYNC_BYTE))
        for piece in whole_frames(pieces):
            packets = piece.rows.copy()
            is_whole = piece.status["rs_ok"] & (packets[:, :8] == sync).all(axis=1)
            packets[:, :8] = sync
            packets[:, 8] |= is_whole == 0
            yield Piece.of_rows(packets, piece.status | {"rs_ok": is_whole})
