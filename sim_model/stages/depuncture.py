"""From symbols in the order sent to trellis steps."""

from dataclasses import dataclass, replace

from viterbium.sim_model.codes.puncture import Puncture
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.streams.piece import Piece, Pieces
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, Stage, planned
from viterbium.sim_model.sync.align import punctured_stream, steps_of_stream
from viterbium.sim_model.sync.timeline import FixedAlignment


@dataclass(frozen=True, kw_only=True)
class Depuncture(Stage):
    """Gather each step's symbols, with an erasure in each punctured place.

    Parameters
    ----------
    patterns
        For a core: those from which each frame chooses. The model takes the description's.
    is_wide
        For a core: whether it must keep up with the decoder at any rate.
    """

    name, order, takes, gives = "depuncture", 40, Kind.LEVELS, Kind.STEPS

    description: Description = planned()
    patterns: tuple[Puncture, ...] = planned(())
    is_wide: bool = planned(False)

    def frame_taken(self, given: int) -> int:
        return int(self.description.puncture.mask(given, self.description.code.n).sum())

    def port_given(self, port: Port) -> Port:
        return replace(port, symbols=self.description.code.n, choices={})

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        if self.output.frame is None:
            return steps_of_stream(FixedAlignment(self.description), pieces, run)
        if not self.input.has_one_length:  # frames with a header, which are not punctured
            n = self.output.symbols
            return (Piece(piece.values.reshape(-1, n), piece.ends // n) for piece in pieces)
        puncture, shape = self.description.puncture, (self.output.frame, self.output.symbols)
        return (Piece.of_rows(puncture.restore(piece.rows, *shape)) for piece in pieces)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        if self.output.frame is None:
            return punctured_stream(self.description, pieces)
        return (Piece.of_rows(self.description.puncture.remove(piece.rows)) for piece in pieces)
