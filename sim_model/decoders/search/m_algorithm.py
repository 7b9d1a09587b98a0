"""The M-algorithm, and adaptive M: their parameters and defaults."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.code import CONSTRAINT_LENGTHS
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.decoders.algorithm import Algorithm, Status
from viterbium.sim_model.decoders.depth import TRACEBACK_HELP, resolve_depth
from viterbium.sim_model.decoders.search.ranked import AncestorSearch, RankedSearch
from viterbium.sim_model.decoders.search.search import (
    OneSearch,
    Search,
    count_widths,
)
from viterbium.sim_model.decoders.task import Task
from viterbium.sim_model.decoders.trace import Branch

MOST_SURVIVORS = 1024
NO_SORTER_HELP = "m, list: work from block RAM however few paths are kept; smaller and slower."
IN_FLIGHT_HELP = "m, list, adaptive-m, adaptive-t: frames in the core at once; 1 is smallest."
MOST_IN_FLIGHT = 64


def _parse_ancestor(text: str) -> tuple[int, int]:
    protected, comma, generations = text.partition(",")
    return int(protected), int(generations) if comma else 1


def resolve_ranked(decoder: Any, task: Task) -> Any:
    """Check the options that every user of a :class:`RankedSearch` has, and fill them in.

    More paths than states cannot survive. The default depth costs next to nothing.
    """
    if decoder.in_flight is not None:  # or else the core chooses
        require_range("`in_flight`", decoder.in_flight, 1, MOST_IN_FLIGHT)
    require_range("`survivors`", decoder.survivors, 2, MOST_SURVIVORS)
    depth = resolve_depth(task, decoder.traceback, max(95, 7 * task.code.constraint_length))
    return replace(decoder, survivors=min(decoder.survivors, task.code.states), traceback=depth)


def require_crc(task: Task, name: str) -> None:
    """Refuse a task with no CRC, or whose CRC is not one of the bits on a decoder's paths."""
    if task.code.feedback:
        raise InputError(
            f"`decoder='{name}'` checks the CRC while it searches, which it cannot do for a code "
            "with `feedback`; use `decoder='viterbi'`"
        )
    if task.crc is None:
        raise InputError(
            f"`decoder='{name}'` chooses by the frame's CRC; give `crc` (see `viterbium list crcs`)"
        )


def try_until_the_crc_holds(
    task: Task, symbols: Symbols, attempts: Iterable[Callable[[Symbols], tuple[Bits, Status]]]
) -> tuple[Bits, Status]:
    """Each frame's first attempt that passes, or else its last; and its total ``survivors``."""
    assert task.crc
    frames, steps, _ = symbols.shape
    bits, failing = np.zeros((frames, steps - task.tail), np.uint8), np.arange(frames)
    totals = {name: np.zeros(frames, np.int64) for name in ("attempts", "survivors")}
    for attempt in attempts:
        bits[failing], status = attempt(symbols[failing])
        totals["attempts"][failing] += 1
        totals["survivors"][failing] += status["survivors"]
        failing = failing[~task.crc.check(bits[failing])]
        if not len(failing):
            break
    return bits, totals


