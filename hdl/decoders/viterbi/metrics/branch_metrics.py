"""The branch metric unit."""

from functools import cache

from amaranth.hdl import Cat, Module, Mux, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.layouts import symbol_layout
from viterbium.hdl.parts.pipeline import delayed


class BranchMetrics(wiring.Component):
    """How much more each word costs than the all-zero word.

    Equal to :func:`sim_model.decoders.viterbi.trellis.branch_costs` less its first column. Only
    differences matter, and this way the branches that send zeros need no adder.

    Latency: :attr:`latency` clocks; never stalls.

    Members
    -------
    symbols : In
        One step's symbols.
    plus, minus : Out
        Each word's metric, and its negative.
    """

    def __init__(self, *, n: int, soft_bits: int) -> None:
        self._n, self._soft_bits = n, soft_bits
        self.latency = 1 + ceil_log2(n)
        self.metrics_layout = data.ArrayLayout(signed(self._width(n)), 1 << n)
        super().__init__(
            {
                "symbols": In(data.ArrayLayout(symbol_layout(soft_bits), n)),
                "plus": Out(self.metrics_layout),
                "minus": Out(self.metrics_layout),
            }
        )

    def _width(self, symbols: int) -> int:
        return (symbols * ((1 << self._soft_bits) - 1)).bit_length() + 1

    def elaborate(self, platform: object) -> Module:
        m = Module()

        @cache
        def total(ones: tuple[int, ...], negate: bool, clocks: int) -> Value:
            """The sum over the symbols in ``ones``, as a register ``clocks`` deep.

            The first register holds one symbol's term, and each later one adds two halves. Words
            share the sums that they have in common.
            """
            if clocks == 1:
                # A 1 costs top - 2 * level more than a 0. That is 2 * ~level + 1 - 2**soft_bits,
                # which needs no adder; inverting the level negates it.
                symbol = self.symbols[ones[0]]
                level = ~symbol.level if negate else symbol.level
                value = Mux(symbol.erased, 0, Cat(1, ~level[:-1], level[-1]))
            else:
                halves = [
                    tuple(j for j in ones if j >> clocks - 2 & 1 == upper) for upper in (0, 1)
                ]
                value = sum(total(half, negate, clocks - 1) for half in halves if half)
            return delayed(m, value[: self._width(len(ones))].as_signed())

        for word in range(1, 1 << self._n):
            ones = tuple(j for j in range(self._n) if word >> j & 1)
            m.d.comb += self.plus[word].eq(total(ones, False, self.latency))
            m.d.comb += self.minus[word].eq(total(ones, True, self.latency))
        return m
