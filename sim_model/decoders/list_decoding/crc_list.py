"""Guo's CRC-aided list decoder: its parameters and defaults."""

from dataclasses import dataclass, replace
from typing import Self

from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.codes.puncture import UNPUNCTURED, Puncture
from viterbium.sim_model.decoders.depth import TRACEBACK_HELP
from viterbium.sim_model.decoders.list_decoding.checked_search import CheckedSearch, Checks
from viterbium.sim_model.decoders.list_decoding.puncturing import best_puncture
from viterbium.sim_model.decoders.search.m_algorithm import (
    IN_FLIGHT_HELP,
    MOST_SURVIVORS,
    NO_SORTER_HELP,
    require_crc,
    resolve_ranked,
)
from viterbium.sim_model.decoders.search.search import OneSearch, count_widths
from viterbium.sim_model.decoders.task import Task

_MODES = ("check", "force")
_LONGEST_PATTERN = 4096
_WHOLE_STEPS = 256


@dataclass(frozen=True, kw_only=True)
class CrcList(OneSearch):
    """The M-algorithm with a CRC register on each path; see :class:`CheckedSearch`.

    Parameters
    ----------
    survivors
        l, the list's size.
    crc_segments
        The frame's equal parts, each of which ends in the CRC of its own payload.
    crc_mode
        ``check`` drops the paths that fail a CRC. ``force`` lets each path take only the branches
        that its CRC dictates, so the frame has no ``crc_ok``.
    crc_growth
        n_e, for ``check``: the list is not pruned on this many steps up to each CRC's end.
    puncture_crc
        Puncture the frame to the length that it would have with no CRC.
    traceback, no_sorter, in_flight
        As for :class:`MAlgorithm`. By default the depth covers the frame, up to 256 steps.
    """

    name = "list"
    summary = "Guo's list: the M-algorithm with a CRC register on each path; K 3 to 15"
    terminations = (Termination.ZERO_TAIL,)
    fixed_length = True

    survivors: int = option(16, "list: the list's size, l [16].")
    crc_segments: int = option(1, "list: equal parts of the frame, each ending in a CRC. [1]")
    crc_mode: str = option(
        "check",
        "list: drop the paths that fail a CRC, or force the branches that it dictates. [check]",
        parse=str,
        metavar="check|force",
    )
    crc_growth: int = option(0, "list: steps for which the list grows before a check. [0]")
    puncture_crc: bool = option(False, "list: puncture the frame to its length with no CRC.")
    traceback: int | None = option(None, TRACEBACK_HELP)
    no_sorter: bool = option(False, NO_SORTER_HELP, target=True)
    in_flight: int | None = option(None, IN_FLIGHT_HELP, target=True)

    @property
    def segments(self) -> int:
        return self.crc_segments

    def resolve(self, task: Task) -> Self:
        require_crc(task, self.name)
        resolved = resolve_ranked(self, task)
        crc, frame = task.crc, task.frame
        assert crc and frame
        if crc.refin != crc.refout:
            raise InputError(
                "`decoder='list'` needs a CRC whose refin and refout agree; use list-viterbi"
            )
        require_range("`crc_segments`", self.crc_segments, 1, frame // (crc.width + 1))
        if frame % self.crc_segments:
            raise InputError(
                f"`frame={frame}`, which counts every CRC, does not make {self.crc_segments} equal "
                "segments; change it or `crc_segments`"
            )
        if self.crc_mode not in _MODES:
            raise InputError(f"`crc_mode` must be {' or '.join(_MODES)}, not {self.crc_mode}")
        if self.crc_growth and self.crc_mode == "force":
            raise InputError("`crc_growth` is for `crc_mode='check'`; drop one of them")
        most = min((MOST_SURVIVORS // resolved.survivors).bit_length(), frame // self.crc_segments)
        require_range("`crc_growth`, for this list and segment,", self.crc_growth, 0, most)
        if self.traceback is not None:
            return resolved
        # A short frame comes out as one path, CRCs and all.
        whole = min(frame + task.tail, _WHOLE_STEPS)
        return replace(resolved, traceback=max(resolved.traceback, whole))

    def checks(self, task: Task) -> Checks:
        """Where the CRCs stand, and how they are used."""
        assert task.crc and task.frame, "a Description resolves its decoder"
        return Checks(
            crc=task.crc,
            segment=task.frame // self.crc_segments,
            forces=self.crc_mode == "force",
            growth=self.crc_growth,
            survivors=self.survivors,
            capacity=min(self.survivors << max(0, self.crc_growth - 1), task.code.states),
        )

    def detects_errors(self, task: Task) -> bool:
        # A list that grows over a whole CRC holds every value of it, so some path always passes.
        checks = self.checks(task)
        return not checks.forces and checks.growth < checks.crc.width

    def false_accepts(self, description: Task) -> float:
        checks = self.checks(description)
        return min(1, 2 * checks.capacity * 0.5**checks.crc.width) if not checks.forces else 1

    def puncture(self, task: Task) -> Puncture:
        if not self.puncture_crc:
            return task.puncture
        assert task.frame
        n, steps = task.code.n, task.frame + task.tail
        count = n * task.check_bits
        if steps * n > _LONGEST_PATTERN or steps * n - count <= steps:
            raise InputError(
                f"`puncture_crc` takes frames of up to {_LONGEST_PATTERN} symbols, whose CRCs are "
                "a small part of them; drop it"
            )
        if task.puncture == UNPUNCTURED:
            return best_puncture(task.code, task.frame, self.checks(task), count)
        pattern = task.puncture.pattern  # as found before, in a stored description
        if (len(pattern), pattern.count("0")) != (steps * n, count):
            raise InputError("`puncture_crc` chooses the pattern itself; drop `puncture` or `rate`")
        return task.puncture

    def search(self, task: Task, frames: int) -> CheckedSearch:
        assert self.traceback, "a Description resolves its decoder"
        checks = self.checks(task)
        return CheckedSearch(task, frames, depth=self.traceback, checks=checks)

    def usual_paths(self, task: Task) -> int:
        return self.survivors

    def status_widths(self, task: Task) -> dict[str, int]:
        return count_widths(task, self.checks(task).capacity)
