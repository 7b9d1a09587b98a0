"""Noting where a frame's next sync word was seen."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.lockstep import ages_reached
from viterbium.hdl.parts.pipeline import delayed
from viterbium.sim_model.sync.search import Plan
from viterbium.sim_model.sync.watch import NEXT_BITS, Next


class Sighting:
    """The last word that ``is_seen`` in a stream of matches which runs ``late`` beats ahead."""

    def __init__(
        self, m: Module, plan: Plan, is_seen: Value, reading: data.View, stride: Value | int
    ) -> None:
        watch = plan.watch
        assert watch
        ages = watch.late - watch.slack + 1, watch.late + watch.slack, watch.late + watch.early + 1
        far = [watch.late + watch.near] * bool(watch.near)
        self._plan, self._reached = plan, ages_reached(m, is_seen, *ages, *far, stride=stride)
        with m.If(is_seen):
            self._reading = delayed(m, reading, name="seen")

    def next_word(self, m: Module, candidate: data.View) -> Value:
        """Equal to :meth:`Watch.next_word` for a frame that closes, once that has stood a clock."""
        plan, seen, reading = self._plan, self._reading, candidate.reading
        changes = self._by_lane(reading) ^ self._by_lane(seen)
        is_moved = (seen.order != reading.order) & (not plan.play)
        inverted, changed = plan.by_signs
        kind = Signal(NEXT_BITS, reset_less=True)
        m.d.sync += kind.eq(Mux(changes.all(), inverted, Next.IN_PLACE))
        with m.If(is_moved | changes.any() & ~changes.all()):
            m.d.sync += kind.eq(changed)
        is_not_late, is_early, is_too_early, *is_far = self._reached
        unseen = Mux(candidate.is_shadowed, Next.OVERLAPS, Next.UNSEEN) if is_far else Next.UNSEEN
        in_place = Mux((kind == Next.IN_PLACE) & ~candidate.follows, Next.UNSEEN, kind)
        in_place = Mux(in_place == Next.UNSEEN, unseen, in_place) if is_far else in_place
        late = Mux(kind == Next.INVERTED, Next.CHANGED, Next.LATE)
        early = Mux(is_too_early, unseen, Mux(Cat(is_far).any(), Next.OVERLAPS, Next.EARLY))
        return Mux(is_early, early, Mux(is_not_late, in_place, late))

    def _by_lane(self, reading: data.View) -> Value:
        """Its signs. Parts change lanes only in a stream of pairs."""
        if len(signs := reading.negated) == 1:
            return signs
        lanes = (order[0][0] for order in self._plan.known.orders)
        return Mux(look_up(lanes, reading.order), Cat(signs[1], signs[0]), signs)
