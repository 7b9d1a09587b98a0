"""The search for frames at several places a beat."""

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from viterbium.hdl.parts.lockstep import Flow, reset_only_by
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, held_for
from viterbium.hdl.sync.correlator import WideCorrelator
from viterbium.hdl.sync.scan import CLOSING_CLOCKS, Scan
from viterbium.sim_model.sync.search import LOWEST, Plan

#: Places from a match's scoring until its candidate is seen to be near its end, if it is.
_SETTLING = 10
#: Beats that may pass while the news that a candidate is near its end is on its way.
_STALE_BEATS = 5


class LeapingScan(Scan):
    """A :class:`Scan` of ``lanes`` places a beat, for a long word and frames of one length. ::

        weights ─► a correlator for each place ─► queue ─► a place, or a leap ─► as a Scan

    Nearly all matches are too faint to matter, and the search *leaps* over a beat of those in one
    clock. Around a word and around a frame's end it takes one place at a time, so that its delay
    lines hold all that counts.

    Attributes
    ----------
    slow_clocks
        The clocks that it loses so in a frame.
    """

    _correlator: WideCorrelator

    def __init__(self, plan: Plan, lanes: int) -> None:
        self._lanes, self._lead = lanes, 3 * Flow.LONGEST * lanes
        super().__init__(plan, 0, is_slow=False)
        self._moves, self._is_calm, self._has_leapt = Signal(), Signal(), Signal()
        self._is_stale = Signal(init=1, name="restart")
        self._stride = Mux(self._has_leapt, lanes, 1)
        self.slow_clocks = self._late + plan.play + _SETTLING + 2 * lanes + CLOSING_CLOCKS

    def _make_correlator(self, is_folded: bool) -> WideCorrelator:
        return WideCorrelator(self._plan.known, self._plan.highest, self._lanes)

    def _match(self, m: Module, body: Module) -> data.View:
        self._beats = beats = self._correlate(m)
        beat, index = beats.payload, Signal(range(self._lanes))
        self._is_last = beat.last.bit_select(index, 1)
        leaps = self._is_calm & beat.is_quiet & (index == 0)
        m.d.comb += beats.ready.eq(self._moves & (leaps | index.all()))
        body.d.sync += [index.eq(index + ~leaps), self._has_leapt.eq(leaps)]
        ahead = Signal(beat.matches[0].shape(), init={"nats": LOWEST})
        body.d.sync += ahead.eq(beat.matches[index])
        return ahead

    def _correlate(self, m: Module) -> stream.Interface:
        """Take beats, and after the stream's ``last`` place erasures. Return their matches."""
        given, has_ended, room, lanes = self.i.payload, Signal(), Signal(), self._lanes
        m.d.comb += self.advance.eq(room & self.has_room & (self.i.valid | has_ended))
        m.d.comb += self.i.ready.eq(room & self.has_room & ~has_ended & ~self._is_stale)
        has_begun, last = Signal(), Signal(lanes)
        with m.If(self.advance):
            m.d.sync += [has_begun.eq(1), self.place.eq(self.place + has_begun)]
            m.d.sync += [has_ended.eq(has_ended | given.last), self.is_heard.eq(~has_ended)]
            m.d.sync += last.eq(
                Cat(given.last & ~has_ended & (given.unused == k) for k in range(lanes))[::-1]
            )

        valid = delayed(m, self.advance & has_begun, reset=True, name="weighed")
        matches = self._correlator.matches(m, list(delayed(m, self.weights)), valid)
        last = delayed(m, last, 1 + self._correlator.clocks)
        is_loud = delayed(m, Cat(*(each.nats >= self._plan.bar for each in matches), last.any()))
        matches = data.ArrayLayout(matches[0].shape(), lanes)(delayed(m, Cat(matches)))
        beat = delayed(m, bundle(matches=matches, is_quiet=~is_loud.any(), last=delayed(m, last)))
        m.submodules.matches = queue = Flow.queue(beat.shape())
        m.d.comb += queue.i.valid.eq(delayed(m, valid, self._correlator.clocks + 2, reset=True))
        m.d.comb += queue.i.payload.eq(beat)
        m.d.sync += room.eq(queue.i.ready)
        return buffered(m, queue.o)

    def _take(self, m: Module, body: Module, is_free: Value, is_flushing: Value) -> Value:
        m.d.comb += self._moves.eq(is_free & self._beats.valid)
        with m.If(is_flushing):
            m.d.sync += self._is_calm.eq(0)
        return self._is_last

    def _restarted(self, outer: Module, m: Module, has_ended: Value) -> Elaboratable:
        outer.d.sync += self._is_stale.eq(has_ended & ~self._is_stale)
        return reset_only_by(outer, self._is_stale, m)

    def _pace(
        self, m: Module, body: Module, oldest: stream.Interface, closing: Value, is_busy: Value
    ) -> None:
        """It may leap while no frame's end is near, and no match that counts is on its way."""
        distance = delayed(m, (oldest.payload.start - closing)[: len(closing)], name="distance")
        is_near = distance < self._late + 3 + _STALE_BEATS * self._lanes
        is_near = delayed(m, is_near & delayed(m, oldest.valid, reset=True), reset=True)
        is_loud = self._beats.valid & ~self._beats.payload.is_quiet
        is_wary = held_for(body, is_loud, self._late + _SETTLING)
        is_wary |= held_for(body, is_busy, self._plan.play + _SETTLING)
        m.d.sync += self._is_calm.eq(~is_near & ~is_wary)
