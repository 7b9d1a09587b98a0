"""Cutting frames from the soft symbols, and trimming them once they are decoded."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.layouts import status_widths
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.lockstep import Lockstep, ages_reached, shift_register, summed
from viterbium.hdl.parts.pipeline import buffer_before, bundle, delayed, fires, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.hdl.sync.watch import held_back, next_word, watch_ages
from viterbium.sim_model.sync import acquire
from viterbium.sim_model.sync.acquisition import (
    ERASURE_COST,
    HOLDS,
    OPENS,
    ORDERS,
    SURE,
    Plan,
    costs,
)
from viterbium.sim_model.sync.watch import Next

#: Beats from a lane's sums to its two correlations, and from those to their fits.
_CORRELATE, _FIT = 2, 2
#: Beats from the fits to the best order: their sums, a tournament, and the thresholds.
_CHOOSE = 1 + ceil_log2(len(ORDERS)) + 1


class Acquire(StageCore):
    """Equal to :class:`Acquisition`, with the cuts that are too short for a frame. ::

        i ─► shift register ────────────────────────────────► choose lanes and signs ─► o
               │ │ │ │                                                   ▲
             4 correlations ─► less the cost ─► best of 6 orders ─► open a cut?

    The one shift register is both the correlators' window and the symbols' delay. With a watch, a
    RAM delays symbols and matches further, so that the next word is seen before a cut ends.

    Throughput: 1 pair a clock.

    Members
    -------
    i : In(stream)
        Pairs of symbols; ``last`` ends the stream.
    o : Out(stream)
        Steps; ``last`` ends a cut, and has ``doubtful`` and any ``next_word``.
    """

    model, is_wide, bits_per_clock = acquire.Acquire, True, 1

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self._plan: Plan = stage.plan
        plan = stage.plan
        #: A lane's places in the window, newest first, by what the two outputs send there.
        self._groups = {
            sent: np.flatnonzero((plan.known[::-1] == sent).all(axis=1)).tolist()
            for sent in np.ndindex(2, 2)
        }
        self._sum_beats = max(1, ceil_log2(max(map(len, self._groups.values()))))
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        steps, plan = Lockstep(self), self._plan
        m, given = steps.body, steps.given
        absent = [0, given.last & given.unused]
        pair = Cat(_signed(*each) for each in zip(given.symbols, absent, strict=True))
        pair = data.ArrayLayout(signed(plan.soft_bits + 1), 2)(pair)
        # The place in `line` that a cut's first step has reached when its match is judged.
        judged = plan.lead - 1 + self._sum_beats + _CORRELATE + _FIT + _CHOOSE
        line = shift_register(m, steps.item(pair), max(judged + 1, len(plan.known) + 1))

        fits = [self._fits(m, [item.value[lane] for item in line]) for lane in (0, 1)]
        ahead = self._graded(m, self._best_order(m, fits), line[judged])
        match = held_back(m, ahead, plan.watch, steps.advance)
        opens, held, is_open, is_due, watched = self._judge(m, match)

        item = delayed(m, match.item, reset=True, name="item")
        early = delayed(m, item, reset=True, name="early")
        cut = Signal(self.o.payload.shape(), reset_less=True)
        if plan.watch:
            in_place = self._in_place(held, ahead)
            is_seen = ahead.may_open & ahead.item.real
            seen = next_word(m, opens, watched, is_seen, in_place, held.follows)
            m.d.sync += cut.next_word.eq(seen)
        for output, symbol in enumerate(cut.symbols):
            lanes = item.value.shape()(Mux(held.early[output], early.value, item.value))
            value = Mux(held.lane ^ output, lanes[1], lanes[0])
            level = Cat(value[1:-1], ~value[-1]) ^ held.negated[output].replicate(plan.soft_bits)
            m.d.sync += [symbol.level.eq(Mux(value[0], level, 0)), symbol.erased.eq(~value[0])]
        m.d.sync += [cut.last.eq(opens | is_due | item.last), cut.doubtful.eq(held.doubtful)]
        m.d.comb += steps.output.eq(cut)
        emits, ends = (delayed(m, flag, reset=True) for flag in (is_open & item.real, item.last))
        return steps.finish(emits=emits, ends=ends)

    def _fits(self, m: Module, lane: list[Value]) -> list[data.View]:
        """For each of the code's outputs: half of a quality, and whether the lane is negated."""
        sums = {
            sent: summed(m, [_weight(lane[tap]) for tap in taps], self._sum_beats)
            for sent, taps in self._groups.items()
        }
        # Both correlations are made of two sums: over the steps at which the code's two outputs
        # send the same bit, and over those at which they differ.
        alike = delayed(m, sums[1, 1] - sums[0, 0], reset=True, name="alike")
        unlike = delayed(m, sums[1, 0] - sums[0, 1], reset=True, name="unlike")
        shape = range(-15 * len(self._plan.known), 15 * len(self._plan.known) + 1)
        paid, fits = self._paid(m, lane), []
        for total in (alike + unlike, alike - unlike):
            correlation, fit = Signal(shape), Signal(shape)
            # To negate a negative correlation, invert it here; the next adder's carry adds the 1.
            size = delayed(
                m, correlation[:-1] ^ correlation[-1].replicate(len(fit) - 1), reset=True
            )
            is_negative = delayed(m, correlation[-1], reset=True)
            m.d.sync += [
                correlation.eq(total),
                fit.eq((Cat(is_negative, size) + Cat(1, paid).as_signed())[1:]),
            ]
            fits.append(bundle(fit=fit, negated=delayed(m, is_negative, reset=True)))
        return fits

    def _paid(self, m: Module, lane: list[Value]) -> Value:
        """Minus the sum of the window's costs, a beat before the fits.

        Each cost is lowered by an erasure's, so that the empty window after reset sums to 0.
        """
        soft_bits, span = self._plan.soft_bits, len(self._plan.known)
        sizes = costs(soft_bits)[1 << soft_bits - 1 :] - ERASURE_COST

        def cost(value: Value) -> Value:
            size = value[1:-1] ^ value[-1].replicate(soft_bits - 1)
            return delayed(m, Mux(value[0], look_up(sizes, size), 0), reset=True, name="cost")

        # Looking up a cost, taking the change and adding it up take 3 beats. The correlation takes
        # longer, so read the window that many places further on, and both are ready together.
        first = self._sum_beats + _CORRELATE + _FIT - 1 - 3
        lane = [*lane, *shift_register(m, lane[-1], first + span + 1 - len(lane))]
        change = delayed(m, cost(lane[first + span]) - cost(lane[first]), reset=True, name="change")
        paid = Signal(range(-span * int(sizes.max()), 1))
        m.d.sync += paid.eq(paid + change)
        return paid

    def _best_order(self, m: Module, fits: list[list[data.View]]) -> data.View:
        """The match of the highest quality, and of equal ones the first."""
        timed = [[(fit, delayed(m, fit, reset=True)) for fit in lane] for lane in fits]
        matches = []
        for lane, early in ORDERS:
            first, second = timed[lane][0][early[0]], timed[1 - lane][1][early[1]]
            match = bundle(
                quality=first.fit + second.fit,
                lane=Value.cast(lane),
                early=Cat(*early),
                negated=Cat(first.negated, second.negated),
            )
            matches.append(delayed(m, match, reset=True, name="match"))
        while len(matches) > 1:
            rounds = [matches[first : first + 2] for first in range(0, len(matches), 2)]
            matches = [Signal.like(rivals[0], name="better") for rivals in rounds]
            for winner, (first, *others) in zip(matches, rounds, strict=True):
                m.d.sync += winner.eq(first)
                for other in others:
                    with m.If(other.quality > first.quality):
                        m.d.sync += winner.eq(other)
        return matches[0]

    def _graded(self, m: Module, best: data.View, item: data.View) -> data.View:
        """The ``best`` match a beat later, with the thresholds that it reaches, beside ``item``."""
        plan = self._plan
        unpaid = plan.known.size * ERASURE_COST
        leasts = {"may_follow": plan.least, "may_hold": HOLDS, "may_open": OPENS, "is_sure": SURE}
        match = bundle(
            lane=best.lane,
            early=best.early,
            negated=best.negated,
            quality=best.quality[: (SURE + unpaid).bit_length()],  # which matters only below SURE
            **{name: best.quality >= least + unpaid for name, least in leasts.items()},
        )
        match = delayed(m, match, reset=True, name="graded")
        return bundle(**{name: match[name] for name in match.shape().members}, item=item)

    def _judge(self, m: Module, match: data.View) -> tuple[Value, data.View, Value, Value, list]:
        """Whether a cut opens; and for the beat before: its cut, if it has one, and if it ends.

        Last come the flags of the :func:`watch_ages`.
        """
        plan, opens = self._plan, Signal()
        ages = plan.lead + plan.frame, plan.length, plan.length + 1
        is_whole, is_long, is_over, *watched = ages_reached(
            m, opens, *ages, *watch_ages(plan.watch, plan.length)
        )
        is_due = is_long & ~is_over
        chosen = bundle(
            **{name: match[name] for name in ("lane", "early", "negated", "quality")},
            follows=is_due & match.may_hold,
            doubtful=~Mux(is_due, match.may_open, match.is_sure),
        )
        with m.If(opens):
            held = delayed(m, chosen, reset=True, name="held")
        is_better = held.doubtful & (match.is_sure | ~held.follows & (match.quality > held.quality))
        may_open = is_due & match.may_follow | match.may_open & (is_whole | is_better)
        m.d.comb += opens.eq(match.item.real & may_open)
        return opens, held, ~is_over, is_due, watched

    def _in_place(self, held: data.View, match: data.View) -> dict[Next, Value]:
        """What ``match`` would be in the place of the word after ``held``."""
        same_order = (match.lane == held.lane) & (match.early == held.early)
        negated, (inverted, changed) = match.negated ^ held.negated, self._plan.by_signs
        kinds = [
            (Next.IN_PLACE, same_order & ~negated.any()),
            (inverted, same_order & negated.all()),
            (changed, ~same_order | negated.xor()),
        ]
        return {kind: Cat(v for each, v in kinds if each == kind).any() for kind, _ in kinds}


