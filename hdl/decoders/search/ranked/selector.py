"""Selection without sorting, for lists in block RAM: count a list, then gate it."""

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from viterbium.hdl.families.family import family_of
from viterbium.hdl.parts.gates import choose, is_below, total, wire
from viterbium.hdl.parts.pipeline import delayed

#: Returns what belongs to a whole list, as it is needed some clocks further down the pipeline.
Carry = Callable[[Module, Any, int], Any]

_DIGIT_BITS = 5
_WINDOW = 1 << _DIGIT_BITS
#: How far below the last cutoff a guessed window starts. This catches the most cutoffs.
_LEEWAY = 12
#: The pipeline, as the clocks from the keys to each register: their distances from the window's
#: base, their digits, each counter's rise, the counters, the digit that was found, and the cut.
_MEASURED, _PLACED, _SUMMED, _COUNTED, _FOUND, _CUT = range(1, 7)
_COUNTERS_A_CHAIN = 3
_GROUP = 8  # counters that one clock chooses from


class Selector(wiring.Component):
    """Find the ``limit``-th least key of a list, nearly always in one pass over it.

    For each of 32 neighbouring values, a counter counts the keys below it. The cutoff moves little
    from step to step, so this *window* is placed by a guess. If it misses, the list is counted
    again: first in the window next to it, and then from the top digit of the keys down.

    Latency: :attr:`latency` clocks from a list's last keys to its ``cut``.

    Parameters
    ----------
    key_bits, span_bits
        A key's width, and enough for any cutoff.
    limit
        A fixed limit, or None to add the port.
    guesses
        Whether a guess is worth a pass. It is not if keys are fine-grained.

    Members
    -------
    begin, limit, window : In
        A strobe in a clock with no keys; and what stays for the list that follows it.
    keys : In
        Four ``valid`` and ``key``.
    cut : Out
        If it is ``settled``, what :func:`gate` takes. Otherwise the next pass's window.
    bounded : Out
        Fewer than ``limit`` keys are below ``cut.cutoff``, even if it is not settled.
    """

    latency = _CUT

    def __init__(
        self,
        *,
        key_bits: int,
        span_bits: int,
        capacity: int,
        limit: int | None,
        guesses: bool,
        carry: Carry,
    ) -> None:
        self._limit, self._carry, self._guesses = limit, carry, 2 * guesses
        zooms = [*range(span_bits - _DIGIT_BITS, 0, -_DIGIT_BITS), 0]
        #: For each pass, the low bits of a key that its counters ignore.
        self._shifts = [0] * self._guesses + zooms
        self.passes = len(self._shifts)
        self._count = signed(ceil_log2(capacity) + 2)
        place = signed(max(key_bits, _DIGIT_BITS) + 2)
        window = {"cutoff": place, "phase": range(self.passes)}
        #: ``ties`` is minus the number of keys equal to the cutoff that get through.
        self.layout = data.StructLayout(window | {"ties": self._count, "everyone": 1, "settled": 1})
        super().__init__(
            {
                "begin": In(1),
                "limit": In(range(capacity + 1)),
                "window": In(data.StructLayout(window)),
                "keys": In(data.ArrayLayout(data.StructLayout({"valid": 1, "key": key_bits}), 4)),
                "cut": Out(self.layout),
                "bounded": Out(1),
            }
        )

    def next_window(self, m: Module, cut: data.View, fall: Value, again: Value) -> data.View:
        """A clock later: where to count ``again``, or else the next list, whose keys ``fall``."""
        window = Signal.like(self.window, reset_less=True)
        guess = cut.cutoff - delayed(m, fall + _LEEWAY) if self._guesses else 0
        m.d.sync += window.cutoff.eq(Mux(again, cut.cutoff, guess))
        m.d.sync += window.phase.eq(Mux(again, cut.phase, 0))
        return window

    def elaborate(self, platform: object) -> Module:
        m = Module()
        family, placed = family_of(platform), [self._place(m, key) for key in self.keys]
        begins = delayed(m, self.begin, _SUMMED)
        limit = self._carry(m, self.limit, _SUMMED - 1)
        starts = [delayed(m, (-limit - extra)[: self._count.width]) for extra in (0, 1)]

        chain = family.chain(m)

        def count(flags: list[Value], extra: int = 0) -> Value:
            """The ``flags`` that a list sets, less its limit and ``extra``."""
            counter, rise = Signal(self._count, reset_less=True), delayed(m, total(m, flags))
            if self._limit:
                added = chain.select_add(Const(0), counter, counter, rise)
                m.d.sync += counter.eq(Mux(begins, -self._limit - extra, added))
            else:
                m.d.sync += counter.eq(chain.select_add(begins, counter, starts[extra], rise))
            return counter

        counters = []
        for edge in range(_WINDOW + 1):
            if edge % _COUNTERS_A_CHAIN == 0:
                chain.cut()
            counters.append(count([below[edge] for below, _ in placed]))
        everyone = count([valid for _, valid in placed], extra=1)[-1]
        chain.cut()
        self._conclude(m, counters, everyone)
        return m

    def _by_phase(self, phase: Value, value_at: Callable[[int], Value]) -> Value:
        """``value_at`` the shift of a pass."""
        shifts = sorted(set(self._shifts))
        phases = [[index for index, own in enumerate(self._shifts) if own == s] for s in shifts]
        return choose((phase.matches(*each) for each in phases), map(value_at, shifts))

    def _place(self, m: Module, key: data.View) -> tuple[list[Value], Value]:
        """At ``_PLACED``: whether ``key`` is below each edge of the window, and whether valid."""
        distance, valid = delayed(m, key.key - self.window.cutoff), delayed(m, key.valid)
        phase = self._carry(m, self.window.phase, _MEASURED)
        beyond = self._by_phase(phase, lambda shift: distance[shift + _DIGIT_BITS :].any())
        digit = wire(m, self._by_phase(phase, lambda shift: distance[shift:][:_DIGIT_BITS]))
        under, inside = valid & distance[-1], valid & ~beyond
        # Comparing the digit's top first leaves one LUT for each edge.
        fours = [delayed(m, under | inside & is_below(digit[2:], four)) for four in range(9)]
        digit = delayed(m, digit[:2])
        below = [
            fours[edge // 4] | fours[-(-edge // 4)] & is_below(digit[:2], edge % 4)
            for edge in range(_WINDOW + 1)
        ]
        return below, delayed(m, valid)

    def _conclude(self, m: Module, counters: list[Value], everyone: Value) -> None:
        """The cutoff is the last edge whose counter has not reached the limit."""
        short = Cat(counter[-1] for counter in counters)
        found, too_high, too_low = wire(m, short[:-1] & ~short[1:]), ~short[0], short[-1]
        move = delayed(m, Cat(choose(found, range(_WINDOW)), too_high | too_low, too_high))
        missed = move[_DIGIT_BITS]
        unsigned = [counter[:-1] for counter in counters]  # the one that is found is negative
        ties = [
            delayed(m, choose(found[at : at + _GROUP], unsigned[at : at + _GROUP]))
            for at in range(0, _WINDOW, _GROUP)
        ]
        everyone, window = delayed(m, everyone), self._carry(m, self.window, _FOUND)
        guessing, final = window.phase < self._guesses, self.passes - 1
        settled = everyone | guessing & ~missed | (window.phase == final)
        restarts = ~settled & (window.phase == self._guesses - 1) if self._guesses else Const(0)
        moved = window.cutoff + self._by_phase(
            window.phase, lambda shift: move.as_signed() << shift
        )
        cut = Signal(self.layout, reset_less=True)
        m.d.sync += [
            cut.cutoff.eq(Mux(restarts, 0, moved)),
            cut.phase.eq(Mux(settled, final, window.phase + 1)),
            cut.ties.eq(Cat(reduce(or_, ties), 1)),
            cut.everyone.eq(everyone),
            cut.settled.eq(settled),
        ]
        m.d.comb += [self.cut.eq(cut), self.bounded.eq(delayed(m, ~move[-1]))]


#: Clocks from a key to whether the gate lets it through.
GATE_CLOCKS = 2


def gate(m: Module, cut: data.View, begin: Value, offered: list[tuple[Value, Value]]) -> Value:
    """Which of the ``offered`` pairs of valid and key get through; no two of a clock may be equal.

    Those below the cutoff do, and as many equal ones as fit, the first first: the choice of
    :func:`sim_model.decoders.search.ranked.cheapest`. ``begin`` comes with a list's first keys.
    """
    cutoff, ties = cut.cutoff[:-1], Signal.like(cut.ties, reset_less=True)
    valid = delayed(m, Cat(flag for flag, _ in offered), reset=True)
    below = delayed(m, Cat(key < cutoff for _, key in offered))
    tied = delayed(m, Cat(key == cutoff for _, key in offered))
    everyone, has_room = delayed(m, cut.everyone), ties[-1]
    with m.If(begin):
        m.d.sync += ties.eq(cut.ties)
    with m.Elif(has_room & (valid & tied).any()):
        m.d.sync += ties.eq(ties + 1)
    return delayed(m, Mux(everyone, valid, valid & (below | Mux(has_room, tied, 0))), reset=True)
