"""Summing up how a frame's symbols agree with its decoded bits. Every core's status uses this."""

from collections.abc import Iterable, Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.layouts import symbol_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import bundle, delayed
from viterbium.sim_model.decoders.fit import SCORE_BITS, Fit, Table
from viterbium.sim_model.decoding.description import CORRECTED_WIDTH


def coarse(symbols: Iterable[data.View], bits: int) -> data.View:
    """``symbols`` with only the top ``bits`` of each level."""
    kept = [Cat(symbol.level[len(symbol.level) - bits :], symbol.erased) for symbol in symbols]
    return data.ArrayLayout(symbol_layout(bits), len(kept))(Cat(kept))


def oriented(symbols: data.View, coded: Value) -> data.View:
    """Equal to :func:`viterbium.sim_model.decoders.fit.oriented`, for a bit of ``coded`` each."""
    pairs = zip(symbols, coded, strict=True)
    turned = (Cat(s.level ^ (~bit).replicate(len(s.level)), s.erased) for s, bit in pairs)
    return symbols.shape()(Cat(turned))


class Tally:
    """The arithmetic of ``corrected`` and of ``fit``, for beats of ``steps`` times ``n`` symbols.

    :meth:`weigh` makes a beat's *weight*, :meth:`add` adds that to a frame's totals, and
    :meth:`status` reads them. The caller keeps the totals, which are 0 at a frame's start. They are
    narrower if frames have at most ``longest`` steps.
    """

    def __init__(self, fit: Fit, n: int, steps: int = 1, *, longest: int | None = None) -> None:
        self._fit, self._n = fit, n
        step = fit.cost + n * max(abs(each) for table in fit.tables for each in table)
        self._may_overflow = not longest or longest * step + abs(fit.credit) >= 1 << SCORE_BITS - 1
        bound = (
            1 << SCORE_BITS if self._may_overflow else (longest or 0) * step + abs(fit.credit) + 1
        )
        #: From a beat to its weight: the tables, and a tree of sums.
        self.clocks = 1 + ceil_log2(n * steps)
        # The count's top bit is a carry, which `overflow` remembers. To saturate only at the output
        # keeps that choice out of the adder's loop.
        scores = data.ArrayLayout(range(-bound, bound), len(fit.tables))
        count = (longest * n).bit_length() if longest else CORRECTED_WIDTH
        self._may_saturate = not longest
        self.layout = data.StructLayout(
            {"count": count + 1, "overflow": 1, "heard": 1, "scores": scores}
        )

    def weigh(self, m: Module, symbols: data.View, *, last: Value, unused: Any = 0) -> data.View:
        """The weight of oriented ``symbols``. A ``last`` beat may end in ``unused`` steps."""
        fit, count = self._fit, len(symbols)
        used = [unused < (count - place + self._n - 1) // self._n for place in range(count)]
        heard = [~symbol.erased & is_used for symbol, is_used in zip(symbols, used, strict=True)]
        wrong = [~s.level[-1:].any() & is_heard for s, is_heard in zip(symbols, heard, strict=True)]

        def earned(table: Table, place: int) -> Value:
            # A step's first symbol pays its cost, and a last beat's first takes the credit.
            cost, symbol = fit.cost * (place % self._n == 0), Value.cast(symbols[place])
            entries = [each - cost for each in (*table, *[0] * len(table))]
            if place == 0:
                return look_up([*entries, *(e + fit.credit for e in entries)], Cat(symbol, last))
            return Mux(used[place], look_up(entries, symbol), 0)

        scores = {
            f"score{number}": self._sum(m, [earned(table, place) for place in range(count)])
            for number, table in enumerate(fit.tables)
        }
        any_heard = delayed(m, Cat(heard).any(), self.clocks)
        return bundle(errors=self._sum(m, wrong), heard=any_heard, **scores)

    def _sum(self, m: Module, terms: Sequence[Value]) -> Value:
        terms = [delayed(m, term, name="term") for term in terms]
        while len(terms) > 1:
            pairs = (terms[first : first + 2] for first in range(0, len(terms), 2))
            terms = [delayed(m, sum(pair[1:], pair[0]), name="sum") for pair in pairs]
        return terms[0]

    def add(self, totals: data.View, weight: data.View) -> data.View:
        """The totals after one more beat. The top two bits show a score that is past its limit."""
        scores = []
        for number, score in enumerate(totals.scores):
            earned, is_final = weight[f"score{number}"], Const(0)
            if self._may_overflow:
                is_high, is_final = ~score[-1] & score[-2], score[-1] & ~score[-2]
                score = Cat(score[:-3], score[-3] | is_high, score[-2] & ~is_high, score[-1])
            total = (score + earned)[: len(score)]
            scores.append(Cat(total[:-2], total[-2] & ~is_final, total[-1] | is_final))
        count = (totals.count[:-1] + weight.errors)[: len(totals.count)]
        overflow = totals.overflow | totals.count[-1]
        return self.layout(Cat(count, overflow, totals.heard | weight.heard, *scores))

    def status(self, totals: data.View) -> dict[str, Value]:
        """``corrected`` and ``fits``, from the totals after a frame's last beat."""
        saturates = totals.overflow | totals.count[-1] if self._may_saturate else Const(0)
        return {
            "corrected": totals.count[:-1] | saturates.replicate(CORRECTED_WIDTH),
            "fits": ~Cat(score[-1] for score in totals.scores).all(),
        }

    def run(self, m: Module, weight: data.View, *, valid: Value, last: Value) -> data.View:
        """Keep one stream's totals in registers. Returns them a clock after each ``valid`` beat."""
        totals, after = Signal(self.layout, reset_less=True), Signal(self.layout)
        m.d.comb += after.eq(self.add(totals, weight))
        # A flip-flop has one free way to be cleared, so a reset takes that of a frame's end.
        was_reset = Signal(init=1)
        m.d.sync += was_reset.eq(0)
        with m.If(valid | was_reset):
            m.d.sync += totals.eq(Mux(last | was_reset, 0, after))
        return delayed(m, after, name="total")
