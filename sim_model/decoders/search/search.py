"""What every reduced search shares: its steps, its survivor memory and its decisions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Indices, Symbols, erased
from viterbium.sim_model.decoders.algorithm import Algorithm, Status
from viterbium.sim_model.decoders.task import Task
from viterbium.sim_model.decoders.trace import Branch, Fate
from viterbium.sim_model.decoders.viterbi.trellis import branch_costs

_BATCH_PATHS = 1 << 15  # few enough for a step to stay in the processor's cache
_COST_STEPS = 256


def count_widths(task: Task, most_a_step: int) -> dict[str, int]:
    """The status field ``survivors``: a frame's total over its steps, modulo ``2**48``."""
    width = ((task.max_steps or 1 << 48) * most_a_step).bit_length()
    return {"survivors": min(width, 48)} if task.status else {}


class Survivors(NamedTuple):
    """The survivors of all frames after one step, in one row."""

    states: Indices
    #: Where each one's parent stood among the survivors of the step before.
    parents: Indices
    #: For each frame, where its best survivor stands,
    best: Indices
    #: and how many survivors it counts.
    counts: Indices


class Search(ABC):
    """Decodes ``frames`` frames side by side, each from state 0.

    A bit is decided when ``depth`` steps have followed it, as that of the best survivor. At a
    frame's end, the best survivor gives all the rest. A zero tail extends paths by 0 alone.
    """

    def __init__(self, task: Task, frames: int, *, depth: int) -> None:
        self.task, self.depth = task, depth
        self.steps = 0
        self.survivors = np.zeros(frames, np.int64)
        # Each survivor's newest bits, bit t at place t of a circle of 64-bit words.
        self._histories = np.zeros((depth // 64 + 1, frames), np.uint64)
        self._held = erased(frames, 0, task.code.n)  # may yet turn out to be the tail

    @abstractmethod
    def advance(self, costs: Indices, in_tail: bool) -> Survivors:
        """Extend the survivors by a step with ``(frames, 2**n)`` costs, and choose the next."""

    def run(self, symbols: Symbols, last: bool = True) -> Iterator[Survivors]:
        """Take ``(frames, steps, n)`` symbols, and advance over those that can be placed."""
        task = self.task
        symbols = np.concatenate([self._held, symbols], axis=1)
        free = max(0, symbols.shape[1] - task.tail)
        symbols, self._held = np.split(symbols, [symbols.shape[1] if last else free], axis=1)
        for start in range(0, symbols.shape[1], _COST_STEPS):
            block = symbols[:, start : start + _COST_STEPS]
            costs = branch_costs(block, task.code, task.soft_bits).transpose(0, 2, 1)
            for step, step_costs in enumerate(np.ascontiguousarray(costs, np.int64), start):
                kept = self.advance(step_costs, step >= free)
                self.steps += 1
                self.survivors += kept.counts
                yield kept

    def feed(self, symbols: Symbols, last: bool) -> tuple[Bits, Status]:
        """Take ``(frames, steps, n)`` symbols, and return the ``(frames, bits)`` now decided."""
        decided = []
        for kept in self.run(symbols, last):
            self._remember(kept)
            if self.steps > self.depth:
                decided.append(self._best_bit(self.steps - 1 - self.depth))
        status = {}
        if last:
            rest = range(max(0, self.steps - self.depth), self.steps - self.task.tail)
            decided += map(self._best_bit, rest)
            if self.task.status:
                status["survivors"] = self.survivors % (1 << 48)
        return np.array(decided, np.uint8).reshape(len(decided), len(symbols)).T, status

    def trace(self, symbols: Symbols) -> list[Branch]:
        """Search one frame of ``(steps, n)``, and tell what became of each branch."""
        task, code = self.task, self.task.code
        costs = branch_costs(symbols[None], code, task.soft_bits)[..., 0]
        branches, metrics = [], {0: 0}
        for step, kept in enumerate(self.run(symbols[None])):
            sources = np.array(list(metrics))[kept.parents].tolist()
            came_from = dict(zip(kept.states.tolist(), sources, strict=True))
            inputs = (0, code.states) if step < len(symbols) - task.tail else (0,)
            totals = {
                (source, (top + source) >> 1): metric + int(costs[step, code.words(top + source)])
                for source, metric in metrics.items()
                for top in inputs
            }
            for (source, target), total in totals.items():
                fate = Fate.SURVIVED if came_from.get(target) == source else Fate.MERGED
                fate = fate if target in came_from else Fate.PRUNED
                branches.append(Branch(step, source, target, total, fate))
            metrics = {target: totals[source, target] for target, source in came_from.items()}
        return branches

    def _remember(self, kept: Survivors) -> None:
        self._histories, self._best = self._histories.take(kept.parents, axis=1), kept.best
        word, place = self._place(self.steps - 1)
        bits = (kept.states >> self.task.code.memory - 1).view(np.uint64)
        word &= ~(np.uint64(1) << place)
        word |= bits << place

    def _best_bit(self, step: int) -> Bits:
        word, place = self._place(step)
        return word[self._best] >> place & np.uint64(1)

    def _place(self, step: int) -> tuple[np.ndarray, np.uint64]:
        return self._histories[step // 64 % len(self._histories)], np.uint64(step % 64)


def search_frames(
    start: Callable[[int], Search], symbols: Symbols, paths: int
) -> tuple[Bits, Status]:
    """Decode ``(frames, steps, n)`` in batches, each by ``start(frames)``, of about ``paths``."""
    batch = max(1, _BATCH_PATHS // paths)
    batches = [symbols[first : first + batch] for first in range(0, len(symbols), batch)]
    bits, status = zip(*(start(len(each)).feed(each, last=True) for each in batches), strict=True)
    return np.concatenate(bits), {n: np.concatenate([s[n] for s in status]) for n in status[0]}


class LongSearch:
    """A search of one frame, as a :class:`LongFrameDecoder`."""

    def __init__(self, search: Search) -> None:
        self._search = search

    def feed(self, symbols: Symbols, last: bool) -> tuple[Bits, Status]:
        """Take ``(steps, n)`` symbols, and return the bits now decided."""
        bits, status = self._search.feed(symbols[None], last)
        return bits[0], status


class OneSearch(Algorithm):
    """An algorithm that decodes each frame by a single :class:`Search`."""

    @abstractmethod
    def search(self, task: Task, frames: int) -> Search:
        """Start on ``frames`` frames."""

    @abstractmethod
    def usual_paths(self, task: Task) -> int:
        """About how many paths a frame keeps, which sets the size of a batch."""

    def decode_frames(self, task: Task, symbols: Symbols) -> tuple[Bits, Status]:
        return search_frames(partial(self.search, task), symbols, self.usual_paths(task))

    def open_long_frame(self, task: Task) -> LongSearch:
        return LongSearch(self.search(task, 1))

    def trace(self, task: Task, symbols: Symbols) -> list[Branch]:
        return self.search(task, 1).trace(symbols)
