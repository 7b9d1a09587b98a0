"""The adaptive Viterbi algorithm: its parameters and defaults."""

import logging
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from viterbium.sim_model.base.arrays import Indices, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.channel.quantiser import step_for
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.decoders.depth import TRACEBACK_HELP, resolve_depth
from viterbium.sim_model.decoders.search.search import OneSearch, count_widths
from viterbium.sim_model.decoders.search.threshold import ThresholdSearch
from viterbium.sim_model.decoders.task import Task

log = logging.getLogger(__name__)

MOST_BINS = 16
MOST_LANES = 8


def default_threshold(task: Task) -> int:
    """The T that loses next to nothing against Viterbi: 24 at rate 1/2 and 3 soft bits."""
    n, top = task.code.n, (1 << task.soft_bits) - 1
    return 2 * n + 1 if top == 1 else round(12 * n * top / 7)


@cache  # so that it is said once
def _warn_of_a_low_threshold(threshold: int, usual: int, soft_bits: int) -> None:
    log.warning(
        f"`threshold={threshold}` is far below the {usual} that suits this code at {soft_bits} "
        "soft bits, so expect many errors; T is in branch costs, which double with each soft bit"
    )


@dataclass(frozen=True, kw_only=True)
class AdaptiveViterbi(OneSearch):
    """Adaptive Viterbi: only the paths within T of the best survive; see :class:`ThresholdSearch`.

    Parameters
    ----------
    threshold
        T, in branch costs.
    survivors
        Nmax, the most paths that survive a step.
    bins
        How finely paths are ordered by their metric, 2 to 16.
    traceback
        Each bit is the best survivor's after this many further steps, or at its frame's end.
    queue
        Steps in the core's input queue, a power of two.
    control_ports
        Give the core its ``controls``: T at run time, and the state of the queue.
    lanes
        Frames that the core decodes side by side, each on an engine of its own.
    """

    name = "ava"
    summary = "adaptive Viterbi: the paths within a threshold of the best; K 3 to 15"
    terminations = (Termination.STREAM, Termination.ZERO_TAIL, Termination.TRUNCATED)
    is_slow_to_join = True

    threshold: int | None = option(
        None, "ava: keep paths within T of the best. [by code and soft bits]", metavar="T"
    )
    survivors: int | None = option(None, "ava: the most paths, Nmax [by K].")
    bins: int | None = option(None, "ava: threshold bins. [6; T + 1 for hard input]")
    traceback: int | None = option(None, TRACEBACK_HELP)
    queue: int = option(1024, "ava: steps in the core's input queue. [1024]", target=True)
    control_ports: bool = option(
        False, "ava: add ports for T and for the queue's state.", target=True
    )
    lanes: int = option(1, "ava: decode this many frames side by side.", target=True)

    def resolve(self, task: Task) -> Self:
        code, usual = task.code, default_threshold(task)
        threshold = usual if self.threshold is None else self.threshold
        require_range("`threshold`", threshold, 0, (1 << 16) - 1)
        if threshold < 0.6 * usual:
            _warn_of_a_low_threshold(threshold, usual, task.soft_bits)
        # With fewer than half of the states, a stream is slow to find a lost path again.
        survivors = max(128, code.states // 2) if self.survivors is None else self.survivors
        require_range("`survivors`", survivors, 2, 1 << 14)
        bins = self.bins
        if bins is None:
            bins = 6 if task.soft_bits > 1 else min(max(threshold + 1, 2), MOST_BINS)
        require_range("`bins`", bins, 2, MOST_BINS)
        require_range("`queue`", self.queue, 16, 1 << 16)
        if self.queue.bit_count() != 1:
            raise InputError(f"`queue` must be a power of two, not {self.queue}")
        require_range("`lanes`", self.lanes, 1, MOST_LANES)
        if self.lanes > 1 and task.termination == Termination.STREAM:
            raise InputError("`lanes` of `decoder='ava'` each take whole frames; give `frame`")
        if self.lanes > 1 and self.control_ports:
            raise InputError("`control_ports` watch a single queue; drop them or `lanes`")
        return replace(
            self,
            threshold=threshold,
            survivors=min(survivors, code.states),
            bins=bins,
            traceback=resolve_depth(task, self.traceback, max(63, 6 * code.constraint_length)),
        )

    def survivors_to_join(self, task: Task) -> int | None:
        assert self.survivors, "a Description resolves its decoder"
        return task.code.states // 2 if self.survivors < task.code.states // 2 else None

    def step_scale(self, soft_bits: int) -> float:
        # T assumes that a third of the amplitude is a step at 3 bits: half a sigma at 3.5 dB.
        return 4 / 3 / (1 << soft_bits - 1) / float(step_for(1.0, soft_bits))

    def search(self, task: Task, frames: int) -> ThresholdSearch:
        assert self.threshold is not None and self.survivors and self.bins and self.traceback
        return ThresholdSearch(
            task,
            frames,
            depth=self.traceback,
            threshold=self.threshold,
            limit=self.survivors,
            bins=self.bins,
        )

    def work(self, description: Task, symbols: Symbols) -> Indices:
        """The survivors that each step counts: ``(frames, steps, n)`` to ``(frames, steps)``."""
        steps = self.search(description, len(symbols)).run(symbols)
        return np.stack([kept.counts for kept in steps], axis=1)

    def usual_paths(self, task: Task) -> int:
        return max(64, task.code.states // 16)

    def status_widths(self, task: Task) -> dict[str, int]:
        assert self.survivors, "a Description resolves its decoder"
        return count_widths(task, 2 * self.survivors)
