"""Finding a coded sync word in the soft symbols, in every alignment at once.

Once the encoder has filled with the word, it sends known symbols. The stream is taken as two
lanes, of its even and its odd symbols. Any alignment puts the encoder's first output in one lane
and its second in the other, at most a beat apart, and each with either sign. So four correlations
cover them all: each lane with each output.

A match's *quality* is the logarithm of how much likelier the symbols are with the word than with
random data, in quarters of a nat, for a signal at about 3.5 dB.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import ne
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import ERASED, Bits, Indices, Symbols, erased
from viterbium.sim_model.base.seams import seam
from viterbium.sim_model.codes.code import Code, convolve
from viterbium.sim_model.sync.watch import Next, Watch

#: The least quality at the place where a frame should follow, the least elsewhere, and the least
#: that no later match can override.
HOLDS, OPENS, SURE = 12, 48, 84
#: The least at that place if Reed-Solomon will judge the frame. At 2.6 dB, where CCSDS links run,
#: about one word in 1,500 is below ``HOLDS``.
FAINT = -16
#: What an erasure takes from a quality, or silence would be a faint word.
ERASURE_COST = 1
#: For each alignment: the lane of the first output, and by how many beats each output is early.
ORDERS = [(lane, early) for lane in (0, 1) for early in ((0, 0), (1, 0), (0, 1))]
_LARGEST_WEIGHT = 16


def weights(soft_bits: int) -> npt.NDArray[np.int16]:
    """For each level, twice its symbol's log-likelihood ratio."""
    kept = min(soft_bits, 4)
    levels = np.arange(1 << soft_bits, dtype=np.int16) >> soft_bits - kept
    return (2 * levels + 1 << 4 - kept) - _LARGEST_WEIGHT


def costs(soft_bits: int) -> npt.NDArray[np.int16]:
    """For each level, what random data would earn of its weight's size.

    The weakest level earns nothing, or the quiet after a strong burst would look like a word.
    """
    return np.rint(4 * np.log(np.cosh(weights(soft_bits) / 4))).clip(min=1).astype(np.int16)


@dataclass(frozen=True, eq=False)
class Plan:
    """What to look for, and what to cut out.

    A *cut* runs from the middle of one word to the middle of the next. So the decoder has steps
    on both sides of the frame, and frames that follow each other share none.

    Attributes
    ----------
    word
        As it enters the encoder.
    least
        The least quality that opens a cut where a frame should follow.
    watch
        Where to look for each frame's next word, if at all. A match that could open a cut counts.
    by_signs
        What a word in place is whose two lanes are both negated; and one with one lane negated, or
        in another order.
    """

    code: Code
    soft_bits: int
    word: Bits
    frame: int
    least: int
    watch: Watch | None = None
    by_signs: tuple[Next, Next] = (Next.INVERTED, Next.CHANGED)

    @cached_property
    def known(self) -> Bits:
        """The word's symbols that do not depend on the bits before it: ``(steps, 2)``."""
        return convolve(self.code, self.word)[self.code.memory :]

    @cached_property
    def tables(self) -> tuple[Symbols, Symbols]:
        """The :func:`weights` and the :func:`costs`, each with an erasure's at its end."""
        pairs = (weights(self.soft_bits), 0), (costs(self.soft_bits), ERASURE_COST)
        weighed, paid = (np.append(*pair).astype(np.int16) for pair in pairs)
        return weighed, paid

    @cached_property
    def lead(self) -> int:
        """Steps of a cut before its frame."""
        return len(self.word) // 2

    @cached_property
    def length(self) -> int:
        """Steps in a whole cut."""
        return len(self.word) + self.frame


class Cut(NamedTuple):
    """Steps for the decoder. They are too few for a frame if a better match came among them."""

    steps: Symbols
    symbol_offset: int
    inverted: bool
    doubtful: bool
    next_word: Next


class _Match(NamedTuple):
    start: int
    quality: int
    order: int
    negated: tuple[bool, bool]
    follows: bool

    @property
    def is_doubtful(self) -> bool:
        return self.quality < (OPENS if self.follows else SURE)

    def yields_to(self, quality: int) -> bool:
        """Whether a match inside its frame replaces it."""
        return self.is_doubtful and quality >= (SURE if self.follows else self.quality + 1)


