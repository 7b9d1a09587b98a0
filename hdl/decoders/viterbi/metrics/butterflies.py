"""The add-compare-select loop of a whole trellis, in the three orders that it can be built in.

Branch ``b`` leads from state ``b % states`` to state ``b // 2``. All forms decide as
:func:`sim_model.decoders.viterbi.trellis.add_compare_select` does, and give the same outputs in
the same clocks. Metrics wrap, and are never normalised. ``║`` is a register, and ``¦`` is one if
enough streams take turns::

    select last     add ¦ compare, select ║                      any family
    select first    select and add ¦ compare ║                   one or two streams
    compare first   subtract ¦ compare ║ select and add ║        two or more; the least logic

The last two need a family that ``selects_in_adders``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.families.portable import Family
from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import delay_line
from viterbium.sim_model import Code


class Forcing(NamedTuple):
    """What comparing first needs: when choices ``are_forced``, and then whether they ``rotate``.

    ``width`` is that of the metrics, which need only hold the difference within a butterfly.
    """

    are_forced: Value
    rotate: Value
    width: int


def array_members(
    code: Code, branch_metrics: data.ArrayLayout, width: int, *controls: str
) -> dict[str, wiring.Member]:
    """The ports of an array: those that :class:`Butterflies` uses, and its one-bit ``controls``."""
    inputs = {"plus": In(branch_metrics), "minus": In(branch_metrics)}
    outputs = {"decisions": Out(code.states), "metrics": Out(data.ArrayLayout(width, code.states))}
    return inputs | dict.fromkeys(controls, In(1)) | outputs


@dataclass(frozen=True)
class Butterflies:
    """Drives the ``decisions`` and ``metrics`` of an ``array`` from its ``plus`` and ``minus``.

    Parameters
    ----------
    group
        One register cannot reach the whole array in time, so this many states share a copy.
    decide
        Loads a state's decision from the comparison, and returns what it loads.
    keep
        Loads a state's register with a metric. It is also told what stands for 0 there, and the
        clocks by which the metric follows the array's inputs.
    forcing
        Given this, it compares first where it can, and has no use for ``decide``.
    """

    array: wiring.Component
    code: Code
    streams: int
    group: int
    decide: Callable[[int, Value, Value], Value]
    keep: Callable[[int, Signal, Value, int, int], None]
    forcing: Forcing | None = None

    def add_to(self, m: Module, family: Family) -> None:
        """In the form that suits the family."""
        decisions = Signal(self.code.states, reset_less=True)
        m.d.comb += self.array.decisions.eq(decisions)
        words, ones = self.code.branch_words.reshape(2, -1, 2), (1 << self.code.n) - 1
        is_antipodal = np.all(words[..., 0] ^ words[..., 1] == ones)
        if family.selects_in_adders and self.forcing and is_antipodal:
            self._compare_first(m, family, decisions, self.forcing)
        elif family.selects_in_adders and self.streams <= 2:
            self._select_first(m, family, decisions)
        else:
            self._select_last(m, decisions)

    @property
    def _width(self) -> int:
        return self.array.metrics.shape().elem_shape

    @property
    def _pause(self) -> int:
        """The clocks between adding and comparing."""
        return int(self.streams > 1)

    def _registers(self, name: str, count: int) -> list[Signal]:
        return [Signal(self._width, name=f"{name}{n}", reset_less=True) for n in range(count)]

    def _branches(self, state: int) -> list[tuple[int, int]]:
        """Into a state, the even one first: the state that it comes from, and its word."""
        branches = 2 * state, 2 * state + 1
        return [(b % self.code.states, int(self.code.branch_words[b])) for b in branches]

    def _waited(self, m: Module, metrics: list[Signal], clocks: int) -> data.View:
        """``metrics`` when their stream's turn comes again, if the logic takes ``clocks``."""
        waited = delay_line(m, Cat(metrics), self.streams - clocks, name="waiting")
        return data.ArrayLayout(len(metrics[0]), len(metrics))(waited)

    def _select_last(self, m: Module, decisions: Signal) -> None:
        """An odd state's metric is stored with all but its top bit inverted.

        That makes a comparison an addition, for carry chains that cannot invert an operand. The sum
        is ``even - odd - 1`` with its sign flipped, so its top bit is the decision, and a tie goes
        to the even state. An odd state adds ``minus``, as ``~a - b == ~(a + b)``.
        """
        width, stored = self._width, self._registers("metric", self.code.states)
        old, mask = self._waited(m, stored, 1 + self._pause), (1 << width - 1) - 1
        costs = delayed(m, self.array.plus), delayed(m, self.array.minus)
        for state, register in enumerate(stored):
            # The all-zero word's metric is 0, so its branches need no adder.
            even, odd = (
                delayed(m, (old[before] + (cost[word] if word else 0))[:width], self._pause)
                for (before, word), cost in zip(self._branches(state), costs, strict=True)
            )
            odd_wins = self.decide(state, decisions[state], (even + odd)[width - 1])
            # Gates, as synthesis would turn a Mux from a state to itself into a slow enable.
            choice, inversion = odd_wins.replicate(width), mask * (state % 2)
            survivor = choice & (odd ^ mask) | ~choice & even
            self.keep(state, register, survivor ^ inversion, inversion, 1 + self._pause)
            m.d.comb += self.array.metrics[state].eq(register ^ inversion)

    def _select_first(self, m: Module, family: Family, decisions: Signal) -> None:
        """Both candidates are kept, and the next step's adders choose: one layer of logic less."""
        held, metrics = self._registers("candidate", 2 * self.code.states), self.array.metrics
        costs = [family.local_copies(m, each) for each in self.array.plus]

        def choices(state: int) -> tuple[Value, Value, Value]:
            return decisions[state], held[2 * state], held[2 * state + 1]

        for state in range(self.code.states):
            m.d.comb += metrics[state].eq(Mux(decisions[state], *choices(state)[:0:-1]))
            chain, candidates = family.chain(m), []
            for branch, (before, word) in enumerate(self._branches(state), 2 * state):
                total = metrics[before]
                if word:
                    # A comparison on top of an adder makes no longer path than follows it anyway.
                    chain.cut()
                    total = chain.select_add(*choices(before), costs[word](state // self.group))
                candidates.append(delayed(m, total, self._pause, name=f"sum{branch}"))
                self.keep(state, held[branch], candidates[-1], 0, 1 + self._pause)
            if self._pause:
                chain.cut()
            self.decide(state, decisions[state], chain.is_below(candidates[1], candidates[0]))
            chain.cut()

    def _compare_first(
        self, m: Module, family: Family, decisions: Signal, forcing: Forcing
    ) -> None:
        """For codes whose two branches into a state have opposite words.

        The odd one wins if the *gap*, its state's metric less the even one's, is below the *lead*:
        the even word's cost less the odd word's. So the lead's sign decides if the gap is within
        the lead's size, and else the gap's does. The even branch then adds half the lead, and the
        odd one takes the rest away, which differs from the true costs alike in every state.
        """
        states, ones, array = self.code.states, (1 << self.code.n) - 1, self.array
        stored = [Signal(forcing.width, name=f"metric{s}", reset_less=True) for s in range(states)]
        pause = int(self.streams > 2)
        old = self._waited(m, stored, 2 + pause)
        late = old.shape()(delayed(m, old.as_value(), 1 + pause, name="compared"))
        leads = [
            (array.plus[w] + array.minus[w ^ ones])[: len(array.plus[w])] for w in range(ones + 1)
        ]
        early = [delayed(m, lead.as_signed(), name="lead") for lead in leads]

        @cache
        def sizes(word: int) -> Callable[[int], Value]:
            size = Mux(early[word][-1], early[word ^ ones], early[word])
            return family.local_copies(m, size[:-1])

        @cache
        def favours_odd(word: int, is_high: int) -> Callable[[int], Value]:
            forced, rotate = delayed(m, forcing.are_forced), delayed(m, forcing.rotate & is_high)
            return family.local_copies(m, delayed(m, Mux(forced, rotate, ~early[word][-1])))

        halves = [family.local_copies(m, delayed(m, each[1:].as_signed())) for each in early]
        is_even = family.local_copies(m, delayed(m, ~early[0][0], name="is_even"))
        is_forced = family.local_copies(m, delayed(m, forcing.are_forced, 2, name="is_forced"))
        for low in range(states // 2):
            pair, group, chain = (low, low + states // 2), 2 * low // self.group, family.chain(m)
            words = [self._branches(state)[0][1] for state in pair]
            gap = delayed(m, chain.difference(old[2 * low + 1], old[2 * low]), pause, name="gap")
            kinds = [min(word, word ^ ones) for word in words]  # opposite leads have one size
            within = {kind: chain.is_within(gap, sizes(kind)(group)) for kind in sorted({*kinds})}
            within = {kind: delayed(m, each, name="is_close") for kind, each in within.items()}
            is_negative = delayed(m, gap[-1], name="is_negative")
            chain.cut()
            for is_high, (state, word) in enumerate(zip(pair, words, strict=True)):
                by_lead = within[kinds[is_high]] | is_forced(group)
                odd_wins = Mux(by_lead, favours_odd(word, is_high)(group), is_negative)
                m.d.comb += decisions[state].eq(odd_wins)
                choices = decisions[state], late[2 * low], late[2 * low + 1]
                total = chain.add_or_take(*choices, halves[word](group), is_even(group))
                self.keep(state, stored[state], total, 0, 3)
                m.d.comb += array.metrics[state].eq(total)
            chain.cut()