def _signed(symbol: data.View, is_absent: Value | int) -> Value:
    """A symbol's distance from the middle, in half levels: odd, or 0 for an erasure."""
    return Mux(symbol.erased | is_absent, 0, Cat(1, symbol.level[:-1], ~symbol.level[-1]))


def _weight(value: Value) -> Value:
    """As :func:`weights` gives it."""
    return Cat(value[0], value[1:][-4:]).as_signed() << max(0, 5 - len(value))


class Trim(StageCore):
    """A frame's final bit waits for the end of its cut, which brings the status.

    Throughput: 1 bit a clock.
    """

    model, voids, bits_per_clock = acquire.Trim, True, 1

    def elaborate(self, platform: object) -> Module:
        m, lead, length = Module(), self.stage.lead, self.stage.frame
        if not lead:  # the decoder has given the frame alone
            link(m, self.i, self.o)
            return m
        cut, frames = self.i.payload, buffer_before(m, self.o)
        count, item = Signal(range(lead + length)), Cat(cut.bit, cut.mark)
        final_item = Signal.like(item, reset_less=True)
        # Whether the bit on offer lies beyond the lead, is the frame's final one, or follows that.
        has_begun, is_final, is_past = Signal(), Signal(), Signal()
        link(
            m,
            self.i,
            frames,
            last=cut.last,
            void=~(is_final | is_past),
            **{name: cut[name] for name in status_widths(cut.shape())},
        )
        given = Cat(frames.payload.bit, frames.payload.mark)
        m.d.comb += given.eq(Mux(is_past, final_item, item))
        m.d.comb += frames.valid.eq(self.i.valid & (cut.last | has_begun & ~is_final & ~is_past))
        with m.If(fires(self.i)):
            m.d.sync += [
                count.eq(count + 1),
                has_begun.eq(has_begun | (count == lead - 1)),
                is_final.eq(~is_past & (count == lead + length - 2)),
                is_past.eq(is_past | is_final),
                final_item.eq(given),
            ]
            with m.If(cut.last):
                m.d.sync += [each.eq(0) for each in (count, has_begun, is_final, is_past)]
        return m
