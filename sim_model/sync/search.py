"""The search for frames, which every link with a sync word uses.

A match of the word makes a *candidate*. Its score is the match's quality above the plan's bar, or
more if it lies where an earlier candidate's frame ends. A candidate stays open until its own frame
has come. The best open one *leads*. It shuts out only those that score clearly less, so a rival is
cut out too, and the frames' own checks choose between them.
"""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from viterbium.sim_model.base.arrays import Symbols, erased
from viterbium.sim_model.sync.correlation import Known, matches
from viterbium.sim_model.sync.watch import Next, Watch

#: In nats. All qualities below this count as this.
LOWEST = -8


class Reading(NamedTuple):
    """How to read a frame: its word, the word's order, and a bit for each negated part."""

    word: int
    order: int
    negated: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The search's parameters. Places and lengths count beats from a word's first known one.

    Attributes
    ----------
    length, play
        The least distance to the next frame's word, and how much further that may lie.
    whole, earliest
        What must have come of a frame, and the first place at which one can start.
    bar, sure
        The quality that scores 0, and the highest score, which chance hardly ever reaches.
    least, toll
        Where a frame should follow, a word of this quality takes over the last frame's score. It
        adds its own quality, less the toll. With play it keeps its own score, as half of a word
        may match a beat before the whole does; but it is no longer ``doubtful``.
    reach, margin
        A leader competes with the candidates that start within its reach. One that scores less by
        the margin loses.
    blind, least_rival
        So does one that is no better than the leader, if it starts sooner or scores less than this.
    capacity
        The most open candidates, a power of two. Once half are open, only a leader opens.
    teeth, tooth
        A short word proves little. It is sure in a *comb*: this many frames in a row, each with a
        word of that quality.
    turns
        For each word that frames take in turn: its pattern, and whether it is that negated.
    needs_comb
        Whether a word that is in no comb, and follows no frame, is ignored.
    ends
        What ends a frame: its ``length``, its ``header``, or the next ``word``.
    by_signs
        For the ``watch``: what a word in place is with all lanes negated, and with other changes.
    """

    known: Known
    length: int
    play: int = 0
    whole: int
    earliest: int = 0
    bar: int
    sure: int
    least: int
    toll: int
    reach: int
    margin: int
    blind: int
    least_rival: int
    capacity: int
    teeth: int
    tooth: int
    turns: tuple[tuple[int, int], ...] = ((0, 0),)
    needs_comb: bool = False
    ends: str = "length"
    watch: Watch | None = None
    by_signs: tuple[Next, Next] = (Next.INVERTED, Next.CHANGED)

    @property
    def seen(self) -> int:
        """The least score of a word that the watch believes."""
        return max(0, self.sure - 7)

    @property
    def highest(self) -> int:
        """In nats. A higher quality counts as this."""
        return self.bar + self.sure + self.toll

    @property
    def has_echoes(self) -> bool:
        """Whether one part of a word matches again a beat later, with the other part shifted.

        The watch ignores a match that follows a better one so.
        """
        return self.known.patterns.shape[1] > 1

    @property
    def trail(self) -> int:
        """The beats by which ``length`` exceeds the longest frame, to see a word at its end."""
        return 2 if self.ends == "word" else 0

    def tooth_of(self, reading: Reading, frames: int) -> Reading:
        """The match that a frame of ``reading`` leads one to expect, that many frames later."""
        pattern, negated = self.turns[(reading.word + frames) % len(self.turns)]
        return Reading(pattern, reading.order, reading.negated ^ negated)

    def in_place(self, reading: Reading, seen: Reading) -> Next:
        """What it means to find ``seen`` where the word after a frame of ``reading`` is due."""
        orders = self.known.orders
        before, after = (
            {lane: each.negated >> part & 1 for part, (lane, _) in enumerate(orders[each.order])}
            for each in (reading, seen)
        )
        if seen.order != reading.order and not self.play:  # with play, frames differ in order
            return self.by_signs[1]
        negated = sum(before[lane] != after[lane] for lane in before)
        return self.by_signs[negated < len(before)] if negated else Next.IN_PLACE


class Cut(NamedTuple):
    """A candidate. Once it is cut out, it has the end of what has come of it, and its next word."""

    start: int
    reading: Reading
    score: int
    follows: bool
    doubtful: bool
    is_shadowed: bool = False
    stop: int = 0
    next_word: Next = Next.UNSEEN


class _Match(NamedTuple):
    nats: int
    reading: Reading


class Search:
    """Finds the frames in a stream of beats. How the stream arrives never changes them.

    Attributes
    ----------
    first
        The first place that :meth:`beats` can give.
    unfinished, unread
        A sure frame that the stream's end cut short, if any; and the count of those with no use.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._late = plan, plan.watch.late if plan.watch else 0
        self._ahead = (plan.teeth - 1) * plan.length
        self.first = -1 - plan.earliest
        self._beats = erased(-self.first, plan.known.lanes)
        # The first places that have not been correlated, scored for themselves, and judged.
        self._weighed = self._scored = self._judged = 0
        self._matches: dict[int, _Match] = {}  # those that are good enough to matter anywhere
        self._fresh: deque[int] = deque()  # the places to come that need no frame before them
        self._seen: list[tuple[int, Reading]] = []
        self._open: deque[Cut] = deque()
        self._leader: Cut | None = None
        self._before: Cut | None = None  # the candidate that closed last
        self.unfinished: Cut | None = None
        self.unread = 0

    def beats(self, start: int, stop: int) -> Symbols:
        """Part of the stream, until the next :meth:`feed`. Outside the stream lie erasures."""
        return self._beats[start - self.first : stop - self.first]

    @property
    def quality(self) -> int:
        """0 while no candidate is open, and else one more than the newest leader's score."""
        return self._leader.score + 1 if self._leader and self._open else 0

    def feed(self, beats: Symbols, last: bool) -> list[Cut]:
        """Take ``(beats, lanes)`` levels, and return the frames that have come."""
        plan, lookahead = self._plan, self._plan.known.span + self._ahead + self._late
        needed = (self._open[0].start if self._open else self._judged) - 1 - plan.earliest
        kept = self._beats[needed - self.first :]
        self.first, total = needed, needed + len(kept) + len(beats)
        stop = total + plan.length - plan.whole if last else total - lookahead
        padding = erased(last * (stop - total + lookahead), plan.known.lanes)
        self._beats = np.concatenate([kept, beats, padding])
        if stop <= self._judged:
            return []
        self._weigh(stop + self._late)
        cuts = self._judge(stop, total)
        self._matches = {place: each for place, each in self._matches.items() if place >= stop}
        del self._seen[: max(0, bisect_left(self._seen, (stop,)) - 1)]
        if last:
            self.unfinished = next((each for each in self._open if not each.doubtful), None)
        return cuts

    def _correlated(self, start: int, stop: int, least: int) -> dict[int, _Match]:
        known = self._plan.known
        rows = matches(known, self.beats(start - 1, stop + known.span - 1), least).tolist()
        return {start + place: _Match(nats, Reading(*rest)) for place, nats, *rest in rows}

    def _weigh(self, stop: int) -> None:
        """Note the places up to ``stop`` that make a candidate by themselves."""
        plan, end = self._plan, stop + self._ahead
        least = min(plan.bar, plan.tooth) if plan.teeth > 1 else plan.bar
        self._matches |= self._correlated(self._weighed, end, least)
        for place, match in self._matches.items():
            if self._scored <= place < stop:
                comb = self._comb(place)
                score = plan.sure if comb else -1 if plan.needs_comb else match.nats - plan.bar
                if score >= 0 and place >= plan.earliest:
                    self._fresh.append(place)
                before = self._matches.get(place - 1) if plan.has_echoes else None
                is_echo = before and min(before.nats, plan.highest) > match.nats
                if score >= plan.seen and not is_echo:
                    self._seen.append((place, comb or match.reading))
        self._weighed, self._scored = end, stop

    def _has_tooth(self, place: int, reading: Reading, frames: int) -> bool:
        plan = self._plan
        match = self._matches.get(place + frames * plan.length)
        expected = plan.tooth_of(reading, frames)
        return match is not None and match.nats >= plan.tooth and match.reading == expected

    def _comb(self, place: int) -> Reading | None:
        """The first reading that has a comb from this place on, if any."""
        plan = self._plan
        if plan.teeth == 1 or not {place, place + plan.length} <= self._matches.keys():
            return None
        order = self._matches[place].reading.order
        for word, negated in np.ndindex(len(plan.turns), 2):
            reading = Reading(word, order, negated)
            if all(self._has_tooth(place, reading, frames) for frames in range(plan.teeth)):
                return reading
        return None

    def _judge(self, stop: int, total: int) -> list[Cut]:
        """Visit, in order, each place at which a candidate closes or may open."""
        plan, cuts = self._plan, list[Cut | None]()
        while True:
            closes = self._open[0].start + plan.length - 1 if self._open else stop
            place = min(stop, closes, self._fresh[0] if self._fresh else stop)
            due = self._before.start + plan.length if self._before else stop
            if self._judged <= due + plan.play:
                place = min(place, max(due, self._judged))
            if place == stop:
                self._judged = stop
                return [cut for cut in cuts if cut]
            is_fresh = bool(self._fresh) and self._fresh[0] == place
            before = self._before if due <= place <= due + plan.play else None
            if place == closes:  # a core closes a candidate a beat before its next word is due
                self._before = self._open.popleft()
                cuts.append(self._cut(self._before, place, min(place + 1 - plan.trail, total)))
            if is_fresh:
                self._fresh.popleft()
            if (is_fresh or before) and (candidate := self._candidate(place, before)):
                was_led = self._leads_at(place)
                if self._admit(candidate) and plan.ends == "word" and len(self._open) > 1:
                    ended = self._open.popleft()
                    cuts.append(None if was_led else ended._replace(stop=min(place, total)))
            self._judged = place + 1

    def _candidate(self, place: int, before: Cut | None) -> Cut | None:
        """What the word at ``place`` makes, if it lies at the end of the frame ``before``."""
        plan = self._plan
        match = self._matches.get(place) or self._correlated(place, place + 1, LOWEST).get(place)
        nats, reading = match or (LOWEST, Reading(0, 0, 0))
        score, own, due = -1 if plan.needs_comb else nats - plan.bar, nats, reading
        follows = before is not None and nats >= plan.least
        if before and plan.teeth > 1:
            due = before.reading._replace(word=(before.reading.word + 1) % len(plan.turns))
            own = nats if reading == plan.tooth_of(due, 0) else LOWEST
            is_near = any(self._has_tooth(place, due, later) for later in range(1, plan.teeth))
            follows, own = is_near or own >= plan.least, max(own, 0) if is_near else own
        if comb := self._comb(place):
            score, reading, follows = plan.sure, comb, follows and comb == due
        elif before and follows and not plan.play:
            score, reading = before.score + own - plan.toll, due
        return Cut(place, reading, min(score, plan.sure), follows, False) if score >= 0 else None

    def _leads_at(self, place: int) -> Cut | None:
        leader = self._leader
        return leader if leader and place - leader.start < self._plan.reach else None

    def _admit(self, candidate: Cut) -> bool:
        plan, score, leader = self._plan, candidate.score, self._leads_at(candidate.start)
        is_rival = leader is not None and score <= leader.score
        if len(self._open) >= plan.capacity >> is_rival:
            return False
        is_blind = leader is not None and candidate.start - leader.start < plan.blind
        if leader and is_rival:
            if is_blind or score < max(plan.least_rival, leader.score - plan.margin + 1):
                return False
            score -= 0 < score == leader.score
        is_sure = score == plan.sure or (candidate.follows and plan.play > 0 and not is_rival)
        # Of two runs of a short word that overlap, one is false. Its failures are no news.
        doubtful = not is_sure or (plan.teeth > 1 and candidate.follows and bool(self._open))
        self._open.append(
            candidate._replace(score=score, doubtful=doubtful, is_shadowed=is_blind and doubtful)
        )
        self._leader = self._leader if is_rival else self._open[-1]
        return True

    def _cut(self, candidate: Cut, place: int, stop: int) -> Cut | None:
        """A candidate that closes at ``place``, unless it has lost to the leader."""
        plan, leader = self._plan, self._leads_at(place)
        if plan.ends == "length" and leader and leader.score - candidate.score >= plan.margin:
            return None
        next_word, due = Next.UNSEEN, place + 1
        if plan.watch and (count := bisect_left(self._seen, (due + self._late,))):
            start, seen = self._seen[count - 1]
            kind = plan.in_place(candidate.reading, seen)
            next_word = plan.watch.next_word(start - due, kind, follows=candidate.follows)
        if plan.watch and plan.watch.near and candidate.is_shadowed and next_word == Next.UNSEEN:
            next_word = Next.OVERLAPS
        return candidate._replace(stop=stop, next_word=next_word)