@dataclass(frozen=True, kw_only=True)
class MAlgorithm(OneSearch):
    """The M-algorithm: at each step, only the M best paths survive.

    Parameters
    ----------
    survivors
        M, 2 to 1,024.
    traceback
        Each bit is the best survivor's after this many further steps, or at its frame's end.
    ancestor
        ``(P, L)``: keep the descendants of the ``P / 2**L`` best paths of ``L`` steps ago.
    no_sorter
        Build the core from block RAM even for small M. It decodes alike.
    in_flight
        The frames that a core with a sorter works on at once, where ``traceback`` covers the
        longest. By default enough to keep the sorter busy.
    """

    name = "m"
    summary = "the M best paths only; K 3 to 32, M 2 to 1,024"
    largest_k = CONSTRAINT_LENGTHS[-1]
    terminations = (Termination.STREAM, Termination.ZERO_TAIL, Termination.TRUNCATED)

    survivors: int = option(16, "m: the paths kept, M [16].")
    traceback: int | None = option(None, TRACEBACK_HELP)
    ancestor: tuple[int, int] | None = option(
        None,
        "m: always keep the P paths that descend from the best of L steps ago.",
        parse=_parse_ancestor,
        metavar="P,L",
    )
    no_sorter: bool = option(False, NO_SORTER_HELP, target=True)
    in_flight: int | None = option(None, IN_FLIGHT_HELP, target=True)

    def resolve(self, task: Task) -> Self:
        resolved = resolve_ranked(self, task)
        if self.ancestor is not None:
            if len(self.ancestor) != 2:
                raise InputError(f"`ancestor` takes two numbers, P and L, not {self.ancestor}")
            protected, generations = self.ancestor
            require_range("L in `ancestor` P,L", generations, 1, 8)
            require_range("P in `ancestor` P,L", protected, 1 << generations, MOST_SURVIVORS)
            if protected % (1 << generations):
                raise InputError(f"P in `ancestor` P,L must be a multiple of {1 << generations}")
            if (needed := protected + (protected >> generations)) > resolved.survivors:
                raise InputError(
                    f"`ancestor` {protected},{generations} needs {needed} survivors, to leave "
                    f"room for the best paths, and there are {resolved.survivors}; lower P"
                )
        return resolved

    def survivors_to_join(self, task: Task) -> int | None:
        return task.code.states if self.survivors < task.code.states else None

    def search(self, task: Task, frames: int) -> Search:
        assert self.traceback is not None, "a Description resolves its decoder"
        kind = partial(AncestorSearch, ancestor=self.ancestor) if self.ancestor else RankedSearch
        return kind(task, frames, depth=self.traceback, limit=self.survivors)

    def usual_paths(self, task: Task) -> int:
        return self.survivors

    def status_widths(self, task: Task) -> dict[str, int]:
        return count_widths(task, self.survivors)


@dataclass(frozen=True, kw_only=True)
class AdaptiveM(Algorithm):
    """The M-algorithm, repeated with twice the M until the frame's CRC holds.

    A frame reports its ``attempts``, the ``m`` of the last, and ``summed_m`` over them all. If
    none passes, the last one's bits come out.

    Parameters
    ----------
    survivors
        The largest M; by default one for each state, and at most 1,024.
    first_survivors
        The first attempt's M.
    traceback
        As for :class:`MAlgorithm`.
    in_flight
        The frames that the core works on at once. By default that depends on ``survivors``.
    """

    name = "adaptive-m"
    summary = "the M-algorithm, doubling M until the CRC holds; K 3 to 32"
    largest_k = CONSTRAINT_LENGTHS[-1]
    terminations = (Termination.ZERO_TAIL, Termination.TRUNCATED)
    stores_frames = True

    survivors: int = option(MOST_SURVIVORS, "adaptive-m: the largest M [1024].")
    first_survivors: int = option(2, "adaptive-m: the first attempt's M. [2]")
    traceback: int | None = option(None, TRACEBACK_HELP)
    in_flight: int | None = option(None, IN_FLIGHT_HELP, target=True)

    def resolve(self, task: Task) -> Self:
        require_crc(task, self.name)
        resolved = resolve_ranked(self, task)
        require_range("`first_survivors`", self.first_survivors, 2, resolved.survivors)
        return resolved

    @property
    def limits(self) -> list[int]:
        """Each attempt's M."""
        limits = [self.first_survivors]
        while limits[-1] < self.survivors:
            limits.append(min(2 * limits[-1], self.survivors))
        return limits

    def decode_frames(self, task: Task, symbols: Symbols) -> tuple[Bits, Status]:
        each = (MAlgorithm(survivors=limit, traceback=self.traceback) for limit in self.limits)
        decoders = (partial(attempt.decode_frames, task) for attempt in each)
        bits, totals = try_until_the_crc_holds(task, symbols, decoders)
        attempts = totals["attempts"]
        return bits, {
            "attempts": attempts,
            "m": np.array(self.limits)[attempts - 1],
            "summed_m": np.cumsum(self.limits)[attempts - 1],
        }

    def trace(self, task: Task, symbols: Symbols) -> list[Branch]:
        """Every branch of the last attempt on one frame."""
        limit = int(self.decode_frames(task, symbols[None])[1]["m"][0])
        return MAlgorithm(survivors=limit, traceback=self.traceback).trace(task, symbols)

    def extensions(self, task: Task, steps: int, status: dict[str, Any], frames: Any) -> Any:
        return 2 * steps * status["summed_m"]

    def status_widths(self, task: Task) -> dict[str, int]:
        most = {"attempts": len(self.limits), "m": self.survivors, "summed_m": sum(self.limits)}
        return {name: value.bit_length() for name, value in most.items()}
