"""From real values to the levels that a decoder takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from viterbium.sim_model.base.arrays import ERASED
from viterbium.sim_model.base.errors import require_size
from viterbium.sim_model.base.options import option
from viterbium.sim_model.channel.quantiser import StreamQuantiser, quantise
from viterbium.sim_model.stages.gain import SAMPLE_BITS, SAMPLE_ZERO, Gain
from viterbium.sim_model.stages.piece import Kind, Piece, Pieces
from viterbium.sim_model.stages.stage import Chain, Run, Stage
from viterbium.sim_model.system.description import Description


@dataclass(frozen=True, kw_only=True)
class Quantise(Stage):
    """See :func:`quantise`. A hardware link begins after this stage."""

    name, order, takes, gives = "quantise", 20, Kind.VALUES, Kind.LEVELS
    host_only = "it takes real numbers"

    invert: bool = option(False, "In this file, higher means 0.")
    step: float | None = option(
        None, "One level, in the file's units. [automatic]", parse=float, metavar="X"
    )

    @classmethod
    def is_implied(cls, description: Description, chosen: Sequence[Stage]) -> bool:
        return True

    def check(self, chain: Chain) -> None:
        require_size("`step`", self.step)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        description, sign = run.chain.description, -1 if self.invert else 1
        if run.chain.find(Gain):
            yield from self._samples(pieces, sign, self.step or (1 if run.has_samples else None))
            return
        soft_bits = description.soft_bits
        scale = description.decoder.step_scale(soft_bits)
        scale *= prod(stage.headroom(run.chain) for stage in run.chain.stages)
        stream = StreamQuantiser(soft_bits, step=self.step, scale=scale)
        for piece in pieces:
            if run.chain.takes_frames:
                frames = sign * piece.rows[:, None]  # so that a tiny frame is not taken for a step
                yield Piece.of_rows(quantise(frames, soft_bits, step=self.step, scale=scale)[:, 0])
            else:
                yield Piece.of_stream(
                    stream.feed(sign * piece.values, piece.is_last), piece.is_last
                )

    def _samples(self, pieces: Pieces, sign: int, step: float | None) -> Pieces:
        """What a converter would give the gain control: with no ``step``, one that never clips."""
        stream = StreamQuantiser(SAMPLE_BITS, scale=2)
        for piece in pieces:
            if step:
                with np.errstate(over="ignore"):
                    levels = np.rint(sign * piece.values / step) + SAMPLE_ZERO
            else:
                levels = stream.feed(sign * piece.values, piece.is_last)
                levels = np.where(levels == ERASED, SAMPLE_ZERO, levels + (levels >= SAMPLE_ZERO))
            levels = levels.clip(0, 2 * SAMPLE_ZERO - 1).astype(np.int16)
            yield Piece.of_stream(levels, piece.is_last)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        sign = -1 if self.invert else 1
        return (replace(piece, values=sign * (2.0 * piece.values - 1)) for piece in pieces)
