"""The Viterbi decoder's parameters and their defaults."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from viterbium.sim_model.algorithm import Algorithm, LongFrameDecoder, Status, Termination, option
from viterbium.sim_model.arrays import Bits, Symbols
from viterbium.sim_model.errors import InputError, require_range
from viterbium.sim_model.viterbi.frames import Schedule, decode_frames
from viterbium.sim_model.viterbi.long_frame import LongFrame

if TYPE_CHECKING:
    from viterbium.sim_model.description import Description

_DEEPEST = 1024


def usual_depth(description: Description, memories: int = 10) -> int:
    """Steps that do for this code and rate what ``memories`` times K - 1 do at rate 1/2."""
    # Survivors merge more slowly as the rate rises; this fits the depths that K=7 needs.
    slowness = max(1.0, 0.5 / (1 - float(description.rate))) ** 0.8
    return min(math.ceil(memories * description.code.memory * slowness), _DEEPEST)


def _parse_wrap(text: str) -> tuple[int, int]:
    head, comma, tail = text.partition(",")
    return int(head), int(tail if comma else head)


@dataclass(frozen=True, kw_only=True)
class Viterbi(Algorithm):
    """The Viterbi algorithm with a block traceback; see :class:`Schedule`.

    Parameters
    ----------
    traceback
        Every bit is decided after at least this many further steps, or at its frame's end.
    best_state
        Start each block's traceback from the best state instead of state 0. That needs less
        depth, and more logic. A frame with no tail ends in its best state either way.
    wrap
        For tail-biting: the steps that are decoded before the frame and after it.
    """

    name = "viterbi"
    summary = "maximum likelihood: every state, one step a clock; K 3 to 9 (to 15 in the model)"

    traceback: int | None = option(None, "Traceback depth. Default: enough for the code and rate.")
    best_state: bool = option(False, "Trace back from the best state: less depth, more logic.")
    wrap: tuple[int, int] | None = option(
        None,
        "Tail-biting: steps decoded before and after the frame. Default: enough for the rate.",
        parse=_parse_wrap,
        metavar="H,T",
    )

    def resolve(self, description: Description) -> Self:
        code, traceback, wrap = description.code, self.traceback, self.wrap
        if traceback is None:
            traceback = usual_depth(description, 6 if self.best_state else 10)
        require_range("--traceback", traceback, code.constraint_length, _DEEPEST)
        if description.termination == Termination.TAIL_BITING:
            # Longer than long frames need: short ones approach maximum likelihood more slowly.
            steps = usual_depth(description, 12)
            wrap = wrap or (steps, steps)
            if len(wrap) != 2:
                raise InputError(f"--wrap takes two numbers, head and tail, not {wrap}")
            for steps in wrap:
                require_range("each part of --wrap", steps, 0, _DEEPEST)
        elif wrap is not None:
            raise InputError("--wrap is for --termination tail-biting; add that, or drop --wrap")
        return replace(self, traceback=traceback, wrap=wrap)

    def schedule(self, description: Description) -> Schedule:
        """When each bit is decided."""
        assert self.traceback is not None, "a Description resolves its decoder"
        return Schedule(
            code=description.code,
            soft_bits=description.soft_bits,
            depth=self.traceback,
            best_state=self.best_state,
            known_start=description.termination in (Termination.ZERO_TAIL, Termination.TRUNCATED),
            has_tail=description.termination == Termination.ZERO_TAIL,
        )

    def peak_bits_per_clock(self, description: Description) -> float:
        """The core's rate on a stream, or on the longest tail-biting frames."""
        if self.wrap is None:
            return 1
        length = description.frame or description.max_frame or 1
        return length / (length + sum(self.wrap) + description.code.memory)

    def decode_frames(self, description: Description, symbols: Symbols) -> tuple[Bits, Status]:
        return decode_frames(self.schedule(description), symbols, self.wrap or (0, 0)), {}

    def open_long_frame(self, description: Description) -> LongFrameDecoder:
        return LongFrame(self.schedule(description))
