"""Rate matching: a frame's symbols are sent round and round, and the receiver sums the repeats."""

from dataclasses import dataclass

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.streams.piece import Piece, Pieces
from viterbium.sim_model.streams.port import Kind
from viterbium.sim_model.streams.stage import Run, Stage, planned

_MOST_SYMBOLS, _MOST_ROUNDS = 1 << 22, 256


@dataclass(frozen=True)
class Summing:
    """How the repeats of ``places`` symbols become one level each, if ``sent`` arrive in all."""

    places: int
    sent: int
    soft_bits: int

    @property
    def width(self) -> int:
        """Bits in a signed sum. Only a frame of more than ``sent`` symbols can saturate it."""
        rounds = -(-self.sent // self.places)
        return (rounds * ((1 << self.soft_bits) - 1)).bit_length() + 1

    @property
    def shift(self) -> int:
        """The sums are divided by 2 to this power, as noise grows by the root of the rounds.

        That keeps a weak signal's sums within the levels.
        """
        return (self.sent // self.places // 2).bit_length() // 2

    def combine(self, levels: Symbols) -> Symbols:
        """Turn ``(..., any number)`` levels into ``(..., places)``.

        A level counts as its distance from the middle, in half levels, and an erasure as 0. A sum
        of 0 is an erasure. Any other is rounded towards 0, and clips at the surest level.

        Examples
        --------
        >>> Summing(places=3, sent=5, soft_bits=3).combine(np.array([5, 7, 2, 5, 0])).tolist()
        [7, -1, 2]
        """
        half, limit = 1 << self.soft_bits - 1, 1 << self.width - 1
        values = np.where(levels == ERASED, 0, 2 * (levels.astype(np.int64) - half) + 1)
        sums = np.zeros((*levels.shape[:-1], self.places), np.int64)
        for start in range(0, levels.shape[-1], self.places):
            repeats = values[..., start : start + self.places]
            sums[..., : repeats.shape[-1]] += repeats
            sums = sums.clip(-limit, limit - 1)
        sureness = np.minimum(np.abs(sums) >> self.shift + 1, half - 1)
        combined = np.where(sums > 0, half + sureness, half - 1 - sureness)
        return np.where(sums == 0, ERASED, combined).astype(np.int16)


@dataclass(frozen=True, kw_only=True)
class RateMatch(Stage):
    """Sum each symbol's repeats, and erase the symbols that were cut off; see :class:`Summing`."""

    name, order, takes, gives = "rate-match", 25, Kind.LEVELS, Kind.LEVELS

    rate_match: int | None = option(
        None, "A frame's symbols are sent round and round, or cut short, to make N."
    )
    #: The frame's bits, and the steps of the decoder that takes it.
    bits: int = planned(0)
    steps: int = planned(0)

    def check(self) -> None:
        if not self.output.frame:
            raise InputError("`rate_match` is for terminated frames of one length; give `frame`")
        most = min(_MOST_ROUNDS * self.output.frame, _MOST_SYMBOLS)
        require_range("`rate_match`, for this frame,", self.rate_match, self.steps + 1, most)

    @property
    def summing(self) -> Summing:
        """The rule for this link's frames."""
        assert self.rate_match and self.output.frame
        return Summing(self.output.frame, self.rate_match, self.input.bits)

    def frame_taken(self, given: int) -> int:
        return self.rate_match or given

    @property
    def share(self) -> float:
        return self.summing.places / self.summing.sent

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        return (Piece.of_rows(self.summing.combine(piece.rows)) for piece in pieces)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        places = np.arange(self.summing.sent) % self.summing.places
        return (Piece.of_rows(piece.rows[:, places]) for piece in pieces)
