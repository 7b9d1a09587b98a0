"""Live alignment for a stream whose sync word cannot be found before the decoder."""

from dataclasses import dataclass

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.codes.code import Code
from viterbium.sim_model.codes.puncture import Puncture
from viterbium.sim_model.stages.acquire import Acquire
from viterbium.sim_model.stages.align import Align
from viterbium.sim_model.stages.piece import Piece, Pieces
from viterbium.sim_model.stages.stage import Chain, Run
from viterbium.sim_model.stages.tracking import Rate, Tracking
from viterbium.sim_model.system.presets import PRESETS


@dataclass(frozen=True, kw_only=True)
class Track(Align):
    """Depuncturing that follows the code's parity checks; see :class:`Tracking`."""

    name, form_of = "track", Align

    @classmethod
    def suits(cls, chain: Chain) -> bool:
        align = chain.find(Align)
        return align is not None and align.align == "live" and not Acquire.suits(chain)

    def rates(self, chain: Chain) -> list[Rate]:
        """Those that the stream may have."""
        code = chain.description.code
        if self.find_rate is None:
            return [Rate(code, chain.description.puncture)]
        if not (offered := _rates_of(str(self.find_rate).lower(), code)):
            able = [name for name in PRESETS if _rates_of(name, code)]
            fix = f"give {' or '.join(able)}" if able else "none does, so drop it"
            raise InputError(
                f"`find_rate` takes a standard that uses code {code} at every rate, not "
                f"{self.find_rate}; {fix}"
            )
        return [Rate(*each) for each in offered]

    def patterns(self, chain: Chain) -> list[Puncture]:
        return [rate.puncture for rate in self.rates(chain)]

    def check(self, chain: Chain) -> None:
        self.rates(chain)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        self._report_ambiguity(run.chain)
        tracking = Tracking(self.rates(run.chain), run.chain.description.soft_bits)
        for piece in pieces:
            steps, positions = tracking.feed(piece.values, piece.is_last)
            yield Piece.of_stream(steps, piece.is_last, positions + run.first_symbol)


def _rates_of(standard: str, code: Code) -> list[tuple[Code, Puncture]]:
    """A standard's rates, if it has several and uses ``code`` at them all."""
    preset = PRESETS.get(standard)
    if not (preset and preset.patterns):
        return []
    offered = [preset.at_rate(rate) for rate in (None, *preset.patterns)]
    return offered if all(each == code for each, _ in offered) else []
