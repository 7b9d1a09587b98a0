"""Reed-Solomon correction of frames that hold one codeword, or several interleaved."""

import re
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Bits, Flags, Indices, to_bits, to_bytes
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.galois import Bytes
from viterbium.sim_model.codes.reed_solomon import CCSDS_FIELD, ReedSolomonCode, parse_reed_solomon
from viterbium.sim_model.streams.piece import Piece, Pieces, Status, even_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, Stage, planned
from viterbium.sim_model.sync.watch import END_BYTES, slip_in_codewords

CYCLIC_BYTES = 255
USUAL_LOOKS, MOST_LOOKS, USUAL_MEAN_LOOKS = 4, 8, 1.5


@dataclass(frozen=True, kw_only=True)
class ReedSolomon(Stage):
    """Correct each codeword, and leave out the parity. Byte j belongs to codeword j mod depth.

    A codeword that cannot be corrected passes as it came, and clears its frame's ``rs_ok``.
    ``rs_corrected`` counts the bytes changed in the others, parity included. A frame that fails
    after a ``doubtful`` sync word was noise, and is left out. One that comes with ``rs_off`` has no
    parity, and passes as it is.

    If frames come with ``next_word``, :func:`slip_in_codewords` judges them. One that was corrected
    into its complement is turned back, and a suspect one is flagged ``slipped``. So is one whose
    last byte was corrected to 0, if a header gave its length: a codeword that is read too long is
    corrected into itself, with zeros after it.

    With further ``looks`` or with ``erasures``, the planner makes it a :class:`LookAgain`.
    """

    name, order = "reed-solomon", 80
    unless_stored = (("looks", 1),)

    reed_solomon: str | None = option(
        None,
        "255,223 or 255,239 (CCSDS), 204,188 (DVB), or as in 239,207,field=0x11D,first=1.",
        parse=str,
        metavar="N,K",
    )
    rs_basis: str | None = option(
        None, "How CCSDS's codes write a byte. [dual]", choices=("dual", "conventional")
    )
    rs_depth: int = option(1, "Codewords interleaved in a frame, 1 to 8. [1]", metavar="I")
    rs_unprotected: str | None = option(
        None, "Bytes before and after the codewords, which are left out.", parse=str, metavar="A,B"
    )
    looks: int | None = option(
        None, f"The most decodings of a frame, with its good codewords pinned. [{USUAL_LOOKS}]"
    )
    erasures: int = option(0, "The most bytes erased in a codeword that fails. [0]")
    mean_looks: float | None = option(
        None,
        f"The most passes for a frame on average. [any; {USUAL_MEAN_LOOKS} with --input pins]",
        parse=float,
        metavar="X",
    )
    #: Whether ``looks`` is a default, which a small chip may lower.
    has_usual_looks: bool = planned(False)
    bit_order: str = planned("msb")
    #: Whether a header shortens each frame as it likes.
    has_header: bool = planned(False)

    @property
    def code(self) -> ReedSolomonCode:
        """What the options name."""
        if self.reed_solomon is None:
            raise InputError(f"`{min(self.options())}` needs `reed_solomon`; add it, or drop that")
        code = parse_reed_solomon(str(self.reed_solomon))
        if self.rs_basis == "dual" and code.field != CCSDS_FIELD:
            raise InputError("only CCSDS's codes have a dual basis; give `rs_basis='conventional'`")
        return replace(code, dual=self.rs_basis == "dual") if self.rs_basis else code

    @property
    def unprotected_bits(self) -> tuple[int, int]:
        """Before and after the codewords. An earlier stage leaves them out."""
        found = re.fullmatch(r"\s*(\d{1,4})\s*,\s*(\d{1,4})\s*", self.rs_unprotected or "0,0")
        if not found:
            raise InputError(
                "`rs_unprotected` takes the bytes before and after the codewords, as in 0,4; not "
                f"{self.rs_unprotected}"
            )
        return 8 * int(found[1]), 8 * int(found[2])

    @property
    def whole_frame(self) -> int:
        """The bits in a frame of unshortened codewords."""
        require_range("`rs_depth`", self.rs_depth, 1, 8)
        return 8 * self.code.length * self.rs_depth

    @property
    def is_whole(self) -> bool:
        """Whether a frame's complement is made of codewords too, as whole ones usually are."""
        has_all_bytes = self.input.frame == 8 * CYCLIC_BYTES * self.rs_depth
        return has_all_bytes and 1 not in self.code.roots

    @property
    def most_wrong(self) -> int:
        """The most bytes in a row that a frame can lose, and still be corrected."""
        return (self.code.parity + self.erasures) // 2 * self.rs_depth

    @property
    def parity_bits(self) -> int:
        """In a frame."""
        return 8 * self.code.parity * self.rs_depth

    def port_given(self, port: Port) -> Port:
        width = max(8, (self.code.reach * self.rs_depth).bit_length())
        status = {"rs_ok": 1, "rs_corrected": width} | port.without("next_word").status
        status |= {"slipped": 1} if "next_word" in port.status or self.has_header else {}
        frame, longest = (port.frame or 0) - self.parity_bits, "rs_off" in status and port.frame
        return replace(port, frame=frame, longest=longest or None, status=status)

    def check(self) -> None:
        longest, bits = self.whole_frame, self.input.frame or 0
        if not self.has_header:
            self.one_length("`reed_solomon`")
        unit, parity = 8 * self.rs_depth, self.parity_bits
        if bits % unit or not parity < bits <= longest:
            raise InputError(
                f"with `rs_depth={self.rs_depth}`, a frame of this Reed-Solomon code has a "
                f"multiple of {unit} bits from {parity + unit:,} to {longest:,}, not {bits:,}; "
                "`frame` counts bits, parity included"
            )

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        for piece in even_frames(pieces):
            if "rs_off" not in piece.status:
                yield self._corrected(piece, run)
                continue
            for frame in (piece.only(row) for row in np.eye(len(piece.ends), dtype=bool)):
                is_off = frame.status["rs_off"][0]
                yield self._passed(frame) if is_off else self._corrected(frame, run)

    def _passed(self, frames: Piece) -> Piece:
        none = np.zeros_like(frames.ends)
        status = frames.status | {"rs_ok": none + 1, "rs_corrected": none, "slipped": none}
        status.pop("next_word", None)
        return replace(frames, status=status)

    def _decoded(self, received: Bytes, status: Status, run: Run) -> tuple[Bytes, Indices, Flags]:
        """As :meth:`ReedSolomonCode.decode`. A subclass may also change the frames' ``status``."""
        return self.code.decode(received)

    def _corrected(self, piece: Piece, run: Run) -> Piece:
        code, depth, received = self.code, self.rs_depth, self._words(piece.rows)
        words, counts, each_is_good = self._decoded(received, status := dict(piece.status), run)
        is_good = np.asarray(each_is_good.reshape(-1, depth).all(axis=1))
        data = self._frames(words[:, : -code.parity])
        status["rs_ok"] = is_good.astype(np.int64)
        status["rs_corrected"] = counts.reshape(-1, depth).sum(axis=1)
        if "next_word" in status:
            changed = words != received
            head, tail = self._bytes(changed[:, :END_BYTES]), self._bytes(changed[:, -END_BYTES:])
            ends = np.pad([head.T, tail.T[::-1]], [(0, 0), (0, END_BYTES), (0, 0)])[:, :END_BYTES]
            is_whole = self.is_whole and words.shape[1] == CYCLIC_BYTES
            slip = slip_in_codewords(status.pop("next_word"), *map(list, ends), is_whole=is_whole)
            is_complement = slip.is_complement & is_good
            data ^= is_complement[:, None]
            status["slipped"] = (slip.is_suspect & is_good).astype(np.int64)
            status["inverted"] = status["inverted"] ^ is_complement
        if self.has_header:
            is_too_long = (words[:, -1] == 0) & (received[:, -1] != 0)
            status["slipped"] = status.get("slipped", 0) | is_too_long.astype(np.int64)
        return Piece.of_rows(data, status).only(is_good | (status.get("doubtful", 0) == 0))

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
