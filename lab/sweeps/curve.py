"""A sweep's results as arrays, and as read back from its files."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from viterbium.lab.sweeps.points import Point, curves, ebn0_for
from viterbium.lab.sweeps.report import names
from viterbium.lab.sweeps.results import load_points
from viterbium.lab.sweeps.trial import CHARGES, Trial
from viterbium.sim_model import InputError
from viterbium.sim_model.base.arrays import Indices, Reals

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Curve:
    """One decoder's error rates. Each array has a value for each Eb/N0, in rising order.

    Attributes
    ----------
    label
        Its name in tables and pictures.
    ebn0_db, ber, fer
        A rate of 0 says only that the truth is below its interval's upper end.
    """

    label: str
    points: Sequence[Point] = field(repr=False)

    @property
    def ebn0_db(self) -> Reals:
        return np.array([point.trial.ebn0_db for point in self.points])

    @property
    def ber(self) -> Reals:
        return self._estimates("ber")[0]

    @property
    def fer(self) -> Reals:
        return self._estimates("fer")[0]

    def interval(self, rate: str = "ber") -> Reals:
        """The lower and the upper ends, in two rows, of the 95% intervals of ``ber`` or ``fer``."""
        return self._estimates(rate)[1:]

    def count(self, name: str) -> Indices:
        """Of bits, bit_errors, events, frames, frame_errors, undetected or rejected.

        Undetected frames were wrong and called good. Rejected ones were right and not called good.
        """
        known = ["bits", "bit_errors", "events", "frames", "frame_errors", "undetected"]
        _require(name, known + ["rejected"] * all(p.rejected is not None for p in self.points))
        return np.array([getattr(point.counts, name) for point in self.points])

    def work(self, name: str) -> Reals:
        """The mean for a frame of ``extensions``, ``clocks`` or a field of the status."""
        _require(name, sorted(set.intersection(*(set(p.counts.work) for p in self.points))))
        return np.array([point.per_frame(name) for point in self.points])

    def ebn0_for(self, target: float, rate: str = "ber") -> tuple[float, float, float] | None:
        """Where the rate falls to ``target``, with its interval; None if that was not measured."""
        self._estimates(rate)
        return ebn0_for(self.points, target, rate)

    def _estimates(self, rate: str) -> Reals:
        _require(rate, ("ber", "fer"))
        if rate == "fer" and not self.points[0].has_frames:
            raise InputError(f"{self.label} has no frames; sweep it with `frame`")
        return np.array([getattr(point, rate) for point in self.points]).T


def _require(name: str, known: Sequence[str]) -> None:
    if name not in known:
        raise InputError(f"this curve has no {name!r}; choose from {', '.join(known)}")


def curves_of(points: Iterable[Point]) -> list[Curve]:
    """Group the points that differ only in Eb/N0."""
    grouped = curves(points)
    return [Curve(*each) for each in zip(names(grouped), grouped, strict=True)]


def points_of(results: Curve | Iterable[Curve]) -> list[Point]:
    """The points of one curve or of several."""
    results = [results] if isinstance(results, Curve | str | Path) else list(results)
    if not results or not all(isinstance(curve, Curve) for curve in results):
        raise InputError("give the curves that run_sweep or load_sweep returns")
    return [point for curve in results for point in curve.points]


def load_sweep(*files: str | Path) -> list[Curve]:
    """The curves in some result files. Of two runs of one point, the longer is taken."""
    points: dict[Trial, Point] = {}
    charges: dict[str, str | Path] = {}
    for file in files:
        if not (stored := load_points(Path(file))):
            raise InputError(f"{file} has no points yet; run its sweep again")
        for point in stored:
            if point.counts.blocks > points.setdefault(point.trial, point).counts.blocks:
                points[point.trial] = point
            if point.trial.is_coded:
                charges.setdefault(point.trial.charge, file)
    if len(charges) > 1:
        ways = "; ".join(f"{file} charges {CHARGES[charge]}" for charge, file in charges.items())
        log.warning(f"these curves count Eb/N0 differently ({ways}); sweep them with one `charge`")
    return curves_of(points.values())
