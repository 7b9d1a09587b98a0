"""The add-compare-select array for streams that take turns, a clock each."""

from functools import cache

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.viterbi.metrics.acs import odd_mask
from viterbium.hdl.families.family import family_of
from viterbium.hdl.families.portable import Family
from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import delay_line
from viterbium.sim_model import Code

#: States that share one local copy of the inputs.
_STATES_A_GROUP = 8
#: The registers that the loop's logic needs: one after the adders, one after the comparisons.
_LOOP_CLOCKS = 2


class InterleavedAcs(wiring.Component):
    """Decides as an :class:`AcsArray` for each of ``streams`` does, in the logic of one.

    A stream's metrics come round every ``streams`` clocks, so adding and comparing get a clock
    each. The two forms give the same outputs in the same clocks::

        select last:   inputs ─► add ─► candidates ─► compare and select ─► metrics ─► delay
        select first:  inputs ─► select and add ─► candidates ─► compare ─► candidates, decisions

    Nothing here has an enable or a reset. With branch metrics of 0, K - 1 turns of ``from_even``
    make a stream's metrics equal, and K - 1 turns of ``rotate`` leave them as they were.

    Members
    -------
    plus, minus, from_even : In
        As an :class:`AcsArray`'s, for the stream whose turn it is.
    rotate : In
        Choose the predecessor whose oldest bit is the state's newest. Each metric then moves to
        the state whose number is its own rotated by one bit.
    clear : In
        With ``from_even``: set state 0's metric to 0. The array can do without, but a simulator
        would carry an unknown value round for ever.
    decisions, metrics : Out
        For each state, :attr:`latency` clocks after the inputs.
    """

    latency = 1 + _LOOP_CLOCKS

    def __init__(
        self, code: Code, *, streams: int, branch_metrics: data.ArrayLayout, width: int
    ) -> None:
        self._code, self._streams, self._width = code, streams, width
        super().__init__(
            {
                "plus": In(branch_metrics),
                "minus": In(branch_metrics),
                "from_even": In(1),
                "rotate": In(1),
                "clear": In(1),
                "decisions": Out(code.states),
                "metrics": Out(data.ArrayLayout(width, code.states)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        family = family_of(platform)
        low_from_even = delayed(m, self.from_even | self.rotate)
        high_from_even, high_from_odd = delayed(m, self.from_even), delayed(m, self.rotate)

        # One register cannot reach the whole array in time, so each group has its own copies.
        @cache
        def forced(is_high: bool, group: int) -> tuple[Value, Value]:
            if is_high:
                return family.local_copy(m, high_from_even), family.local_copy(m, high_from_odd)
            return family.local_copy(m, low_from_even), Value.cast(0)

        states = self._code.states
        forces = [forced(2 * s >= states, s // _STATES_A_GROUP) for s in range(states)]
        # Selecting first keeps both candidates, which would double a delay line.
        if family.selects_in_adders and self._streams == _LOOP_CLOCKS:
            state_0 = self._select_first(m, family, forces)
        else:
            state_0 = self._select_last(m, forces)
        with m.If(delayed(m, self.clear, _LOOP_CLOCKS)):
            m.d.sync += state_0.eq(0)
        return m

    def _select_last(self, m: Module, forces: list[tuple[Value, Value]]) -> Signal:
        """Return state 0's register. Odd states are stored inverted by :func:`odd_mask`."""
        code, width = self._code, self._width
        selected = [Signal(width, name=f"metric{s}", reset_less=True) for s in range(code.states)]
        decisions = Signal(code.states, reset_less=True)
        m.d.comb += self.decisions.eq(decisions)
        stored = delay_line(m, Cat(selected), self._streams - _LOOP_CLOCKS, name="waiting")
        plus, minus = delayed(m, self.plus), delayed(m, self.minus)

        for state, (register, (to_even, to_odd)) in enumerate(zip(selected, forces, strict=True)):
            candidates = []
            for branch, metrics in ((2 * state, plus), (2 * state + 1, minus)):
                word = int(code.branch_words[branch])
                previous = stored.word_select(branch % code.states, width)
                total = (previous + metrics[word])[:width] if word else previous
                candidates.append(delayed(m, total, name=f"candidate{branch}"))
            even, odd_inverted = candidates
            odd_wins = (even + odd_inverted)[width - 1] & ~to_even
            inversion = odd_mask(width) if state % 2 else 0
            survivor = Mux(odd_wins | to_odd, odd_inverted ^ odd_mask(width), even)
            m.d.sync += [decisions[state].eq(odd_wins), register.eq(survivor ^ inversion)]
            m.d.comb += self.metrics[state].eq(register ^ inversion)
        return selected[0]

    def _select_first(self, m: Module, family: Family, forces: list[tuple[Value, Value]]) -> Signal:
        """Return the register of state 0's even candidate."""
        code, width = self._code, self._width
        held = [Signal(width, name=f"held{b}", reset_less=True) for b in range(2 * code.states)]
        decisions = Signal(code.states, reset_less=True)
        m.d.comb += self.decisions.eq(decisions)
        plus = [family.local_copies(m, metric) for metric in self.plus]

        for state, (to_even, to_odd) in enumerate(forces):
            m.d.comb += self.metrics[state].eq(
                Mux(decisions[state], held[2 * state + 1], held[2 * state])
            )
            candidates = []
            for branch in (2 * state, 2 * state + 1):
                word, previous = int(code.branch_words[branch]), branch % code.states
                choices = decisions[previous], held[2 * previous], held[2 * previous + 1]
                total = (
                    family.select_add(m, *choices, plus[word](state // _STATES_A_GROUP))
                    if word
                    else self.metrics[previous]
                )
                candidates.append(delayed(m, total, name=f"candidate{branch}"))
                m.d.sync += held[branch].eq(candidates[-1])
            odd_wins = family.is_below(m, candidates[1], candidates[0])
            m.d.sync += decisions[state].eq(Mux(to_even, 0, odd_wins | to_odd))
        return held[0]
