"""Reed-Solomon correction of frames that hold one codeword, or several interleaved."""

import re
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Bits, to_bits, to_bytes
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.galois import Bytes
from viterbium.sim_model.codes.reed_solomon import OUTER_CODES, ReedSolomonCode
from viterbium.sim_model.streams.piece import Piece, Pieces, whole_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, Stage, planned
from viterbium.sim_model.sync.watch import END_BYTES, slip_in_codewords

CYCLIC_BYTES = 255


@dataclass(frozen=True, kw_only=True)
class ReedSolomon(Stage):
    """Correct each codeword, and leave out the parity. Byte j belongs to codeword j mod depth.

    A codeword that cannot be corrected passes as it came, and clears its frame's ``rs_ok``.
    ``rs_corrected`` counts the bytes changed in the others, parity included. A frame that fails
    after a ``doubtful`` sync word was noise, and is left out.

    If frames come with ``next_word``, :func:`slip_in_codewords` judges them. One that was corrected
    into its complement is turned back, and a suspect one is flagged ``slipped``.
    """

    name, order = "reed-solomon", 80

    reed_solomon: str | None = option(
        None,
        "255,223 or 255,239 (CCSDS), or 204,188 (DVB). A shorter --frame shortens the code.",
        parse=str,
        metavar="N,K",
    )
    rs_basis: str | None = option(
        None, "How CCSDS's codes write a byte. [dual]", choices=("dual", "conventional")
    )
    rs_depth: int = option(1, "Codewords interleaved in a frame, 1 to 8. [1]", metavar="I")
    bit_order: str = planned("msb")

    @property
    def code(self) -> ReedSolomonCode:
        """What the options name."""
        if not self.reed_solomon:
            raise InputError("`rs_basis` and `rs_depth` need `reed_solomon`; add it, or drop them")
        if not (code := OUTER_CODES.get(re.sub(r"[\s()]", "", str(self.reed_solomon)))):
            raise InputError(
                f"`reed_solomon` must be one of {' or '.join(OUTER_CODES)}, not "
                f"{self.reed_solomon}; to shorten a code, give a shorter `frame`"
            )
        if self.rs_basis == "dual" and not code.dual:
            raise InputError("only CCSDS's codes have a dual basis; give `rs_basis='conventional'`")
        return replace(code, dual=False) if self.rs_basis == "conventional" else code

    @property
    def whole_frame(self) -> int:
        """The bits in a frame of unshortened codewords."""
        require_range("`rs_depth`", self.rs_depth, 1, 8)
        return 8 * self.code.length * self.rs_depth

    @property
    def is_whole(self) -> bool:
        """Whether the codewords have all their 255 bytes."""
        return self.input.frame == 8 * CYCLIC_BYTES * self.rs_depth

    @property
    def parity_bits(self) -> int:
        """In a frame."""
        return 8 * self.code.parity * self.rs_depth

    def port_given(self, port: Port) -> Port:
        status = {"rs_ok": 1, "rs_corrected": 8} | port.without("next_word").status
        status |= {"slipped": 1} if "next_word" in port.status else {}
        return replace(port, frame=(port.frame or 0) - self.parity_bits, status=status)

    def check(self) -> None:
        longest, bits = self.whole_frame, self.one_length("`reed_solomon`")
        unit, parity = 8 * self.rs_depth, self.parity_bits
        if bits % unit or not parity < bits <= longest:
            raise InputError(
                f"with `rs_depth={self.rs_depth}`, a frame of this Reed-Solomon code has a "
                f"multiple of {unit} bits from {parity + unit:,} to {longest:,}, not {bits:,}; "
                "`frame` counts bits, parity included"
            )

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        code, depth = self.code, self.rs_depth
        for piece in whole_frames(pieces):
            received = self._words(piece.rows)
            words, counts, each_is_good = code.decode(received)
            is_good = np.asarray(each_is_good.reshape(-1, depth).all(axis=1))
            data, status = self._frames(words[:, : -code.parity]), dict(piece.status)
            status["rs_ok"] = is_good.astype(np.int64)
            status["rs_corrected"] = counts.reshape(-1, depth).sum(axis=1)
            if "next_word" in status:
                changed = self._bytes(words != received).T
                ends = list(changed[:END_BYTES]), list(changed[::-1][:END_BYTES])
                slip = slip_in_codewords(status.pop("next_word"), *ends, is_whole=self.is_whole)
                is_complement = slip.is_complement & is_good
                data ^= is_complement[:, None]
                status["slipped"] = (slip.is_suspect & is_good).astype(np.int64)
                status["inverted"] = status["inverted"] ^ is_complement
            yield Piece.of_rows(data, status).only(is_good | (status.get("doubtful", 0) == 0))

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        code = self.code
        return (Piece.of_rows(self._frames(code.encode(self._words(p.rows)))) for p in pieces)

    def _words(self, frames: Bits) -> Bytes:
        columns = to_bytes(frames, self.bit_order).reshape(len(frames), -1, self.rs_depth)
        return columns.transpose(0, 2, 1).reshape(len(frames) * self.rs_depth, -1)

    def _bytes(self, words: npt.NDArray) -> npt.NDArray:
        columns = words.reshape(-1, self.rs_depth, words.shape[1]).transpose(0, 2, 1)
        return columns.reshape(len(columns), -1)

    def _frames(self, words: Bytes) -> Bits:
        return to_bits(self._bytes(words), self.bit_order)
