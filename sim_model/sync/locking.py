"""Finding frames by their sync words and their spacing, as a core does.

A short word often matches by chance. So a frame opens only where several words match, each a whole
frame after the last: a *comb*. The stream waits in a delay line meanwhile, so the comb's first
frame is kept. The next frame follows if any word of its own comb is near.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import ERASED, Bits, Flags
from viterbium.sim_model.sync.sync_words import chance
from viterbium.sim_model.sync.watch import Next, Watch

#: How seldom random bits may open a frame, and how seldom they may be near a word.
_OPENS, _NEAR = 2**-19, 2**-6

Pattern = tuple[int, ...]


class Reading(NamedTuple):
    """What a frame may be: which word it starts with, and what has been added to its bits."""

    turn: int
    mask: Pattern


@dataclass(frozen=True, eq=False)
class Comb:
    """What to look for.

    Attributes
    ----------
    words
        A row for each word, in the order in which frames take them.
    frame, shortest
        Values after a word. A frame of at least ``shortest`` ends where the next word starts.
    masks
        The repeating patterns, of one length, that a wrong alignment may have added to the stream.
    watch
        Where to look for each frame's next word, if at all. A comb that could open a frame counts.
    """

    words: Bits
    frame: int
    shortest: int
    masks: tuple[Pattern, ...] = ((0,), (1,))
    watch: Watch | None = None

    @property
    def word_bits(self) -> int:
        """In each word."""
        return self.words.shape[1]

    @property
    def length(self) -> int:
        """From one word to the next."""
        return self.word_bits + self.frame

    def _errors_within(self, odds: float) -> int:
        return sum(chance(self.word_bits, errors) <= odds for errors in range(self.word_bits)) - 1

    @cached_property
    def near(self) -> int:
        """Wrong bits allowed in a word that keeps the lock."""
        return self._errors_within(_NEAR)

    @cached_property
    def tolerance(self) -> int:
        """Wrong bits allowed in each word of a comb that opens a frame."""
        alone = self._errors_within(_OPENS)
        return self.near if alone < 0 else alone

    @cached_property
    def teeth(self) -> int:
        """Words in a comb."""
        needed = math.log(_OPENS) / math.log(chance(self.word_bits, self.tolerance))
        return max(len(self.words), math.ceil(needed))

    @cached_property
    def readings(self) -> list[Reading]:
        """All of them. Of those that match, the earliest wins."""
        masks = [_rotated(mask, by) for mask in self.masks for by in range(len(mask))]
        return [Reading(t, mask) for mask in dict.fromkeys(masks) for t in range(len(self.words))]

    def after(self, reading: Reading) -> Reading:
        """The next frame's reading."""
        return Reading((reading.turn + 1) % len(self.words), _rotated(reading.mask, self.length))

    def in_place(self, reading: Reading, seen: Reading) -> Next:
        """What it means to find ``seen`` where the word after a frame of ``reading`` is due."""
        due = self.after(reading)
        inverted = Reading(due.turn, tuple(1 - bit for bit in due.mask))
        return {due: Next.IN_PLACE, inverted: Next.INVERTED}.get(seen, Next.CHANGED)

    def patterns(self, reading: Reading) -> list[Pattern]:
        """The bits that each tooth expects."""
        patterns = []
        for _ in range(self.teeth):
            bits = self.words[reading.turn] ^ np.resize(reading.mask, self.word_bits)
            patterns.append(tuple(bits.tolist()))
            reading = self.after(reading)
        return patterns


def _rotated(mask: Pattern, by: int) -> Pattern:
    return mask[by % len(mask) :] + mask[: by % len(mask)]


class Frame(NamedTuple):
    """A word and the values after it, with any mask removed."""

    values: npt.NDArray
    start: int
    turn: int
    inverted: bool
    follows: bool
    doubtful: bool
    next_word: Next


class _Match(NamedTuple):
    start: int
    reading: Reading
    follows: bool = False
    doubtful: bool = False


