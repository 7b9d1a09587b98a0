"""How the page states a figure, and when two figures agree."""

import math
from collections.abc import Iterable, Sequence

from viterbium.lab.sweeps.points import Estimate, Point
from viterbium.lab.sweeps.report import scientific

STANDARD_ERRORS = 3.5


def standard_errors(
    ours: float, events: int, theirs: float, their_events: float = math.inf
) -> float:
    """How far apart two rates are, in standard errors of their difference.

    A rate's variance is its square over its error events. Both are taken at the rates' pooled
    value, so that a run with few errors is judged fairly.
    """
    if not events:
        raise ValueError("a rate with no error events cannot be compared; run it for longer")
    exposures = events / ours, their_events / theirs
    pooled = theirs if math.isinf(their_events) else (events + their_events) / sum(exposures)
    return abs(ours - theirs) / math.sqrt(pooled * sum(1 / exposure for exposure in exposures))


def agrees(ours: float, events: int, theirs: float, their_events: float = math.inf) -> bool:
    """Whether two rates agree. A figure with no count of its own is taken as exact."""
    return standard_errors(ours, events, theirs, their_events) <= STANDARD_ERRORS


def verdict(holds: bool, yes: str = "agrees", no: str = "does not reproduce") -> str:
    """The last column of a row."""
    return yes if holds else f"**{no}**"


def cite(work: str) -> str:
    """A link to a paper's entry in the bibliography."""
    return f"[{work}](bibliography.md#papers)"


def rate(estimate: Estimate) -> str:
    """A rate, or its upper bound if there were no errors."""
    return scientific(estimate.value) if estimate.value else f"< {scientific(estimate.high)}"


def frame_rate(point: Point) -> str:
    """A point's FER and its frame errors."""
    return f"{rate(point.fer)} ({point.counts.frame_errors:,})"


def errors(point: Point) -> str:
    """A point's bit errors and their events."""
    return f"{point.counts.bit_errors:,} ({point.counts.events:,})"


def decibels(estimate: Estimate | None) -> str:
    """An Eb/N0 or a gain, with the larger half of its interval."""
    if estimate is None:
        return "not reached"
    value, low, high = estimate
    return f"{value:.2f} ± {max(value - low, high - value):.2f} dB"


def gain(worse: Estimate | None, better: Estimate | None) -> Estimate | None:
    """The difference of two Eb/N0. Shared noise makes the true interval narrower than this."""
    if worse is None or better is None:
        return None
    value = worse.value - better.value
    low = math.hypot(worse.value - worse.low, better.high - better.value)
    high = math.hypot(worse.high - worse.value, better.value - better.low)
    return Estimate(value, value - low, value + high)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)
