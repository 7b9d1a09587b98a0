"""Viterbi decoding of frames, on the block schedule that defines every decoded bit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Bits, Reals, Symbols, erased
from viterbium.sim_model.base.seams import seam
from viterbium.sim_model.codes.code import Code
from viterbium.sim_model.decoders.viterbi.trellis import (
    Forward,
    add_compare_select,
    branch_costs,
    start_metrics,
    trace_back,
    word_costs,
)

_BATCH_BYTES = 32 << 20


@dataclass(frozen=True)
class Schedule:
    """When each bit of a frame is decided.

    A frame with no tail gets one of ``K - 1`` erased steps, which lead its best path to state 0
    at no cost. Once ``depth`` steps have followed a block of :attr:`block` steps, and the frame
    goes on, the block's bits are those of the survivor in state 0, or in the lowest-numbered
    best state. The bits after the last such block are those of the path that ends in state 0.
    """

    code: Code
    soft_bits: int
    depth: int
    best_state: bool
    known_start: bool
    has_tail: bool
    #: Decide each bit by itself, as register exchange does.
    bit_by_bit: bool = False
    #: The bits in a block, where a core's timetable sets them.
    fixed_block: int | None = None

    @property
    def block(self) -> int:
        """Bits that one traceback decides: even, and enough to hide the next one's run-up."""
        if self.bit_by_bit:
            return 1
        return self.fixed_block or (self.depth + self.code.memory + 13) // 2 * 2

    @property
    def batch_steps(self) -> int:
        """Steps whose costs and decisions fit the model's memory budget."""
        kept_metrics = 4 * self.code.states + self.depth if self.bit_by_bit else 0
        return _BATCH_BYTES // (self.code.states + (16 << self.code.n) + kept_metrics)

    def block_ends(self, steps: int) -> range:
        """The numbers of steps, up to ``steps``, after which a block is decided."""
        return range(self.block + self.depth, steps + 1, self.block)

    def costs(self, symbols: Symbols) -> npt.NDArray:
        """:func:`branch_costs` for this code."""
        return branch_costs(symbols, self.code, self.soft_bits)

    def with_tail(self, symbols: Symbols) -> Symbols:
        """Return ``(..., steps, n)`` symbols with a tail, their own or an erased one."""
        tail = erased(*symbols.shape[:-2], 0 if self.has_tail else self.code.memory, self.code.n)
        return np.concatenate([symbols, tail], axis=-2)

    def decide_blocks(self, forward: Forward, ends: range) -> Bits:
        """The ``(frames, bits)`` of the blocks that are decided at ``ends``."""
        frames = forward.decisions.shape[-1]
        if not ends:
            return np.zeros((frames, 0), np.uint8)
        states = np.zeros((len(ends), frames), np.int64)
        if self.best_state:
            states = np.array([forward.metrics[end].argmin(axis=0) for end in ends])
        paths = trace_back(forward.decisions, np.array(ends), states, self.block + self.depth)
        return paths[..., : self.block].reshape(frames, -1)

    def decide_all(self, costs: npt.NDArray, metrics: npt.NDArray) -> Bits:
        """The ``(frames, bits)`` from a block's start to the frames' end, without the tail."""
        steps, _, frames = costs.shape
        ends = self.block_ends(steps - 1)
        forward = add_compare_select(self.code, costs, metrics, ends if self.best_state else ())
        blocks = self.decide_blocks(forward, ends)
        zeros = np.zeros((1, frames), np.int64)
        rest = trace_back(forward.decisions, np.array([steps]), zeros, steps - blocks.shape[1])
        return np.concatenate([blocks, rest[:, 0, : -self.code.memory]], axis=1)


@seam
def decode_frames(schedule: Schedule, symbols: Symbols, wrap: tuple[int, int] = (0, 0)) -> Bits:
    """Decode ``(frames, steps, n)`` symbols to ``(frames, bits)``.

    With ``wrap``, each frame is read as a circle, from ``wrap[0]`` steps before its start to
    ``wrap[1]`` after its end, and the bits of those extra steps are dropped.
    """
    return _decode(schedule, symbols, wrap, lambda each: schedule.costs(schedule.with_tail(each)))


def decode_ratios(schedule: Schedule, ratios: Reals, wrap: tuple[int, int]) -> Bits:
    """The same for log-likelihood ratios: the reference against which quantising is judged."""

    def costs(batch: Reals) -> npt.NDArray:
        padding = [(0, 0), (0, 0 if schedule.has_tail else schedule.code.memory), (0, 0)]
        values = np.pad(batch, padding).transpose(2, 1, 0).astype(np.float32, order="C")
        return word_costs(values.clip(min=0), (-values).clip(min=0))

    return _decode(schedule, ratios, wrap, costs)


def _decode(
    schedule: Schedule, symbols: npt.NDArray, wrap: tuple[int, int], costs_of: Callable
) -> Bits:
    frames, steps, _ = symbols.shape
    head, tail = wrap
    order = np.arange(-head, steps + tail) % steps
    batches = -(-frames * len(order) // schedule.batch_steps)
    decoded = []
    for batch in np.array_split(symbols, min(batches, frames)):
        costs = costs_of(batch[:, order] if any(wrap) else batch)
        metrics = start_metrics(schedule.code, costs, known_start=schedule.known_start)
        decoded.append(schedule.decide_all(costs, metrics)[:, head : head + steps])
    return np.concatenate(decoded)
