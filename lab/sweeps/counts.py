"""What a sweep counts. All of it is whole numbers that add up, in any grouping."""

from collections import Counter
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from viterbium.sim_model.base.arrays import Flags, Indices
from viterbium.sim_model.base.errors import require_range
from viterbium.sim_model.decoders.algorithm import Status
from viterbium.sim_model.streams.verdict import has_verdict, verdict

_EXACT_BELOW, _KEPT_BITS = 2048, 6
_LARGEST = 1 << 96
#: The evidence by which frames count as undetected where they have no `good`.
CHECKS = {"crc_ok", "rs_ok", "gave_up"}


@dataclass
class Tally:
    """A quantity that each frame has.

    Attributes
    ----------
    total
        Its exact sum.
    histogram
        Frames by value. From 2,048 up, values are rounded down to their top 6 bits. It lacks the
        frames that a chip counted.
    """

    total: int = 0
    histogram: Counter[int] = field(default_factory=Counter)

    @classmethod
    def of(cls, values: Indices) -> Self:
        """Tally a value for each frame."""
        whole = np.asarray(values, np.int64).tolist()
        dropped = (each.bit_length() - _KEPT_BITS if each >= _EXACT_BELOW else 0 for each in whole)
        return cls(sum(whole), Counter(v >> d << d for v, d in zip(whole, dropped, strict=True)))

    def quantile(self, share: float) -> int:
        """The least value that at least this share of the frames do not exceed."""
        values = sorted(self.histogram)
        reached = np.cumsum([self.histogram[value] for value in values])
        return values[int(np.searchsorted(reached, share * reached[-1]))]


@dataclass
class Counts:
    """The errors and the work of some blocks.

    Attributes
    ----------
    squared_errors
        The sum over frames of each one's bit errors squared, which gives their variance.
    events
        Bursts of bit errors. ``K - 1`` right bits in a row end one.
    undetected
        Wrong frames that were called good.
    work
        The frames' status fields, and ``clocks`` and ``extensions`` where they are known.
    passed_checks
        Of one job: wrong frames that passed ``CHECKS``, whatever their verdict. It is not stored.
    """

    blocks: int = 0
    bits: int = 0
    frames: int = 0
    bit_errors: int = 0
    squared_errors: int = 0
    events: int = 0
    frame_errors: int = 0
    undetected: int = 0
    work: dict[str, Tally] = field(default_factory=dict)
    passed_checks: int = field(default=0, compare=False)

    @classmethod
    def of_block(cls, wrong: Flags, status: Status, *, gap: int) -> Self:
        """Count ``(frames, bits)`` errors, of which ``gap`` right bits in a row end an event."""
        frames, length = wrong.shape
        work = {name: Tally.of(values) for name, values in status.items()}
        right = cls(blocks=1, bits=wrong.size, frames=frames, work=work)
        if not wrong.any():
            return right
        frame, place = np.divmod(np.flatnonzero(wrong), length)
        errors = np.bincount(frame, minlength=frames)
        continued = (np.diff(frame) == 0) & (np.diff(place) <= gap)
        checks = {name: status[name] for name in CHECKS & status.keys()}
        return replace(
            right,
            bit_errors=len(frame),
            squared_errors=int(errors @ errors),
            events=len(frame) - int(continued.sum()),
            frame_errors=int(np.count_nonzero(errors)),
            undetected=int(np.count_nonzero(errors * verdict(status) * has_verdict(status))),
            passed_checks=int(np.count_nonzero(errors * verdict(checks) * bool(checks))),
        )

    @property
    def rejected(self) -> int | None:
        """Right frames that were not called good, if the verdicts were counted."""
        if "good" not in self.work:
            return None
        return self.frames - self.work["good"].total - (self.frame_errors - self.undetected)

    def add(self, other: Self) -> None:
        """Take ``other`` into these counts.

        Counts that were stored without a verdict take no new field, which would miss their frames,
        and their ``undetected`` keeps its meaning.
        """
        is_closed = self.frames and "good" not in self.work
        if is_closed:
            other = replace(other, undetected=other.passed_checks)
        for name in _NUMBERS:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for name, more in other.work.items():
            if name not in self.work:
                if is_closed:
                    continue
                self.work[name] = Tally()
            tally = self.work[name]
            tally.total += more.total
            tally.histogram.update(more.histogram)

    def to_dict(self) -> dict[str, Any]:
        """Return the counts in JSON's types."""
        work = {
            name: {"total": tally.total, "histogram": sorted(map(list, tally.histogram.items()))}
            for name, tally in sorted(self.work.items())
        }
        return {name: getattr(self, name) for name in _NUMBERS} | {"work": work}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Read what :meth:`to_dict` wrote, and refuse counts that no run could give."""
        counts = cls(**{name: stored[name] for name in _NUMBERS})
        limits = {
            "frames": "bits",
            "bit_errors": "bits",
            "events": "bit_errors",
            "frame_errors": "frames",
            "undetected": "frame_errors",
        }
        for name in _NUMBERS:
            most = stored[limits[name]] if name in limits else _LARGEST
            require_range(name, stored[name], int(name in ("blocks", "bits", "frames")), most)
        for name, tally in stored["work"].items():
            histogram = Counter({int(value): int(frames) for value, frames in tally["histogram"]})
            if histogram.total() > counts.frames:
                raise ValueError(f"the histogram of {name} holds too many frames")
            counts.work[name] = Tally(int(tally["total"]), histogram)
        return counts


_NUMBERS = [entry.name for entry in fields(Counts) if entry.name not in ("work", "passed_checks")]
