"""From real values to the levels that a decoder takes, or the samples of its gain control."""

from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Reals, Symbols
from viterbium.sim_model.base.errors import require_size
from viterbium.sim_model.base.options import option
from viterbium.sim_model.base.seams import seam
from viterbium.sim_model.channel.quantiser import StreamQuantiser, quantise
from viterbium.sim_model.stages.gain import SAMPLE_BITS, SAMPLE_ZERO
from viterbium.sim_model.streams.piece import Piece, Pieces
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, Stage, planned


@dataclass(frozen=True, kw_only=True)
class Quantise(Stage):
    """See :func:`quantise`. A link's core begins after this stage.

    Parameters
    ----------
    soft_bits
        The width of a level. With None, it gives samples, as a converter would.
    scale
        The factor on the automatic step.
    """

    name, order, takes, gives = "quantise", 20, Kind.VALUES, Kind.LEVELS
    host_only = "it takes real numbers"

    invert: bool = option(False, "In this file, higher means 0.")
    step: float | None = option(
        None, "One level, in the file's units. [automatic]", parse=float, metavar="X"
    )
    soft_bits: int | None = planned()
    scale: float = planned(1.0)

    def port_given(self, port: Port) -> Port:
        if self.soft_bits is None:
            return replace(port, kind=Kind.SAMPLES, bits=SAMPLE_BITS)
        return replace(port, bits=self.soft_bits)

    def check(self) -> None:
        require_size("`step`", self.step)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        sign = -1 if self.invert else 1
        if self.soft_bits is None:
            yield from _samples(pieces, sign, self.step or (1 if run.has_samples else None))
            return
        stream = StreamQuantiser(self.soft_bits, step=self.step, scale=self.scale)
        for piece in pieces:
            if self.input.frame:
                frames = sign * piece.rows[:, None]  # so that a tiny frame is not taken for a step
                levels = quantise(frames, self.soft_bits, step=self.step, scale=self.scale)
                yield Piece.of_rows(levels[:, 0])
            else:
                levels = stream.feed(sign * piece.values, piece.is_last)
                yield Piece.of_stream(levels, piece.is_last)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        sign = -1 if self.invert else 1
        return (replace(piece, values=sign * (2.0 * piece.values - 1)) for piece in pieces)


def _samples(pieces: Pieces, sign: int, step: float | None) -> Pieces:
    """With no ``step``, the scale is one that never clips."""
    stream = StreamQuantiser(SAMPLE_BITS, scale=2)
    for piece in pieces:
        if step:
            samples = rounded(piece.values, sign * step)
        else:
            levels = stream.feed(sign * piece.values, piece.is_last)
            samples = np.minimum(samples_of(levels) + (levels >= SAMPLE_ZERO), SAMPLE_ZERO - 1)
        yield Piece.of_stream(samples, piece.is_last)


@seam
def rounded(values: Reals, step: float) -> Symbols:
    """The nearest samples, in units of ``step``."""
    with np.errstate(over="ignore"):
        return np.rint(values / step).clip(-SAMPLE_ZERO, SAMPLE_ZERO - 1).astype(np.int16)


def samples_of(levels: Symbols) -> Symbols:
    """Levels of a sample's width as signed numbers. An erasure is 0."""
    return np.where(levels == ERASED, 0, levels - SAMPLE_ZERO)
