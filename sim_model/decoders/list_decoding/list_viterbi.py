"""The list Viterbi algorithm, with the CRC choosing from the list."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import ERASED, Bits, Flags, Indices, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.decoders.algorithm import Algorithm, Status
from viterbium.sim_model.decoders.list_decoding.best_paths import PathLists
from viterbium.sim_model.decoders.list_decoding.choice import first_that_passes
from viterbium.sim_model.decoders.list_decoding.time_limit import reserved_clocks
from viterbium.sim_model.decoders.search.m_algorithm import require_crc
from viterbium.sim_model.decoders.task import LONGEST_STORED_FRAME, Task
from viterbium.sim_model.decoders.trace import Branch
from viterbium.sim_model.decoders.viterbi.parameters import Viterbi

_LONGEST_LIST = 1024
#: A list is too long for its CRC if it accepts more than this share of frames of pure noise.
_MOST_FALSE_ACCEPTS = 0.05


class Candidates(NamedTuple):
    """Each frame's list, best path first."""

    #: ``(frames, paths, bits)``, CRC included.
    bits: Bits
    #: ``(frames, paths)``: a symbol costs its level for a 0, and the top level less that for a 1.
    metrics: Indices
    #: ``(frames, paths)``: whether the path's CRC holds.
    crc_ok: Flags


@dataclass(frozen=True, kw_only=True)
class ListViterbi(Algorithm):
    """Of the L best whole paths, the first whose CRC holds; see :class:`PathList`.

    A frame reports the ``rank`` of its path, from 1. If none passes, the best comes out.

    Parameters
    ----------
    survivors
        L, 2 to 1,024.
    time_limit
        The most clocks that the core may spend on a frame. One whose list is cut short by this
        reports ``gave_up``, and the best path so far.
    """

    name = "list-viterbi"
    summary = "the first of the L best paths whose CRC holds; K 3 to 9 (to 15 in the model)"
    terminations = (Termination.ZERO_TAIL, Termination.TAIL_BITING)
    stores_frames = True
    limit_option = "time_limit"

    survivors: int = option(4, "list-viterbi: the paths tried, L [4].")
    time_limit: int | None = option(
        None, "list-viterbi: the most clocks for a frame; past them it gives up.", metavar="CLOCKS"
    )

    def resolve(self, task: Task) -> Self:
        require_crc(task, self.name)
        require_range("`survivors`", self.survivors, 2, _LONGEST_LIST)
        if task.termination == Termination.TAIL_BITING:  # whose work on noise grows as 4**K
            require_range("K for a tail-biting list", task.code.constraint_length, 3, 11)
        if self.time_limit is not None:
            name = f"with `max_frame={task.max_frame}`, `time_limit`"
            require_range(name, self.time_limit, reserved_clocks(task), 1 << 30)
        return self

    def advice(self, task: Task) -> list[str]:
        if (share := self.false_accepts(task)) <= _MOST_FALSE_ACCEPTS:
            return []
        needed = math.ceil(math.log2(self.survivors / _MOST_FALSE_ACCEPTS))
        return [
            f"`survivors={self.survivors}` is a long list for a CRC of {task.check_bits} bits: "
            f"{share:.0%} of frames of pure noise will pass it, and only their fit can reject "
            f"them; if that matters, lower it or use {needed} bits or more"
        ]

    def false_accepts(self, description: Task) -> float:
        """About what share of frames of pure noise pass the CRC, if the whole list is tried."""
        return -math.expm1(self.survivors * math.log1p(-(0.5**description.check_bits)))

    def candidates(self, description: Task, symbols: npt.ArrayLike) -> Candidates:
        """The whole list for one frame of ``(steps, n)`` levels, or for ``(frames, steps, n)``.

        It has ``survivors`` paths, or every path of a frame that has fewer.

        Examples
        --------
        >>> from viterbium.sim_model import Code, Crc, Description
        >>> decoder = ListViterbi(survivors=3)
        >>> link = Description(Code.parse("7,5"), frame=9, crc=Crc(8, 7), decoder=decoder)
        >>> found = decoder.candidates(link, 15 * link.encode([1]))
        >>> found.metrics.tolist(), found.crc_ok.tolist()
        ([[0, 75, 75]], [[True, False, False]])
        """
        suits = description.crc and description.termination in self.terminations
        if not suits or getattr(description, "decoder", self) != self:
            raise InputError("give the description whose `decoder` this is")
        frames, bits, metrics = _whole_frames(description, symbols), [], []
        for _, group in PathLists.in_groups(description, frames, self.survivors):
            while unfinished := [f for f, each in enumerate(group.lists) if not each.complete]:
                group.run_passes(unfinished)
                for each in group.lists:
                    while not each.complete and each.wanted is None:
                        each.extend()
            bits += [group.bits(each.paths) for each in group.lists]
            metrics += [[path.metric for path in each.paths] for each in group.lists]
        listed = np.array(bits)
        return Candidates(listed, np.array(metrics), description.passes_crc(listed))

    def decode_frames(self, task: Task, symbols: Symbols) -> tuple[Bits, Status]:
        bits, ranks, gave_up = first_that_passes(task, symbols, self.survivors, self.time_limit)
        status = {"rank": ranks, "gave_up": gave_up}
        return bits, {name: status[name] for name in self.status_widths(task)}

    def trace(self, task: Task, symbols: Symbols) -> list[Branch]:
        """The Viterbi trellis, from whose merges the list is made."""
        return Viterbi().resolve(task).trace(task, symbols)

    def extensions(self, task: Task, steps: int, status: dict[str, Any], frames: Any) -> Any:
        # A tail-biting frame's passes depend on the noise, and are not reported.
        return frames * 2 * task.code.states * steps if task.tail else None

    def status_widths(self, task: Task) -> dict[str, int]:
        flag = {} if self.time_limit is None else {"gave_up": 1}
        return {"rank": self.survivors.bit_length()} | flag


def _whole_frames(task: Task, symbols: npt.ArrayLike) -> Symbols:
    """``symbols`` as ``(frames, steps, n)`` levels, or a refusal."""
    try:
        levels, n, top = np.asarray(symbols), task.code.n, (1 << task.soft_bits) - 1
    except ValueError:
        raise InputError("these frames differ in length; give them one at a time") from None
    if levels.ndim not in (2, 3) or levels.shape[-1] != n or not levels.size:
        raise InputError(
            f"symbols must be shaped (steps, {n}) or (frames, steps, {n}), not {levels.shape}"
        )
    if levels.dtype.kind not in "iub" or levels.min() < ERASED or levels.max() > top:
        raise InputError(f"symbols must be whole levels from 0 to {top}, or ERASED; see quantise")
    longest = task.max_steps or LONGEST_STORED_FRAME
    require_range("the steps of a frame", levels.shape[-2], task.fewest_steps, longest)
    return levels.astype(np.int16).reshape(-1, *levels.shape[-2:])
