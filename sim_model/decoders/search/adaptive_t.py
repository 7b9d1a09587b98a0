"""Adaptive T: its parameters and defaults."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.code import CONSTRAINT_LENGTHS
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.decoders.algorithm import Algorithm, Status
from viterbium.sim_model.decoders.depth import TRACEBACK_HELP
from viterbium.sim_model.decoders.search.m_algorithm import (
    IN_FLIGHT_HELP,
    MOST_SURVIVORS,
    require_crc,
    resolve_ranked,
    try_until_the_crc_holds,
)
from viterbium.sim_model.decoders.search.ranked import BoundedSearch
from viterbium.sim_model.decoders.search.search import count_widths, search_frames
from viterbium.sim_model.decoders.task import Task
from viterbium.sim_model.decoders.trace import Branch

MOST_ATTEMPTS = 16
_HIGHEST_THRESHOLD = (1 << 16) - 1
#: The default first T, its growth and the last T, as shares of the most that a step can cost.
_FIRST, _GROWTH, _LAST = 16 / 30, 8 / 30, 56 / 30
_FIRST_SURVIVORS = 32


@dataclass(frozen=True, kw_only=True)
class AdaptiveT(Algorithm):
    """Keep the paths within T of the best, and repeat with a larger T until the CRC holds.

    Each attempt is a :class:`BoundedSearch`. A frame reports its ``attempts``, the ``threshold``
    of the last, and the ``survivors`` of all their steps. If none passes, the last one's bits
    come out.

    Parameters
    ----------
    threshold
        The last attempt's T, in branch costs.
    first_threshold, threshold_growth
        The first attempt's T, and what each further attempt adds.
    survivors
        The most paths that survive a step of the last attempt; by default one for each state, and
        at most 1,024.
    first_survivors
        The same for the first attempt, by default 32. Each further attempt has twice the room.
    traceback, in_flight
        As for :class:`AdaptiveM`.
    """

    name = "adaptive-t"
    summary = "the paths within T of the best, raising T until the CRC holds; K 3 to 32"
    largest_k = CONSTRAINT_LENGTHS[-1]
    terminations = (Termination.ZERO_TAIL, Termination.TRUNCATED)
    stores_frames = True

    threshold: int | None = option(None, "adaptive-t: the largest T.", metavar="T")
    first_threshold: int | None = option(
        None, "adaptive-t: the first attempt's T. [by code and soft bits]", metavar="T"
    )
    threshold_growth: int | None = option(
        None, "adaptive-t: what each attempt adds to T. [by code and soft bits]"
    )
    survivors: int = option(MOST_SURVIVORS, "adaptive-t: the most paths [1024].")
    first_survivors: int | None = option(None, "adaptive-t: the first attempt's most paths. [32]")
    traceback: int | None = option(None, TRACEBACK_HELP)
    in_flight: int | None = option(None, IN_FLIGHT_HELP, target=True)

    def resolve(self, task: Task) -> Self:
        require_crc(task, self.name)
        resolved = resolve_ranked(self, task)
        survivors, fewest = resolved.survivors, self.first_survivors
        if fewest is None:
            fewest = min(_FIRST_SURVIVORS, survivors)
        require_range("`first_survivors`", fewest, 2, survivors)
        dearest = task.code.n * ((1 << task.soft_bits) - 1)
        first, growth, last = self.first_threshold, self.threshold_growth, self.threshold
        if first is not None:
            require_range("`first_threshold`", first, 0, _HIGHEST_THRESHOLD)
        if last is None:
            last = max(round(_LAST * dearest), first or 0)
        require_range("`threshold`", last, first or 0, _HIGHEST_THRESHOLD)
        if first is None:
            first = min(round(_FIRST * dearest), last)
        least_growth = max(1, -(-(last - first) // (MOST_ATTEMPTS - 1)))
        if growth is None:
            growth = max(round(_GROWTH * dearest), least_growth)
        require_range("`threshold_growth`", growth, 1, _HIGHEST_THRESHOLD)
        if growth < least_growth:
            raise InputError(
                f"`threshold_growth={growth}` takes over {MOST_ATTEMPTS} attempts from T={first} "
                f"to T={last}; give {least_growth} or more"
            )
        thresholds = {"threshold": last, "first_threshold": first, "threshold_growth": growth}
        return replace(resolved, first_survivors=fewest, **thresholds)

    @property
    def thresholds(self) -> list[int]:
        """Each attempt's T."""
        first, last, growth = self.first_threshold, self.threshold, self.threshold_growth
        assert first is not None and last is not None and growth, "a Description resolves these"
        return [*range(first, last, growth), last]

    @property
    def limits(self) -> list[int]:
        """The most paths that each attempt keeps."""
        assert self.first_survivors, "a Description resolves this"
        doubling = (self.first_survivors << attempt for attempt in range(len(self.thresholds) - 1))
        return [*(min(limit, self.survivors) for limit in doubling), self.survivors]

    def search(self, task: Task, attempt: int, frames: int) -> BoundedSearch:
        """Start an attempt, counted from 0, on ``frames`` frames."""
        assert self.traceback, "a Description resolves its decoder"
        limit, threshold = self.limits[attempt], self.thresholds[attempt]
        return BoundedSearch(task, frames, depth=self.traceback, limit=limit, threshold=threshold)

    def decode_frames(self, task: Task, symbols: Symbols) -> tuple[Bits, Status]:
        decoders = (
            partial(search_frames, partial(self.search, task, attempt), paths=limit)
            for attempt, limit in enumerate(self.limits)
        )
        bits, totals = try_until_the_crc_holds(task, symbols, decoders)
        return bits, totals | {"threshold": np.array(self.thresholds)[totals["attempts"] - 1]}

    def trace(self, task: Task, symbols: Symbols) -> list[Branch]:
        """Every branch of the last attempt on one frame."""
        attempts = int(self.decode_frames(task, symbols[None])[1]["attempts"][0])
        return self.search(task, attempts - 1, 1).trace(symbols)

    def status_widths(self, task: Task) -> dict[str, int]:
        attempts, last = len(self.thresholds), self.thresholds[-1]
        widths = {"attempts": attempts.bit_length(), "threshold": max(1, last.bit_length())}
        return widths | count_widths(task, sum(self.limits))
