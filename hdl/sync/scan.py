"""The search for frames: scoring each place, and keeping the candidates until their frames end."""

from typing import cast

from amaranth.hdl import (
    Cat,
    Const,
    Elaboratable,
    EnableInserter,
    Module,
    Mux,
    ResetInserter,
    Signal,
    Value,
)
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from viterbium.hdl.parts.gates import is_below
from viterbium.hdl.parts.lockstep import ages_reached, delayed_by, shift_register
from viterbium.hdl.parts.pipeline import bundle, delayed, fires
from viterbium.hdl.parts.ring import Ring
from viterbium.hdl.sync.combs import comb_beats, combed, following
from viterbium.hdl.sync.correlator import Correlator
from viterbium.hdl.sync.watch import Sighting
from viterbium.sim_model.sync.correlation import PAIR_ORDERS
from viterbium.sim_model.sync.search import LOWEST, Plan
from viterbium.sim_model.sync.watch import NEXT_BITS

#: Beats that the ring holds beyond a frame and the search's delay.
_SPARE = 16
#: The clocks for which the stream stands still when a candidate closes, if its cut is taken.
CLOSING_CLOCKS = 8


class Scan(wiring.Component):
    """Equal to :class:`Search`, but for the beats themselves, which a ring keeps. ::

        weights ─► correlator ─► combs ─┬─► delay ─► score ─► admit ─► open candidates ─► cuts
                                        └─► watch      ▲                     │
                                                       └─────────────────────┘

    After ``last``, it runs on until every whole frame has closed, and then starts afresh.

    Parameters
    ----------
    offset
        From a word to the place in the ring that its cut gives as ``start``.
    is_slow
        Whether ``has_room`` is low in the clock after each ``advance``.

    Members
    -------
    i : In(stream)
        Only ``last``. The beat that was taken last must show its ``weights``.
    advance, is_heard, place : Out
        With ``advance``, that beat is used, and its place in the ring is ``place``. Before and
        after the stream, nothing ``is_heard``.
    has_room, is_idle : In
        Whether the ring may be written, and whether no cut is being read from it.
    cuts : Out(stream)
        The fields of a :class:`Cut`. Only frames that end at a word need ``stop``. Those with a
        header have ``missing``: the beats of the longest frame that lie beyond the stream's end.
    quality : Out
        As :attr:`Search.quality`.
    """

    #: For a subclass: the places in a beat, and how far the ring may run ahead of the search.
    _lanes, _lead = 1, 0

    def __init__(self, plan: Plan, offset: int, *, is_slow: bool) -> None:
        self._plan, self._offset, self._is_slow, known = plan, offset, is_slow, plan.known
        self._correlator = self._make_correlator(is_slow and known.orders == PAIR_ORDERS)
        self._late = plan.watch.late if plan.watch else 1
        self._sighting_beats = int(bool(plan.watch) and not is_slow)
        #: Beats from the taking of a word's first beat to the scoring of its match.
        self.delay = 1 + self._correlator.beats + comb_beats(plan) + self._late
        self.delay += self._sighting_beats
        self._bits = ceil_log2(self.delay + plan.length + plan.earliest + _SPARE + self._lead)
        words = len(plan.turns) if plan.teeth > 1 else len(known.patterns)
        reading = {"word": range(words), "order": range(len(known.orders))}
        candidate = {"reading": data.StructLayout(reading | {"negated": known.patterns.shape[1]})}
        candidate |= {
            "score": range(plan.sure + 1),
            "follows": 1,
            "doubtful": 1,
            "is_shadowed": int(bool(plan.watch and plan.watch.near)),
            "start": self._bits,
        }
        self._candidate = data.StructLayout(candidate)
        ends = {"stop": self._bits, "missing": range(plan.length), "next_word": NEXT_BITS}
        cut = data.StructLayout(candidate | ends)
        super().__init__(
            {
                "i": In(
                    stream.Signature(data.StructLayout({"unused": range(self._lanes), "last": 1}))
                ),
                "weights": In(data.ArrayLayout(range(-7, 8), known.lanes * self._lanes)),
                "advance": Out(1),
                "is_heard": Out(1),
                "place": Out(self._bits - exact_log2(self._lanes)),
                "has_room": In(1),
                "is_idle": In(1),
                "cuts": Out(stream.Signature(cut)),
                "quality": Out(range(plan.sure + 2)),
            }
        )
        # When the search moves on, and by how many places.
        self._moves, self._stride = self.advance, cast(Value | int, 1)
        self._is_stale = Value.cast(0)  # in the clock after a reset that has not yet reached it

    def _make_correlator(self, is_folded: bool) -> Correlator:
        return Correlator(self._plan.known, self._plan.highest, is_folded=is_folded)

    def elaborate(self, platform: object) -> Module:
        # `body` moves with the stream, and `m` in every clock. A stream's end resets both.
        outer, m, body, plan = Module(), Module(), Module(), self._plan
        m.submodules.open = candidates = Ring(self._candidate, 2 * plan.capacity)
        head, cut = candidates.o.payload, self.cuts.payload
        m.d.comb += [cut[name].eq(head[name]) for name in self._candidate.members]

        ahead = self._match(m, body)
        ahead = combed(body, plan, ahead, self._moves) if plan.teeth > 1 else ahead
        if plan.watch:
            is_seen = (ahead.nats >= plan.bar + plan.seen) & (not plan.needs_comb)
            is_seen |= ahead.is_comb if plan.teeth > 1 else 0
            is_seen &= ahead.nats >= delayed(body, ahead.nats, reset=True) if plan.has_echoes else 1
            is_seen, ahead = (
                delayed(body, each, self._sighting_beats, reset=True) for each in (is_seen, ahead)
            )
            sighting = Sighting(body, plan, is_seen, ahead.reading, self._stride)
            m.d.comb += cut.next_word.eq(sighting.next_word(m, head))

        # The candidate that closed last, and whether the match being scored lies at its end.
        closed, has_closed = Signal(self._candidate, reset_less=True), Signal()
        is_due = Cat(has_closed, shift_register(body, has_closed, plan.play)).any()
        match = delayed_by(body, ahead, self._late - 1, self._moves)
        scored = self._score(m, body, match, closed, is_due)
        has_begun = Signal()
        count, leader, is_led, opens = self._admit(m, body, scored, candidates, has_begun)
        with body.If(count.any()):
            body.d.sync += self.quality.eq(leader + 1)
        with body.Elif(~is_due & ~scored.is_candidate):
            body.d.sync += self.quality.eq(0)

        closing = self._counter(body, 1 - self.delay - plan.length)
        closes = candidates.o.valid & (head.start == closing)
        self._pace(m, body, candidates.o, closing, has_closed | ~has_begun)
        is_lost = is_led & (leader >= head.score + plan.margin) & (plan.ends == "length")
        if plan.ends == "word":
            closes |= opens & count.any()
            is_lost = delayed(body, opens & is_led, name="is_replaced")
        offers, has_ended = self._close(m, body, closes, delayed(m, is_lost), candidates.o)
        with m.If(offers):
            m.d.sync += [closed.eq(head), has_closed.eq(1)]
        with m.Elif(self._moves):
            m.d.sync += has_closed.eq(0)
        m.submodules.body = EnableInserter(self._moves)(body)
        outer.submodules.search = self._restarted(outer, m, has_ended)
        return outer

    def _match(self, m: Module, body: Module) -> data.View:
        """Drive ``place``, and return the newest match."""
        m.d.comb += self.place.eq(self._counter(body, -1 - self._offset))
        if self._is_slow:
            return self._correlator.match(m, body, list(self.weights), self.advance)
        # The correlator is large, so it moves a clock later, by a register. It then takes the beat
        # that the next advance would, and what it gave before that must be kept.
        steps, late = delayed(m, self.advance, reset=True, name="correlates"), Module()
        match = self._correlator.match(m, late, list(self.weights), steps)
        before = Signal(match.shape(), init={"nats": LOWEST})
        late.d.sync += before.eq(match)
        m.submodules.correlator = EnableInserter(steps)(late)
        return match.shape()(Mux(steps, match, before))

    def _take(self, m: Module, body: Module, is_free: Value, is_flushing: Value) -> Value:
        """Move on if the search ``is_free`` to. Return whether it takes the stream's last beat."""
        may_move = is_free & self.has_room
        m.d.comb += self.advance.eq(may_move & (self.i.valid | is_flushing))
        m.d.comb += self.i.ready.eq(may_move & ~is_flushing)
        body.d.sync += self.is_heard.eq(~is_flushing)
        return self.i.payload.last

    def _restarted(self, outer: Module, m: Module, has_ended: Value) -> Elaboratable:
        """``m``, which starts afresh once the stream ``has_ended``."""
        return ResetInserter(delayed(m, has_ended, reset=True, name="restart"))(m)

    def _pace(
        self, m: Module, body: Module, oldest: stream.Interface, closing: Value, is_busy: Value
    ) -> None:
        """For a subclass whose stride varies. A candidate that starts at ``closing`` closes now."""

    def _counter(self, m: Module, first: int, counts: Value | None = None) -> Value:
        counter = Signal(self._bits, init=first % (1 << self._bits))
        m.d.sync += counter.eq(counter + (self._stride if counts is None else counts))
        return counter

    def _score(
        self, m: Module, body: Module, match: data.View, before: data.View, is_due: Value
    ) -> data.View:
        """Two beats later: the match as a candidate, if it ``is_candidate``."""
        plan, nats = self._plan, match.nats
        is_comb = match.is_comb if plan.teeth > 1 else Const(0)
        alone = bundle(
            is_candidate=is_comb | (nats >= plan.bar) & (not plan.needs_comb),
            score=self._limited(nats - plan.bar, is_comb),
        )
        alone, match = delayed(body, alone, reset=True), delayed(body, match, name="match")

        # The stream stands still before a word that is due, so these registers have time to settle.
        own, reading = match.nats, match.reading
        may_follow = own >= plan.least
        if plan.teeth > 1:
            after = following(m, plan, match, before.reading)
            own, is_near = delayed(m, Mux(after.agrees, own, LOWEST)), delayed(m, after.is_near)
            may_follow = (is_near | (own >= plan.least)) & (~match.is_comb | after.is_due)
            own, reading = delayed(m, Mux(is_near & (own < 0), 0, own), name="own"), after.due
        total = delayed(m, own + delayed(m, before.score - plan.toll), name="total")
        is_comb = match.is_comb if plan.teeth > 1 else Const(0)
        carried = bundle(is_candidate=is_comb | (total >= 0), score=self._limited(total, is_comb))
        follows = is_due & (alone.is_candidate if plan.play else delayed(m, may_follow))
        chosen = alone.shape()(Mux(follows & (not plan.play), delayed(m, carried), alone))
        scored = bundle(
            is_candidate=chosen.is_candidate,
            score=chosen.score,
            reading=reading.shape()(Mux(follows, reading, match.reading)),
            follows=follows,
        )
        return delayed(body, scored, reset=True, name="scored")

    def _limited(self, score: Value, is_sure: Value) -> Value:
        sure = self._plan.sure
        return Mux(is_sure | (score > sure), sure, score)[: sure.bit_length()]

    def _admit(
        self, m: Module, body: Module, scored: data.View, candidates: Ring, has_begun: Signal
    ) -> tuple[Value, Value, Value, Value]:
        """Open it or not.

        Return the open candidates' count, the leader's score, whether that leader still reaches
        this place, and whether the candidate opens.
        """
        plan, score, leads = self._plan, scored.score, Signal()
        place = self._counter(body, -self.delay - 2)
        with body.If(place == (plan.earliest - 2) % (1 << self._bits)):
            body.d.sync += has_begun.eq(1)
        is_beyond, can_see = ages_reached(body, leads, plan.reach, plan.blind, stride=self._stride)
        with body.If(leads):
            leader = delayed(body, score, name="leader")
            losing = delayed(body, score - plan.margin, name="losing")

        count, is_rival = Signal(range(plan.capacity + 1)), ~is_beyond & ~is_below(leader, score)
        is_candidate = scored.is_candidate & has_begun
        m.d.comb += leads.eq(is_candidate & ~is_rival & ~count[-1])
        beats_losing = losing[-1] | is_below(losing[:-1], score)
        competes = is_candidate & is_rival & can_see & beats_losing & ~count[-2:].any()
        competes &= ~is_below(score, plan.least_rival) if plan.least_rival else 1
        opens, overlaps = leads | competes, scored.follows & count.any() & (plan.teeth > 1)
        is_sure = (score == plan.sure) | scored.follows & bool(plan.play)
        doubtful = ~is_sure | is_rival | overlaps
        # It is written in the next clock, by when `place` has moved on.
        entry = bundle(
            reading=scored.reading,
            score=(score - (is_rival & (score == leader) & score.any()))[: len(score)],
            follows=scored.follows,
            doubtful=doubtful,
            is_shadowed=(~is_beyond & ~can_see & doubtful)[: self._candidate["is_shadowed"].width],
        )
        m.d.comb += candidates.word.eq(Cat(delayed(m, entry, name="entry"), place))
        candidates.append(m, delayed(m, self._moves & opens, reset=True, name="has_opened"))
        m.d.comb += candidates.write.eq(1)  # the word after the newest counts once it is appended
        with m.If(fires(candidates.o)):
            m.d.sync += count.eq(count - 1)
        with m.Elif(self._moves & opens):
            m.d.sync += count.eq(count + 1)
        return count, leader, ~is_beyond, opens

    def _close(
        self, m: Module, body: Module, closes: Value, is_lost: Value, oldest: stream.Interface
    ) -> tuple[Value, Value]:
        """Move the stream, and hold it while the oldest candidate closes.

        Return whether that is being offered, and when to start afresh.
        """
        # `advance` reaches the whole correlator, so only one LUT may follow it: that of `stops`.
        plan, stops, is_held, is_flushing = self._plan, Signal(), Signal(), Signal()
        is_last = self._take(m, body, ~stops & ~is_held, is_flushing)
        body.d.sync += is_flushing.eq(is_flushing | is_last)

        # `overrun` counts the beats since the stream's end, until the last whole frame has closed.
        final = self.delay + plan.length - plan.whole - 1
        overrun, is_past = Signal(range(final + 1)), Signal()
        is_final = delayed(body, overrun == final - 1, reset=True, name="is_final")
        is_over = delayed(body, is_final, reset=True, name="is_over")
        body.d.sync += overrun.eq(overrun + is_flushing)
        behind, cut = self.delay + plan.trail, self.cuts.payload
        body.d.sync += is_past.eq(is_past | (overrun == behind - 1))
        if plan.ends == "word":
            m.d.comb += cut.stop.eq(self._counter(body, -behind - self._offset, ~is_past))
        elif plan.ends == "header":
            m.d.comb += cut.missing.eq(self._counter(body, 0, is_past))

        # One clock weighs the candidate against the leader, and one offers its cut. In the others,
        # the next candidate comes to the head, and the registers of its score settle.
        weighs, offers, settling = Signal(), Signal(), Signal(CLOSING_CLOCKS - 2)
        is_done = offers & (self.cuts.ready | is_lost)
        m.d.comb += [
            self.cuts.valid.eq(offers & ~is_lost & ~self._is_stale),
            oldest.ready.eq(settling[0]),
        ]
        m.d.sync += [
            weighs.eq(self._moves & closes),
            offers.eq(weighs | offers & ~is_done),
            settling.eq(Cat(is_done, settling)),
        ]
        m.d.sync += [
            stops.eq(self._moves & (closes | is_final)),
            is_held.eq((stops | is_held) & ~(settling[-1] & ~is_over)),
        ]
        return offers, is_over & ~(weighs | offers | settling.any()) & self.is_idle