class Acquisition:
    """Cuts frames from a stream of levels. How the stream arrives never changes them.

    Attributes
    ----------
    unfinished
        Where the word starts of a sure frame that the stream's end cut short, if there is one.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        #: Beats before a cut's start that its match reads.
        self._before = max(1, len(plan.known) - plan.lead + 1)
        self._symbols, self._first = erased(2 * self._before), -self._before
        self._searched = 0  # the first start that has not been judged
        self._open: _Match | None = None
        self._due: int | None = None  # the start of a frame that follows the last one
        self._seen: list[_Match] = []  # the matches so far that may be a frame's next word
        self.unfinished: int | None = None

    def feed(self, symbols: Symbols, last: bool) -> list[Cut]:
        """Take the next levels, and return the cuts that have ended."""
        plan, cuts = self._plan, []
        self._symbols = np.concatenate([self._symbols, symbols])
        if last:  # the last beats can start a cut too
            padding = erased(len(self._symbols) % 2 + 2 * (plan.lead - 1))
            self._symbols = np.concatenate([self._symbols, padding])
        beats = self._symbols[: len(self._symbols) // 2 * 2].reshape(-1, 2)
        known = self._first + len(beats) - plan.lead + 1
        stop = max(self._searched, known - (plan.watch.late if plan.watch and not last else 0))
        for match in self._matches(beats, stop, known) if stop > self._searched else ():
            if self._open:
                cuts.append(self._close(match.start))
            self._open, self._due = match, match.start + plan.length
        if self._open and (last or self._open.start + plan.length <= stop):
            is_whole = stop - self._open.start >= plan.lead + plan.frame
            cuts.append(self._close(stop))
            if not is_whole and not cuts[-1].doubtful:
                self.unfinished = cuts[-1].symbol_offset
        self._searched = stop
        first = (self._open.start if self._open else stop) - self._before
        self._seen = [match for match in self._seen if first < match.start < stop]
        self._symbols, self._first = self._symbols[2 * (first - self._first) :], first
        return cuts

    def _matches(self, beats: Symbols, stop: int, known: int) -> Iterator[_Match]:
        """The matches up to ``stop`` that open a cut. Each is judged once the last has opened.

        Those up to ``known`` are noted first, for the watch.
        """
        plan, first = self._plan, self._searched
        span = len(plan.known) + known - first  # one more window, for an early lane
        rows = candidates(plan, beats[len(beats) - span :])
        found = [
            _Match(first + index, quality, order, (bool(one), bool(other)), follows=False)
            for index, quality, order, one, other in rows.tolist()
        ]
        self._seen += (match for match in found if match.quality >= OPENS)
        for match in (match for match in found if match.start < stop):
            start, quality, held = match.start, match.quality, self._open
            if start != self._due and quality < OPENS:
                continue
            follows = start == self._due and quality >= HOLDS
            is_inside = held and start < held.start + plan.lead + plan.frame
            if held and is_inside and not held.yields_to(quality):
                continue
            yield _Match(start, quality, match.order, match.negated, follows)

    def _close(self, stop: int) -> Cut:
        """End the open cut before ``stop``, if it has not ended by itself."""
        assert self._open
        plan, match, self._open = self._plan, self._open, None
        (lane, early), top = ORDERS[match.order], (1 << plan.soft_bits) - 1
        first, count = match.start - self._first, min(stop - match.start, plan.length)
        starts = 2 * (first - early[0]) + lane, 2 * (first - early[1]) + 1 - lane
        steps = self._symbols[starts[0] : starts[0] + 2 * count]
        if starts[1] != starts[0] + 1 or any(match.negated):
            columns = (self._symbols[start::2][:count] for start in starts)
            pairs = zip(columns, match.negated, strict=True)
            steps = np.stack([np.maximum(c ^ top, ERASED) if flips else c for c, flips in pairs], 1)
        beat = match.start + plan.lead - len(plan.word)
        offset = min(2 * (beat - early[0]) + lane, 2 * (beat - early[1]) + 1 - lane)
        facts = match.negated[0], match.is_doubtful, self._next_word(match)
        return Cut(steps.reshape(-1, 2), offset, *facts)

    def _next_word(self, match: _Match) -> Next:
        plan, (inverted, changed) = self._plan, self._plan.by_signs
        if not plan.watch:
            return Next.UNSEEN

        def in_place(other: _Match) -> Next:
            negated = sum(map(ne, match.negated, other.negated))
            return (Next.IN_PLACE, changed, inverted)[negated if other.order == match.order else 1]

        due = match.start + plan.length
        near = plan.watch.near(due, self._seen)
        sightings = ((other.start - due, in_place(other)) for other in near)
        return plan.watch.next_word(sightings, follows=match.follows)


@seam
def candidates(plan: Plan, beats: Symbols) -> Indices:
    """A row for each window of ``beats``, after the first, whose quality is at least the plan's.

    It has the window's number, its quality, its best order, and whether each output is negated.
    """
    fits, signs = _correlate(plan, beats)
    each = np.array(
        [
            _early(fits[lane, 0], early[0]) + _early(fits[1 - lane, 1], early[1])
            for lane, early in ORDERS
        ]
    )
    places = np.flatnonzero(each.max(axis=0) >= plan.least)
    orders = each[:, places].argmax(axis=0)
    lanes, one, other = np.array([(lane, *early) for lane, early in ORDERS])[orders].T
    negated = signs[lanes, 0, places + 1 - one], signs[1 - lanes, 1, places + 1 - other]
    return np.stack([places, each[orders, places], orders, *negated], axis=1)


def _correlate(plan: Plan, beats: Symbols) -> tuple[npt.NDArray, npt.NDArray]:
    """By lane, output and window: that half of a quality, and whether the lane is negated."""
    count, lanes = len(beats) - len(plan.known) + 1, np.ascontiguousarray(beats.T)
    values, prices = (table[lanes] for table in plan.tables)
    sums, paid = np.zeros((2, 2, count), np.int16), np.zeros((2, 1, count), np.int16)
    for step, outputs in enumerate(plan.known):
        window = slice(step, step + count)
        paid[:, 0] += prices[:, window]
        for output, bit in enumerate(outputs):
            (np.add if bit else np.subtract)(sums[:, output], values[:, window], sums[:, output])
    return np.abs(sums) - paid, sums < 0


def _early(values: Indices, beats: int) -> Indices:
    return values[1 - beats : len(values) - beats]
