"""Alignment by the code's parity checks."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.lockstep import Lockstep, delayed_in_ram, shift_register
from viterbium.hdl.parts.pipeline import bundle, delayed
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.sync import align
from viterbium.sim_model.sync.tracking import (
    CHANGES,
    LEAK,
    SWAPS,
    WATCHED,
    block_length,
    choices_of,
)

_ROLE = data.StructLayout({"output": 1, "ends": 1, "is_pair": 1})
#: Beats from a symbol's entry to the middle of a window of three, and from there to its votes.
_WINDOW, _VOTE = 2, 2
#: Clocks after the scan's last score: its size, the best, the verdict, the choice, and its pattern.
_SETTLING = 6


class Track(StageCore):
    """Equal to :class:`Tracking`. ::

        i ─┬─► delay of two blocks ─► exchange, negate, depuncture ─► o
           │                                     ▲
           └─► checks ─► a ring of scores for each rate and swap ─► scan

    A ring turns with the symbols, so one adder serves all the places at which its check can end.
    Between blocks the stream stands still, and the rings turn as one chain past a comparator.

    Throughput: 1 symbol a clock, and after each block a clock for each score.
    """

    model = align.Track

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self._rates = stage.rates
        self._choices, self._block = choices_of(self._rates), block_length(self._rates)
        share = self._block / (self._block + len(self._choices) + _SETTLING)
        self.bits_per_clock = share * max(1 - 1 / rate.period for rate in self._rates)
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        steps = Lockstep(self)
        m, symbol = steps.body, steps.given.symbol
        # Store `heard`, the opposite of `erased`, so that an empty delay line reads as erasures.
        item = steps.item(bundle(level=symbol.level, heard=~symbol.erased))
        # The place in its block of the symbol whose votes are being added.
        place = Signal(range(self._block), init=self._block - _WINDOW - _VOTE)
        ends_block = delayed(m, place == self._block - 2, reset=True, name="ends_block")
        m.d.sync += place.eq(Mux(ends_block, 0, place + 1))

        votes = self._votes(m, shift_register(m, item, 3), place[0])
        current, is_negated = self._choose(steps, votes, ends_block)
        late = delayed_in_ram(m, item, 2 * self._block + _VOTE, steps.advance)
        return self._read(steps, shift_register(m, late, 3), place[0], current, is_negated)

    def _votes(self, m: Module, window: list[data.View], is_odd: Value) -> list[Value]:
        """For each rate and swap: what the check that ends at this symbol adds to its score."""
        reach = max(WATCHED + 3, *(max(rate.ages) + 1 for rate in self._rates))
        lines = []
        for swap in range(len(SWAPS)):
            symbol = _fetch(window, swap, is_odd)
            lines.append(Cat(shift_register(m, symbol.heard & symbol.level[-1], reach)))
        differs, changes = lines[0] ^ lines[0][2:], Signal(range(WATCHED + 1))
        m.d.sync += changes.eq(changes + differs[0] - differs[WATCHED])
        is_heard = changes >= CHANGES
        votes = []
        for rate in self._rates:
            for line in lines:
                fails = delayed(m, Cat(line[age] for age in rate.ages).xor() ^ rate.parity)
                votes.append(Mux(is_heard, Mux(fails, -rate.weight, rate.weight), 0))
        return votes

    def _choose(
        self, steps: Lockstep, votes: list[Value], ends_block: Value
    ) -> tuple[Value, Value]:
        """Keep the scores, and return the number of the choice in use and whether it is negated."""
        m, count = steps.beside, len(self._choices)
        most = max(rate.weight * self._block // rate.lap + 1 for rate in self._rates) << LEAK
        scores = [Signal(range(-most, most + 1), name=f"score{n}") for n in range(count)]
        index, is_scanning = Signal(range(count + _SETTLING)), Signal()
        with m.If(steps.advance):
            first = 0
            for lap, vote in zip((r.lap for r in self._rates for _ in SWAPS), votes, strict=True):
                ring, first = scores[first : first + lap], first + lap
                m.d.sync += map(Value.eq, ring, [*ring[1:], ring[0] + vote])
            m.d.sync += [steps.hold.eq(ends_block), is_scanning.eq(ends_block), index.eq(0)]
        with m.If(is_scanning):
            m.d.sync += map(Value.eq, scores, [*scores[1:], scores[0] - (scores[0] >> LEAK)])
            m.d.sync += is_scanning.eq(index != count - 1)
        with m.If(steps.hold):
            m.d.sync += [index.eq(index + 1), steps.hold.eq(index != count + _SETTLING - 1)]

        current, is_negated = Signal(range(count)), Signal()
        seen = bundle(size=abs(scores[0]), index=index, is_negative=scores[0] < 0)
        seen, was_scanning = delayed(m, seen, name="seen"), delayed(m, is_scanning, reset=True)
        best, held = Signal.like(seen), Signal.like(scores[0])
        with m.If(~steps.hold):
            m.d.sync += best.eq(0)
        with m.Elif(was_scanning & (seen.size > best.size)):
            m.d.sync += best.eq(seen)
        with m.If(was_scanning & (seen.index == current)):
            m.d.sync += held.eq(Mux(seen.is_negative == is_negated, seen.size, -seen.size))
        takes_over = delayed(m, best.size > delayed(m, held + (held >> 1), name="bar"))
        with m.If(takes_over & steps.hold & (index == count + _SETTLING - 3)):
            m.d.sync += [current.eq(best.index), is_negated.eq(best.is_negative)]
        return current, is_negated

    def _read(
        self,
        steps: Lockstep,
        window: list[data.View],
        is_odd: Value,
        current: Value,
        is_negated: Value,
    ) -> Module:
        """Make steps of the delayed symbols, as the choice in use says."""
        m, beside = steps.body, steps.beside
        each = [tuple(choice.rate.roles(choice.end)) for choice in self._choices]
        patterns = list(dict.fromkeys(each))
        lists = [
            [_ROLE.const(dict(zip(_ROLE.members, r, strict=True))).as_bits() for r in p]
            for p in patterns
        ]
        beside.submodules.roles = roles = Cycle(lists, _ROLE.size)
        beside.d.sync += roles.choice.eq(look_up(map(patterns.index, each), current))
        beside.d.comb += [roles.restart.eq(steps.hold), roles.advance.eq(steps.advance)]
        swap = delayed(beside, look_up((choice.swap for choice in self._choices), current))

        fetched = Signal.like(window[1].value)
        for number in range(len(SWAPS)):
            with m.If(swap == number):
                m.d.comb += fetched.eq(_fetch(window, number, is_odd))
        symbol = Signal.like(self.i.payload.symbol, init={"erased": 1})
        is_heard = fetched.heard & window[1].real
        level = Mux(is_negated & is_odd, ~fetched.level, fetched.level)
        m.d.sync += [symbol.level.eq(Mux(is_heard, level, 0)), symbol.erased.eq(~is_heard)]
        before, role, item = delayed(m, symbol), delayed(m, _ROLE(roles.word)), window[2]

        erasure, step = symbol.shape().const({"erased": 1}), steps.output
        m.d.comb += [
            step.symbols[0].eq(Mux(role.output, Mux(role.is_pair, before, erasure), symbol)),
            step.symbols[1].eq(Mux(role.output, symbol, erasure)),
            step.last.eq(item.last),
        ]
        return steps.finish(emits=item.real & (role.ends | item.last), ends=item.last)


def _fetch(window: list[data.View], swap: int, is_odd: Value) -> data.View:
    """The symbol for the middle place of ``window``, which has its newest first."""
    even, odd = (window[1 - ahead].value for ahead in SWAPS[swap])
    return even.shape()(Mux(is_odd, odd, even))