class Locking:
    """Cuts frames from a stream of bits or levels. How the stream arrives never changes them.

    Attributes
    ----------
    needed
        The first place that a frame still to come can start at.
    unfinished
        The start of a frame that the stream's end cut short, unless its word was doubtful.
    """

    def __init__(self, comb: Comb, soft_bits: int = 1) -> None:
        self._comb, self._top = comb, (1 << soft_bits) - 1
        combs = [comb.patterns(reading) for reading in comb.readings]
        self._patterns = sorted({pattern for patterns in combs for pattern in patterns})
        self._teeth = np.array([[self._patterns.index(each) for each in row] for row in combs])
        self._values: npt.NDArray = np.zeros(0, np.uint8)
        self._searched = self.needed = 0
        self._open: _Match | None = None
        self._seen: list[_Match] = []  # the combs so far that may be a frame's next word
        self.unfinished: int | None = None

    def feed(self, values: npt.NDArray, last: bool) -> list[Frame]:
        """Take the next values, and return the frames that have ended."""
        comb, frames = self._comb, []
        self._values = np.concatenate([self._values, values])
        first, end = self._searched, self.needed + len(self._values)
        ahead = comb.length * np.arange(comb.teeth)
        known = end if last else max(first, end - int(ahead[-1]) - comb.word_bits + 1)
        stop = max(first, known - comb.watch.late) if comb.watch and not last else known
        errors = self._errors(self._values[first - self.needed :], known - first + int(ahead[-1]))
        matches: Flags = errors <= comb.tolerance
        places = np.flatnonzero(matches[:, : known - first].any(axis=0))
        hits = matches[self._teeth[..., None], ahead[:, None] + places].all(axis=1)
        starts, hits = first + places[hits.any(axis=0)], hits[:, hits.any(axis=0)]
        for index, number in np.argwhere(hits.T).tolist() if comb.watch else ():
            self._seen.append(_Match(int(starts[index]), comb.readings[number]))

        while True:
            held = self._open
            earliest = held.start + comb.word_bits + comb.shortest if held else 0
            index = int(np.searchsorted(starts, max(earliest, self._searched)))
            start = int(starts[index]) if index < len(starts) else stop
            is_hit = not held or start <= held.start + comb.length
            if held and not is_hit:
                start = held.start + comb.length
            if start >= stop:
                break
            reading, follows = comb.readings[hits[:, index].argmax()] if is_hit else None, False
            if held:
                frames.append(self._close(start))
                due = comb.readings.index(comb.after(held.reading))
                is_near = (errors[self._teeth[due], start - first + ahead] <= comb.near).any()
                if start == held.start + comb.length and (hits[due, index] if is_hit else is_near):
                    reading, follows = comb.readings[due], True
            if reading:
                doubtful = errors[:, start - first].min() > comb.tolerance * follows
                self._open = _Match(start, reading, follows, bool(doubtful))
            self._searched = start + 1

        if last and self._open:
            frames.append(final := self._close(end))
            if len(final.values) < comb.word_bits + comb.shortest:
                frames.pop()
                self.unfinished = None if final.doubtful else final.start
        self._searched, needed = stop, self._open.start if self._open else stop
        self._seen = [match for match in self._seen if needed < match.start < stop]
        self._values, self.needed = self._values[needed - self.needed :], needed
        return frames

    def _errors(self, values: npt.NDArray, count: int) -> npt.NDArray[np.uint8]:
        """By pattern and place: the wrong bits. A word that runs past the end is all wrong."""
        bits, hard = self._comb.word_bits, values > self._top // 2
        errors = np.full((len(self._patterns), count), bits, np.uint8)
        whole = min(count, max(0, len(values) - bits + 1))
        errors[:, :whole] = 0
        for place, column in enumerate(np.array(self._patterns, bool).T):
            errors[:, :whole] += hard[place : place + whole] ^ column[:, None]
        return errors

    def _close(self, stop: int) -> Frame:
        assert self._open
        (start, reading, follows, doubtful), self._open = self._open, None
        values = self._values[start - self.needed : stop - self.needed]
        negated = np.resize(np.array(reading.mask, bool), len(values)) & (values != ERASED)
        values = np.where(negated, self._top - values, values)
        comb, next_word = self._comb, Next.UNSEEN
        if watch := comb.watch:
            due = start + comb.length
            seen = watch.near(due, self._seen)
            sightings = ((m.start - due, comb.in_place(reading, m.reading)) for m in seen)
            next_word = watch.next_word(sightings, follows=follows)
        return Frame(values, start, reading.turn, all(reading.mask), follows, doubtful, next_word)
