"""The last stage of a link with frames: the verdict."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from viterbium.sim_model.streams.piece import Pieces, whole_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, Stage
from viterbium.sim_model.streams.verdict import verdict
from viterbium.sim_model.sync.watch import slip_in_frame


@dataclass(frozen=True, kw_only=True)
class Judge(Stage):
    """Set ``good``, from all the evidence that the frame's status holds."""

    name, order = "judge", 100

    def port_given(self, port: Port) -> Port:
        slipped = {"slipped": 1} if "next_word" in port.status else {}
        return port.without("next_word", "good").adding(**slipped, good=1)

    def judged(self, status: dict[str, Any]) -> dict[str, Any]:
        """``status`` with the verdict. It takes the model's arrays, or a core's signals."""
        status = dict(status)
        if "next_word" in status:
            status["slipped"] = slip_in_frame(status.pop("next_word"), has_crc="crc_ok" in status)
        return status | {"good": verdict(status)}

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        for piece in whole_frames(pieces):
            judged = self.judged(piece.status).items()
            yield replace(piece, status={k: np.asarray(v, np.int64) for k, v in judged})
