"""Forney's convolutional interleaver, which spreads a burst of wrong bytes over several frames."""

import re
from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Indices
from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.base.options import option
from viterbium.sim_model.streams.piece import Piece, Pieces, Status, whole_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, Stage, planned

_LONGEST_DELAY = 1 << 14


@dataclass(frozen=True, kw_only=True)
class ByteInterleave(Stage):
    """Bytes take B branches in turn. In the transmitter, branch j holds j times M of them.

    The receiver's branches make up the difference, so it gives a frame only once all those that
    carry its bytes have come in a row. At its end, the transmitter sends that many more.
    """

    name, order, holds_frames = "byte-interleave", 76, True

    byte_interleaver: str | None = option(
        None,
        "A convolutional interleaver of B branches, in steps of M bytes. DVB's is 12x17.",
        parse=str,
        metavar="BxM",
    )
    #: The number of sync words that frames take in turn.
    turns: int = planned(1)

    @property
    def delays(self) -> Indices:
        """In the transmitter: by how many places a byte of each branch comes late."""
        found = re.fullmatch(r"(\d{1,5})x(\d{1,5})", str(self.byte_interleaver).lower())
        branches, step = map(int, found.groups()) if found else (0, 0)
        if not 0 < branches * (branches - 1) * step < _LONGEST_DELAY:
            raise InputError(
                "`byte_interleaver` takes branches and bytes, as in 12x17, for a delay below "
                f"{_LONGEST_DELAY:,} bytes; not {self.byte_interleaver}"
            )
        return np.arange(branches) * branches * step

    @property
    def frames_late(self) -> int:
        """The delay of transmitter and receiver together."""
        return 8 * int(self.delays[-1]) // (self.input.frame or 0)

    def port_given(self, port: Port) -> Port:
        # The rest is about the frames as they were sent, whose bytes now lie in several.
        return replace(port, status={k: width for k, width in port.status.items() if k == "turn"})

    def check(self) -> None:
        delays, bits = self.delays, self.one_length("`byte_interleaver`")
        if bits % (8 * len(delays)) or 8 * delays[-1] % bits:
            raise InputError(
                f"this interleaver needs frames of a multiple of {len(delays)} bytes that divides "
                f"its delay of {delays[-1]:,}, and these have {bits / 8:g}; check `frame`, which "
                "counts bits, and `keep_sync`"
            )

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        late, line = self.frames_late, _Branches(self.delays[::-1])
        earlier: Status = {}
        in_a_row = 0
        for piece in whole_frames(pieces):
            status, is_whole = dict(piece.status), []
            for follows in status.pop("follows", np.ones(len(piece.ends))):
                in_a_row = in_a_row + 1 if follows else 1
                is_whole.append(in_a_row > late)
            for name in self.input.status.keys() - self.output.status.keys():
                status.pop(name, None)
            for name, values in status.items():
                values = np.concatenate([earlier.get(name, np.zeros(late, np.int64)), values])
                status[name], earlier[name] = values[:-late], values[-late:]
            yield Piece.of_rows(line.feed(piece.rows), status).only(np.array(is_whole))

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        line, has_sent = _Branches(self.delays), False
        for piece in pieces:
            has_sent = True
            yield Piece.of_rows(line.feed(piece.rows))
        if has_sent:
            shape = self.frames_late, self.input.frame or 0
            yield Piece.of_rows(line.feed(np.zeros(shape, np.uint8)))


class _Branches:
    """Delays that bytes take in turn. They start full of zeros."""

    def __init__(self, delays: Indices) -> None:
        self._delays, self._held = delays, np.zeros(delays.max(), np.uint8)

    def feed(self, frames: Bits) -> Bits:
        line = np.concatenate([self._held, np.packbits(frames)])
        places = np.arange(len(self._held), len(line)).reshape(-1, len(self._delays))
        self._held = line[-len(self._held) :]
        return np.unpackbits(line[places - self._delays]).reshape(frames.shape)
