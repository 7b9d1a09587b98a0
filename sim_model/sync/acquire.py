"""A stream with a long sync word, as a core receives it: cut before the decoder, trimmed after."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from viterbium.sim_model.base.arrays import Bits, erased
from viterbium.sim_model.codes.code import Code, convolve
from viterbium.sim_model.decoders.fit import oriented
from viterbium.sim_model.streams.piece import Piece, Pieces, whole_frames
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, Stage, planned
from viterbium.sim_model.sync.acquisition import Acquisition, Plan
from viterbium.sim_model.sync.options import Aligning, Syncing
from viterbium.sim_model.sync.watch import NEXT_BITS, Next


@dataclass(frozen=True, kw_only=True)
class Acquire(Aligning):
    """Give the decoder each frame apart, in its own alignment; see :class:`Acquisition`."""

    name, finds_frames = "acquire", True

    plan: Plan = planned()

    def frame_taken(self, given: int) -> None:
        return None

    def port_given(self, port: Port) -> Port:
        port = replace(port, symbols=2, frame=self.plan.length, has_one_length=False)
        return port.adding(doubtful=1, **({"next_word": NEXT_BITS} if self.plan.watch else {}))

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        plan, search = self.plan, Acquisition(self.plan)
        for piece in pieces:
            cuts = search.feed(piece.values, piece.is_last)
            if cuts := [cut for cut in cuts if len(cut.steps) >= plan.lead + plan.frame]:
                steps, offsets, inverted, doubtful, next_words = zip(*cuts, strict=True)
                status = {"symbol_offset": np.add(offsets, run.first_symbol)}
                status |= {"inverted": inverted, "doubtful": doubtful}
                yield Piece.of_frames(
                    steps, status | ({"next_word": next_words} if plan.watch else {})
                )
        if search.unfinished is not None:
            run.ends_inside(search.unfinished + run.first_symbol)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        return (Piece.of_stream(piece.values.ravel(), piece.is_last) for piece in pieces)


@dataclass(frozen=True, kw_only=True)
class Terminate(Stage):
    """Turn each cut into a zero-tail frame, for a decoder that takes no stream.

    The sync word before a frame sets the encoder's first state, and the next word its last. The
    code is linear, so negating the symbols that those two words change gives the frame that starts
    and ends in state 0. If the next word is not in place, the tail is erased.
    """

    name, order, takes, gives = "terminate", 45, Kind.STEPS, Kind.STEPS
    reads_status = True

    plan: Plan = planned()

    @cached_property
    def negated(self) -> Bits:
        """For each step of a frame and its tail, the symbols that the sync words change."""
        code, word = self.plan.code, self.plan.word
        bits = np.concatenate([word, np.zeros(self.plan.frame, np.uint8), word[: code.memory]])
        return convolve(Code(code.taps, code.constraint_length), bits)[len(word) :]

    def port_given(self, port: Port) -> Port:
        return replace(port, frame=len(self.negated), has_one_length=True)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        plan = self.plan
        for piece in pieces:
            frames = erased(len(piece.ends), *self.negated.shape)
            next_words = piece.status.get("next_word", [Next.UNSEEN] * len(frames))
            for frame, cut, next_word in zip(frames, piece.frames, next_words, strict=True):
                steps = len(frame) if next_word == Next.IN_PLACE else plan.frame
                frame[:steps] = cut[plan.lead :][:steps]
            yield Piece.of_rows(oriented(frames, 1 - self.negated, plan.soft_bits), piece.status)


@dataclass(frozen=True, kw_only=True)
class Trim(Syncing):
    """Keep the ``frame`` bits after the first ``lead`` of each cut that :class:`Acquire` made."""

    name = "trim"

    lead: int = planned(0)
    frame: int = planned(0)

    def port_given(self, port: Port) -> Port:
        return replace(port, frame=self.frame, has_one_length=True)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        for piece in whole_frames(pieces):
            starts = (piece.ends - piece.lengths + self.lead).tolist()
            cuts = [slice(start, start + self.frame) for start in starts]
            kept = piece.marks.keys() & {"oriented"}
            marks = {name: [piece.marks[name][cut] for cut in cuts] for name in kept}
            yield Piece.of_frames([piece.values[cut] for cut in cuts], piece.status, **marks)
