"""From a decoded stream to its frames, with hindsight."""

from dataclasses import dataclass, replace

from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.streams.piece import Pieces
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, planned
from viterbium.sim_model.sync.framing import Framer, Framing
from viterbium.sim_model.sync.options import Syncing
from viterbium.sim_model.sync.watch import NEXT_BITS


@dataclass(frozen=True, kw_only=True)
class Sync(Syncing):
    """Cut a frame after each sync word, or with none back to back; see :class:`Framer`."""

    name, host_only = "sync", "it weighs each match against later ones; give `align='live'`"

    description: Description = planned()
    framing: Framing = planned()

    def port_given(self, port: Port) -> Port:
        status = {"next_word": NEXT_BITS} if self.framing.watch else {}
        return replace(port, frame=self.framing.frame, status=status)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        framer = Framer(self.description, self.framing)
        for piece in pieces:
            yield from framer.feed(piece)
        run.ends_inside(framer.unfinished)
