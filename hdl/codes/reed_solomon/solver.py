"""From a codeword's syndromes to the polynomials that locate and size its errors."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.codes.reed_solomon.arithmetic import PRODUCT_CLOCKS, products
from viterbium.hdl.parts.lockstep import DelayLine, delayed_in_ram
from viterbium.hdl.parts.pipeline import delayed
from viterbium.sim_model.codes.reed_solomon import ReedSolomonCode

#: The groups that the registers and the delay line of a lap hold at least.
SHORTEST_LAP = 2 + PRODUCT_CLOCKS + DelayLine.SHORTEST


class Solver(wiring.Component):
    """Berlekamp and Massey's algorithm, as Sarwate and Shanbhag reformulated it (RiBM, 2001).

    For t errors, two arrays start as the d syndromes, then t zeros, then a 1. Each of d passes
    does the same to every term, and needs no division::

        delta[i] = gamma * delta[i + 1] + delta[0] * theta[i]
        theta[i] = delta[i + 1], if delta[0] is not 0 and the locator may grow

    ``delta`` ends as t terms of an evaluator and t + 1 of the locator. No term depends on a
    result of its own pass, so the arrays circle through a delay line, a *group* of ``terms``
    in each clock.

    With erasures, t is the ``reach`` in errors and erasures together. A pass for an erasure only
    gives the locator its root: ``delta[0]`` gives way to that place's ``locator``, and ``theta``
    becomes the new ``delta``.

    Members
    -------
    start : In
        Begin in the next clock.
    shifts, gives, given, result : Out, Out, In, Out
        In a clock with ``shifts``, it takes a group of syndromes from ``given``, or zeros once
        those have run out; or later it ``gives`` a group in ``result``.
    done : Out
        With the last of those.
    slack : Out
        From then on: the bytes of parity that the errors and the erasures leave unspent.
    erased, locator, next : In, In, Out
        The number of erasures, up to ``most_erased``; and in a clock with ``next``, one of them.
    """

    def __init__(
        self, code: ReedSolomonCode, reach: int, most_erased: int = 0, terms: int = 2
    ) -> None:
        self._code, self._reach, self._erases = code, reach, most_erased > 0
        self._one = code.parity + reach  # the place of the 1
        #: The groups in a pass, and in the result.
        self.terms, self.lap = terms, max(SHORTEST_LAP, self._one // terms + 1)
        self.groups = 2 * reach // terms + 1
        #: From ``start`` to ``done``.
        self.clocks = code.parity * self.lap + self.groups
        super().__init__(
            {
                "start": In(1),
                "shifts": Out(1),
                "gives": Out(1),
                "given": In(data.ArrayLayout(8, terms)),
                "result": Out(data.ArrayLayout(8, terms)),
                "done": Out(1),
                "slack": Out(range(-code.parity - 1, code.parity + 1)),
                "erased": In(range(most_erased + 1)),
                "locator": In(8),
                "next": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, code, terms, giving = Module(), self._code, self.terms, self.gives
        group, passes = Signal(range(self.lap)), Signal(range(code.parity + 1))
        # These flags describe the group of terms that enters in this clock.
        loading, solving, is_first, is_final = (
            Signal(name=name) for name in ("loading", "solving", "is_first", "is_final")
        )
        m.d.sync += [
            group.eq(Mux(is_final, 0, group + 1)),
            is_final.eq(group == self.lap - 2),
            is_first.eq(is_final),
            self.done.eq(giving & (group == self.groups - 2)),
        ]
        with m.If(is_final & solving):
            is_over = passes == code.parity - 1
            m.d.sync += [passes.eq(passes + 1), loading.eq(0)]
            m.d.sync += [solving.eq(~is_over), giving.eq(is_over), self.shifts.eq(is_over)]
        with m.If(self.done):
            m.d.sync += [giving.eq(0), self.shifts.eq(0)]

        circled = Signal(data.StructLayout(dict.fromkeys(("delta", "theta"), self.given.shape())))
        has_one = delayed(m, group == self._one // terms - 1, name="has_one") & ~is_first
        has_one = is_final if self._one // terms == self.lap - 1 else has_one
        initial = self.given.as_value() | has_one.shift_left(8 * (self._one % terms))
        looped, erasing = circled.as_value(), Signal()
        if self._erases:
            has_erased, erases_next = Signal(), delayed(m, passes + 1 < self.erased)
            with m.If(is_final):
                m.d.sync += [has_erased.eq(erasing), erasing.eq(erasing & erases_next)]
            with m.If(self.start):
                m.d.sync += erasing.eq(self.erased != 0)
            looped = Cat(circled.delta, Mux(has_erased, circled.delta, circled.theta))
        entering = circled.shape()(Mux(loading, Cat(initial, initial), looped))
        incoming = delayed(m, entering, name="incoming")
        current = delayed(m, incoming, name="current")
        # The term of the next higher degree than the current group's, or 0 for the highest group.
        above = delayed(m, Mux(is_first, 0, entering.delta[0]), name="above")

        gamma, miss, grows = Signal(8), Signal(8), Signal()
        with m.If(delayed(m, is_first & solving, reset=True)):
            will_grow = incoming.delta[0].any() & (self.slack >= 0)
            m.d.sync += [
                miss.eq(incoming.delta[0]),
                gamma.eq(Mux(grows, miss, gamma)),
                grows.eq(will_grow),
                self.slack.eq(Mux(will_grow, ~self.slack, self.slack + 1)),
            ]
            if self._erases:
                with m.If(erasing):
                    m.d.sync += [miss.eq(self.locator), grows.eq(0), self.slack.eq(0)]
                    m.d.comb += self.next.eq(1)
        with m.If(self.start):
            m.d.sync += [flag.eq(1) for flag in (loading, solving, is_first, self.shifts, gamma)]
            m.d.sync += [each.eq(0) for each in (group, passes, is_final, grows, self.slack)]

        shifted = [*current.delta[1:], above]
        delta = [
            products(m, code.field, (gamma, term), (miss, theta))
            for term, theta in zip(shifted, current.theta, strict=True)
        ]
        theta = delayed(m, Mux(grows, Cat(shifted), current.theta), name="theta")
        # The registers `incoming` and `current` delay each lap by two clocks already.
        m.d.comb += [
            circled.delta.eq(delayed_in_ram(m, Cat(delta), self.lap - 2 - PRODUCT_CLOCKS)),
            circled.theta.eq(delayed_in_ram(m, theta, self.lap - 2 - 1)),
            self.result.eq(Mux(giving, circled.delta, 0)),
        ]
        return m
