"""Running trials until each has enough errors, with the same counts on any number of workers.

Blocks are counted strictly in order, and a point stops at the first block that satisfies its
rule. Workers only decide how soon that happens: blocks that they ran beyond it are dropped.
"""

import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from viterbium.boards.link.engine import LabBoard
from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.points import Point, curves
from viterbium.lab.sweeps.results import load_points, save_points
from viterbium.lab.sweeps.trial import BLOCK_BITS, TESTER, Trial
from viterbium.lab.sweeps.workers import Done, Job, ThisProcess, Workers, cluster
from viterbium.sim_model.system.tester import LONGEST_RUN

_SAVE_SECONDS = 1.0
_JOB_SECONDS = 1.5
_JOB_BITS = 64 * BLOCK_BITS
#: Fewer frames say too little about how their errors spread.
_FEWEST_FRAMES = 16


@dataclass(frozen=True)
class Stop:
    """A point stops when it has ``events`` error events, or has spent ``bits`` or ``frames``."""

    events: int | None = 100
    bits: float | None = 1e7
    frames: float | None = None

    def share_of_events(self, events: int, frames: int) -> float:
        """As :meth:`share`, without regard to the budget."""
        return min(events / (self.events or math.inf), frames / _FEWEST_FRAMES)

    def share(self, counts: Counts) -> float:
        """How far ``counts`` have come, where 1 or more is done."""
        by_events = self.share_of_events(counts.events, counts.frames)
        budgets = counts.bits / (self.bits or math.inf), counts.frames / (self.frames or math.inf)
        return max(by_events, *budgets)

    def affordable_blocks(self, trial: Trial) -> float:
        """The blocks that spend the budget, which may be endless."""
        budgets = ((self.bits, trial.block_bits), (self.frames, trial.block_frames))
        return min((math.ceil(most / each) for most, each in budgets if most), default=math.inf)


class _Pace:
    """How many blocks make a job for one curve's decoder."""

    def __init__(self) -> None:
        self.blocks = 2

    def learn(self, done: Done) -> None:
        size, trial = len(done.job.indices), done.job.trial
        fitting = min(size * _JOB_SECONDS / max(done.seconds, 1e-6), 16 * size)
        # A model takes much the same time for few frames as for many, so jobs lean to large.
        if done.seconds < 2 * _JOB_SECONDS:
            fitting = max(fitting, 1.5 * size + 1, self.blocks)
        most = _JOB_BITS // trial.block_bits
        if trial.engine == "board" and trial.noise == TESTER:  # it needs no memory
            most = LONGEST_RUN // (trial.block_frames * trial.steps)
        self.blocks = max(1, min(int(fitting), most))


class _Progress:
    """One point's jobs: which to start next, and those that came back out of order."""

    def __init__(self, point: Point, stop: Stop, pace: _Pace) -> None:
        self.point, self._stop, self._pace = point, stop, pace
        self._issued = point.counts.blocks
        self._early: dict[int, Counts] = {}
        self._largest_job = math.inf

    @property
    def share(self) -> float:
        return min(1.0, self._stop.share(self.point.counts))

    def next_job(self) -> Job | None:
        """A job that will probably be needed."""
        counts, trial, stop = self.point.counts, self.point.trial, self._stop
        wanted = stop.affordable_blocks(trial)
        if stop.events:
            by_events = counts.blocks * (stop.events + 1) / (counts.events + 1)
            wanted = min(wanted, max(by_events, _FEWEST_FRAMES / trial.block_frames) + 1)
        end = int(min(wanted, self._issued + min(self._pace.blocks, self._largest_job)))
        if end <= self._issued:
            return None
        job, self._issued = Job(trial, range(self._issued, end)), end
        return job

    def take(self, done: Done) -> None:
        self._pace.learn(done)
        counts, first = self.point.counts, done.counts[0]
        reached = self._stop.share_of_events(
            counts.events + first.events, counts.frames + first.frames
        )
        if first.blocks > 1 and reached >= 1:
            # A chip counts many blocks as one, so the block that ends the point is found by halves.
            self._issued, self._largest_job = counts.blocks, first.blocks // 2
            return
        self._early.update(zip(done.job.indices, done.counts, strict=False))
        while self.share < 1 and counts.blocks in self._early:
            counts.add(self._early.pop(counts.blocks))


def sweep(
    trials: Iterable[Trial],
    stop: Stop,
    *,
    file: Path | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    board: LabBoard | None = None,
    on_progress: Callable[[float], None] = lambda points: None,
) -> list[Point]:
    """Return a point for each trial, in their order.

    Parameters
    ----------
    file
        Holds the counts as they grow. Trials that it has already go on from there, and its other
        points are kept.
    workers
        Local processes; None for one on each core.
    scheduler
        A Dask scheduler's address, whose workers are used instead.
    board
        An open board, which this process drives alone.
    on_progress
        Told how many points are done, with fractions.
    """
    known = {point.trial: point for point in (load_points(file) if file and file.exists() else ())}
    points = []
    for trial in trials:
        points.append(known.setdefault(trial, Point(trial)))
        points[-1].trial = trial  # for its label
    paces: dict[Trial, _Pace] = defaultdict(_Pace)
    runs = {p.trial: _Progress(p, stop, paces[replace(p.trial, ebn0_db=0)]) for p in points}

    def save() -> None:
        if file and any(point.counts.blocks for point in points):
            save_points(file, known.values())

    if any(run.share < 1 for run in runs.values()):
        with _open_workers(workers, scheduler, board) as pool:
            _run(runs, pool, save, on_progress)
    save()
    curves(known.values())
    return points


def _open_workers(
    workers: int | None, scheduler: str | None, board: LabBoard | None
) -> AbstractContextManager[Workers]:
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        workers = len(affinity(0)) if affinity else os.cpu_count() or 1
    if board or (workers == 1 and not scheduler):
        return nullcontext(ThisProcess(board))
    return cluster(workers, scheduler)


def _run(
    runs: dict[Trial, _Progress],
    pool: Workers,
    save: Callable[[], None],
    on_progress: Callable[[float], None],
) -> None:
    saved_at = time.monotonic()
    while unfinished := [run for run in runs.values() if run.share < 1]:
        try:
            for run in unfinished:
                while pool.has_room() and (job := run.next_job()):
                    pool.submit(job)
            finished = pool.collect()
        except BaseException:
            save()  # not below, where an interrupt could leave a block half counted
            raise
        for done in finished:
            runs[done.job.trial].take(done)
        if time.monotonic() - saved_at >= _SAVE_SECONDS:
            save()
            saved_at = time.monotonic()
        on_progress(sum(run.share for run in runs.values()))
