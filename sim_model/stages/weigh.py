"""Weighing a frame that was cut from the decoder's output against its symbols."""

from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.decoders.fit import Fit, corrections
from viterbium.sim_model.decoding.description import CORRECTED_WIDTH
from viterbium.sim_model.streams.piece import Piece, Pieces, whole_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, Stage, planned


@dataclass(frozen=True, kw_only=True)
class Weigh(Stage):
    """Set ``fits`` by the test ``fit``, and if it ``counts``, the frame's ``corrected`` symbols."""

    name, order = "weigh", 71

    fit: Fit = planned()
    counts: bool = planned(False)

    def port_given(self, port: Port) -> Port:
        counted = {"corrected": CORRECTED_WIDTH} if self.counts else {}
        return replace(port, marks=None, status=counted | port.status | {"fits": 1})

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        fit = self.fit
        for piece in whole_frames(pieces):
            symbols = piece.marks["oriented"]
            if self.input.has_one_length:
                totals = fit.totals(symbols.reshape(len(piece.ends), -1, symbols.shape[1]))
            else:
                totals = np.array([fit.totals(each) for each in np.split(symbols, piece.ends[:-1])])
            status = piece.status | {"fits": fit.passes(totals).astype(np.int64)}
            status.pop("corrected", None)  # a decoder's count covers more than the frame
            if self.counts:
                wrong = corrections(symbols, fit.soft_bits).ravel()
                starts = (piece.ends - piece.lengths) * symbols.shape[1]
                status["corrected"] = np.add.reduceat(wrong, starts, dtype=np.int64)
            yield Piece(piece.values, piece.ends, status)
