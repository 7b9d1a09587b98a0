"""A decoder whose frames each choose their code."""

from dataclasses import dataclass, replace

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.stages.depuncture import Depuncture
from viterbium.sim_model.streams.piece import Pieces
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, planned


@dataclass(frozen=True, kw_only=True)
class Modes(Decode):
    """Depuncture and decode as one of ``modes`` says. The model takes the first, ``description``.

    If it ``is_wide``, the core takes enough symbols for a step in every clock.
    """

    name, takes = "modes", Kind.LEVELS

    modes: tuple[Description, ...] = planned(())
    is_wide: bool = planned(False)

    @property
    def _depuncture(self) -> Depuncture:
        code, frame = self.description.code, self.description.frame
        steps = Port(Kind.STEPS, symbols=code.n, frame=frame and super().frame_taken(frame))
        return Depuncture(description=self.description, output=steps)

    def frame_taken(self, given: int) -> int:
        return self._depuncture.frame_taken(super().frame_taken(given))

    def check(self) -> None:
        if self.weighed_by:
            raise InputError(
                "modes take no coded `sync_word`, and with Reed-Solomon they need `status`; build "
                "a core for each code"
            )

    def port_given(self, port: Port) -> Port:
        each = {name: width for mode in self.modes for name, width in mode.status_widths.items()}
        # In the order of any decoder's, whichever mode brings them.
        status = {name: each[name] for name in ("crc_ok", "bad_length") if name in each} | each
        return replace(super().port_given(port), status=status, choices={})

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        return super().receive(self._depuncture.receive(pieces, run), run)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        return self._depuncture.transmit(super().transmit(pieces, run), run)
