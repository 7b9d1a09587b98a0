"""Hard decisions from soft bits."""

from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.streams.piece import Pieces
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, Stage


@dataclass(frozen=True, kw_only=True)
class Decide(Stage):
    """A soft bit above 0 is a 1."""

    name, order, takes = "decide", 55, Kind.SOFT_BITS

    def port_given(self, port: Port) -> Port:
        return replace(port, bits=0)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        return (replace(piece, values=(piece.values > 0).astype(np.uint8)) for piece in pieces)
