"""The stages that find frames by :class:`Locking`: in decoded bits, or before the decoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.streams.piece import Marks, Piece, Pieces, joined, part
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, planned
from viterbium.sim_model.sync.locking import Comb, Frame, Locking
from viterbium.sim_model.sync.options import Syncing
from viterbium.sim_model.sync.watch import NEXT_BITS


@dataclass(frozen=True, kw_only=True)
class Combing(Syncing):
    """A stage that cuts the frames which its ``comb`` finds."""

    comb: Comb = planned()

    def port_given(self, port: Port) -> Port:
        comb, turns = self.comb, (len(self.words) - 1).bit_length()
        # The decoder's status is that of the whole stream.
        status = {"doubtful": 1, "follows": 1} | ({"turn": turns} if turns else {})
        status |= {"next_word": NEXT_BITS} if comb.watch else {}
        frame = comb.frame + comb.word_bits * self.keep_sync
        port = replace(port, frame=frame, has_one_length=comb.shortest == comb.frame, status=status)
        return port.with_heads(self.words) if self.keep_sync else port

    def _piece(self, frames: Sequence[Frame], offsets: npt.ArrayLike) -> Piece:
        values, _, turn, inverted, follows, doubtful, next_word = zip(*frames, strict=True)
        own = {"doubtful": doubtful, "follows": follows, "turn": turn, "next_word": next_word}
        status = {"symbol_offset": offsets, "inverted": inverted}
        status |= {name: own[name] for name in self.output.status}
        return Piece.of_frames([each[self._skipped :] for each in values], status)

    @property
    def _skipped(self) -> int:
        return 0 if self.keep_sync else self.comb.word_bits


@dataclass(frozen=True, kw_only=True)
class Lock(Combing):
    """Cut frames from decoded bits. The sync word chooses among the alignment's twins."""

    name = "lock"

    def check(self) -> None:
        if self.shortest_frame is not None and self.comb.teeth > 1:
            raise InputError(
                "frames of differing length have no spacing to find them by, so "
                "`shortest_frame` needs one sync word, of 20 bits or more"
            )

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        search, marks = Locking(self.comb), Marks()
        for piece in pieces:
            marks, first = joined(marks, piece.marks), search.needed
            if frames := search.feed(piece.values, piece.is_last):
                starts = np.array([frame.start - first for frame in frames])
                found = self._piece(frames, marks["position"][starts])
                before = found.ends - found.lengths - self._skipped
                kept = np.arange(len(found.values)) + np.repeat(starts - before, found.lengths)
                yield replace(found, marks={name: each[kept] for name, each in marks.items()})
            if search.unfinished is not None:
                run.ends_inside(int(marks["position"][search.unfinished - first]))
            marks = part(marks, slice(search.needed - first, None))


@dataclass(frozen=True, kw_only=True)
class UncodedSync(Combing):
    """Cut terminated frames from the symbols, after a sync word that is sent without coding."""

    name, order, takes, gives = "uncoded-sync", 24, Kind.LEVELS, Kind.LEVELS
    needs_stream = False

    def frame_taken(self, given: int) -> None:
        return None

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        search = Locking(self.comb, self.input.bits)
        for piece in pieces:
            if frames := search.feed(piece.values, piece.is_last):
                yield self._piece(frames, [frame.start + run.first_symbol for frame in frames])
        if search.unfinished is not None:
            run.ends_inside(search.unfinished + run.first_symbol)
