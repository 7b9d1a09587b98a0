"""From a recorded stream's symbols to trellis steps, in whichever alignment they came."""

from collections.abc import Sequence
from dataclasses import dataclass

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.puncture import Puncture
from viterbium.sim_model.stages.alignment import AlignmentSearch
from viterbium.sim_model.stages.depuncture import Depuncture, steps_of_stream
from viterbium.sim_model.stages.piece import Pieces
from viterbium.sim_model.stages.stage import Chain, Run, Stage
from viterbium.sim_model.stages.twins import require_only_polarity, warn_of_complement
from viterbium.sim_model.system.description import Description


@dataclass(frozen=True, kw_only=True)
class Align(Depuncture):
    """Depuncturing that finds the offset and the rotation; see :class:`AlignmentSearch`."""

    name, needs_stream = "align", True
    host_only = "it judges with hindsight; give `align='live'`"

    align: str = option(
        "none",
        "Find a stream's offset, puncture phase and QPSK turn: in hindsight, or as a core does.",
        choices=("none", "auto", "live"),
    )
    find_rate: str | None = option(
        None, "With --align live: try each rate of this standard.", parse=str, metavar="CODE"
    )

    @classmethod
    def is_implied(cls, description: Description, chosen: Sequence[Stage]) -> bool:
        return False

    def check(self, chain: Chain) -> None:
        if self.find_rate is not None:
            raise InputError("`find_rate` needs `align='live'`; give that, or `find_rate='none'`")
        AlignmentSearch(chain.decoding)  # which refuses a code or a pattern that is too long

    def patterns(self, chain: Chain) -> list[Puncture]:
        """Those that the stream may have."""
        return [chain.description.puncture]

    def refuse_if_ambiguous(self, chain: Chain) -> None:
        """Refuse a link that could give other bits than those sent or their complement."""
        fix = (
            "give `frame` with `sync_word`, or with a `crc` of the decoder's own bits; or drop "
            "`align`, and use `skip` and `invert`"
        )
        for puncture in () if _can_choose(chain) else self.patterns(chain):
            require_only_polarity(chain.description.code, puncture, fix)

    def _report_ambiguity(self, chain: Chain) -> None:
        self.refuse_if_ambiguous(chain)
        if not _can_choose(chain) and not chain.has("differential"):
            warn_of_complement(chain.description.code, self.patterns(chain)[0])

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        self._report_ambiguity(run.chain)
        return steps_of_stream(AlignmentSearch(run.chain.decoding), pieces, run)


def _can_choose(chain: Chain) -> bool:
    """Whether a later stage chooses among the alignments that decode equally well."""
    return any(stage.chooses_alignment(chain) for stage in chain.stages)
