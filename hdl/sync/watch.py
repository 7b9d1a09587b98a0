"""Noting where a frame's next sync word was seen."""

from collections.abc import Sequence

from amaranth.hdl import Module, Mux, Signal, Value

from viterbium.hdl.parts.lockstep import delayed_in_ram
from viterbium.hdl.parts.pipeline import delayed
from viterbium.sim_model.sync.watch import NEXT_BITS, Next, Watch


def held_back(m: Module, value: Value, watch: Watch | None, advance: Value) -> Value:
    """``value``, as many beats later as the watch looks ahead of the place that is judged.

    Its top field is a :meth:`Lockstep.item`, whose two flags say whether the rest means anything.
    """
    if not watch:
        return value
    # The last beat is in a register, as a RAM may lie far from the logic that judges.
    stored = delayed_in_ram(m, value, watch.late - 1, advance, cleared=2)
    return delayed(m, stored, reset=True, name="held_back")


def watch_ages(watch: Watch | None, length: int) -> list[int]:
    """The ages of a frame at which a word that is seen ahead is early, in place, and late."""
    if not watch:
        return []
    due = length - watch.late
    return [due - watch.early, due - watch.slack + 1, due + watch.slack]


def next_word(
    m: Module,
    opens: Value,
    reached: Sequence[Value],
    is_seen: Value,
    in_place: dict[Next, Value],
    follows: Value,
) -> Value:
    """Equal to :meth:`Watch.next_word` for the frame that opened last, once that is due to end.

    ``reached`` has a flag for each of its :func:`watch_ages`. ``in_place`` says what the word that
    ``is_seen`` would be in its place.
    """
    from_early, from_place, from_late = reached
    sightings = {kind: from_place & ~from_late & each for kind, each in in_place.items()}
    sightings |= {Next.EARLY: from_early & ~from_place, Next.LATE: from_late}
    turns = from_late & in_place.get(Next.INVERTED, 0)
    sightings[Next.CHANGED] = sightings.get(Next.CHANGED, 0) | turns
    result = Signal(NEXT_BITS, init=Next.UNSEEN)
    for kind in sorted(sightings.keys() - {Next.UNSEEN}, reverse=True):  # the last one wins
        was_seen = Signal(name=f"was_{kind.name.lower()}")
        m.d.sync += was_seen.eq(~opens & (was_seen | is_seen & sightings[kind]))
        with m.If(was_seen):
            m.d.comb += result.eq(
                Mux(follows, kind, Next.UNSEEN) if kind == Next.IN_PLACE else kind
            )
    return result
