"""Measured points, their rates' 95% confidence intervals, and the curves that they form."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model.streams.verdict import has_verdict

_TAIL = 0.025


class Estimate(NamedTuple):
    """A value and its interval. A rate of 0 says only that the truth is below ``high``."""

    value: float
    low: float
    high: float


def proportion(hits: int, tries: int) -> Estimate:
    """The rate of independent events, with Clopper and Pearson's interval."""
    from scipy import special  # slow to import, and most commands need none of it

    low = special.betaincinv(hits, tries - hits + 1, _TAIL) if hits else 0
    high = special.betaincinv(hits + 1, tries - hits, 1 - _TAIL) if hits < tries else 1
    return Estimate(hits / tries, float(low), float(high))


def bit_error_rate(counts: Counts, burst: float) -> Estimate:
    """The BER, however errors cluster within a frame.

    Frames are independent, so the spread of their error counts gives the variance. The interval
    is that of a gamma distribution with this mean and variance (Fay and Feuer's). Its upper end
    allows for one more burst, as large as those seen and at least of ``burst`` bits.
    """
    from scipy import special

    errors, frames = counts.bit_errors, counts.frames
    variance = float(counts.squared_errors)
    if frames > 1:
        variance = (counts.squared_errors - errors**2 / frames) * frames / (frames - 1)
        variance *= (special.stdtrit(frames - 1, _TAIL) / special.ndtri(_TAIL)) ** 2
    # A few frames can agree by chance, but errors are never more regular than independent ones.
    variance = max(variance, errors * (1 - errors / counts.bits))
    unseen = max(burst, variance / errors) if errors else burst

    def quantile(mean: float, variance: float, share: float) -> float:
        if not variance:
            return mean / counts.bits
        total = special.gammaincinv(mean**2 / variance, share) * variance / mean
        return min(1.0, float(total) / counts.bits)

    high = quantile(errors + unseen, variance + unseen**2, 1 - _TAIL)
    return Estimate(errors / counts.bits, quantile(errors, variance, _TAIL), high)


@dataclass
class Point:
    """A trial with its counts so far.

    Attributes
    ----------
    burst
        Bit errors in an event at the nearest point of the curve that has events; see
        :func:`curves`. It sizes the upper bound of a point that has none.
    """

    trial: Trial
    counts: Counts = field(default_factory=Counts)
    burst: float = field(default=0, compare=False)

    @property
    def ber(self) -> Estimate:
        """The bit error rate, over the bits that enter the encoder."""
        trial = self.trial
        least = trial.decoding.code.constraint_length if trial.is_coded and trial.has_code else 1
        return bit_error_rate(self.counts, max(least, self.burst))

    @property
    def has_frames(self) -> bool:
        """Whether the user chose a frame, without which a frame error rate means nothing."""
        return self.trial.description.frame is not None

    @property
    def fer(self) -> Estimate:
        """The share of frames with any wrong bit, in the payload or the CRC."""
        return proportion(self.counts.frame_errors, self.counts.frames)

    @property
    def undetected(self) -> int | None:
        """Wrong frames that passed for good, if there is a verdict."""
        return self.counts.undetected if self.has_frames and has_verdict(self.counts.work) else None

    @property
    def rejected(self) -> int | None:
        """Right frames that did not, if their verdicts were counted."""
        return self.counts.rejected if self.has_frames else None

    def per_frame(self, name: str) -> float:
        """The mean of a field of ``counts.work``."""
        return self.counts.work[name].total / self.counts.frames

    def per_step(self, name: str) -> float:
        """The mean of a field of ``counts.work``, for each trellis step."""
        return self.per_frame(name) / self.trial.steps

    def per_bit(self, name: str) -> float:
        """The mean of a field of ``counts.work``, for each payload bit."""
        return self.per_frame(name) / self.trial.payload_bits


def curves(points: Iterable[Point]) -> list[list[Point]]:
    """Group the points that differ only in Eb/N0, in rising order, and set their ``burst``."""
    grouped: dict[Trial, list[Point]] = {}
    for point in points:
        grouped.setdefault(replace(point.trial, ebn0_db=0), []).append(point)
    for curve in grouped.values():
        curve.sort(key=lambda point: point.trial.ebn0_db)
        seen = [point for point in curve if point.counts.events]
        for point in curve if seen else ():
            near = min(seen, key=lambda other: abs(other.trial.ebn0_db - point.trial.ebn0_db))
            point.burst = near.counts.bit_errors / near.counts.events
    return list(grouped.values())


def ebn0_for(curve: Sequence[Point], target: float, rate: str = "ber") -> Estimate | None:
    """The Eb/N0 at which a curve's ``ber`` or ``fer`` falls to ``target``.

    The logarithm of the rate is interpolated between the two points on either side, and their
    intervals are carried through. None unless two neighbours with errors enclose the target.
    """
    for left, right in pairwise(curve):
        above, below = getattr(left, rate), getattr(right, rate)
        if not above.value >= target >= below.value > 0 or above.value == below.value:
            continue
        fall = math.log(above.value / below.value)
        share = math.log(above.value / target) / fall
        width = right.trial.ebn0_db - left.trial.ebn0_db
        ebn0 = left.trial.ebn0_db + share * width
        low, high = (
            math.hypot(
                (1 - share) * math.log(max(above[end], 1e-300) / above.value),
                share * math.log(max(below[end], 1e-300) / below.value),
            )
            for end in (1, 2)
        )
        return Estimate(ebn0, ebn0 - low * width / fall, ebn0 + high * width / fall)
    return None
