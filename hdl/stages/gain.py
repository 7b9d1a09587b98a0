"""Gain and offset control."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.utils import exact_log2

from viterbium.hdl.families.family import family_of
from viterbium.hdl.parts.lockstep import Flow, Lockstep, shift_register, summed
from viterbium.hdl.parts.pipeline import bundle, delayed, every
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.stages import gain
from viterbium.sim_model.stages.gain import (
    FIRST_MAGNITUDE,
    GAIN_BLOCK,
    GAIN_BLOCKS,
    OFFSET_BLOCK,
    OFFSET_LEAK,
    OFFSET_WEIGHT,
    SAMPLE_BITS,
)

#: From the end of a block of pairs to the mean that includes it.
_MEAN_CLOCKS = 5


class Gain(StageCore):
    """Scale two samples a clock for each lane. ::

        i ─► magnitudes ─┬─► long division ─► sign ─┬─► less the offset ─► clip ─► o
                         └─► mean ───┘              └─► leaky sum ──┘

    The division gives one bit in each stage, so it needs no multiplier and no table.

    Members
    -------
    i : In(stream)
        ``samples``, each a signed byte; ``last``; and with it the number of ``unused`` ones.
    o : Out(stream)
        As many symbols.
    """

    model, is_wide, has_lanes = gain.Gain, True, True

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self._quarters = Signal(SAMPLE_BITS + 2, init=4 * FIRST_MAGNITUDE | 1, name="mean")
        self.meters = {"signal_size": self._quarters[2:]}
        self.bits_per_clock = stage.lanes
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        steps = Flow(self) if self.stage.lanes > 1 else Lockstep(self)
        m, samples = steps.body, steps.given.samples
        soft_bits, spare = self.stage.soft_bits, int(self.stage.removes_offset)
        magnitudes = [delayed(m, abs(sample)[:SAMPLE_BITS], name="magnitude") for sample in samples]
        # With many samples in a beat, a block's sum takes longer than the next block does.
        lag = max(0, exact_log2(self.stage.lanes) + _MEAN_CLOCKS - GAIN_BLOCK // len(samples))
        copies = int(self.stage.lanes > 1)  # the clock in which the mean reaches far dividers
        # `items[k]` travels beside stage k: the magnitudes, each bit of the quotient, and so on.
        bits, unused = soft_bits - 1 + 2 * spare, Mux(steps.given.last, steps.given.unused, 0)
        items = shift_register(m, steps.item(unused), lag + copies + bits + 2 + spare)
        signs = bundle(negative=Cat(s < 0 for s in samples), erased=Cat(s == 0 for s in samples))
        signs = delayed(m, signs, lag + copies + bits + 1, name="signs")

        mean, items = self._mean(m, magnitudes, items[0].real, lag), items[lag + copies :]
        scaled = [delayed(m, each, lag + copies) << soft_bits + spare for each in magnitudes]
        sizes = []
        for first in range(0, len(scaled), 2):
            divisor = family_of(platform).local_copy(m, mean) if copies else mean
            sizes += _divide(m, scaled[first : first + 2], divisor, bits)
        values = [
            Cat(size ^ negative.replicate(bits), negative).as_signed()
            for size, negative in zip(sizes, signs.negative, strict=True)
        ]
        values = [delayed(m, value, name="value") for value in values]
        if spare:
            offset = self._offset(m, values, items[bits + 1].real)
            values = [
                delayed(m, (value - offset)[1:].as_signed(), name="centred") for value in values
            ]

        item, half = items[-1], 1 << soft_bits - 1
        erasures = delayed(m, signs.erased, 1 + spare)
        for symbol, value, erased in zip(steps.output.symbols, values, erasures, strict=True):
            top, sign = value[soft_bits - 1 :], value[-1]
            level = Mux(top.any() & ~top.all(), (~sign).replicate(soft_bits), value ^ half)
            m.d.comb += [symbol.level.eq(Mux(erased, 0, level)), symbol.erased.eq(erased)]
        m.d.comb += [steps.output.unused.eq(item.value), steps.output.last.eq(item.last)]
        return steps.finish(emits=item.real, ends=item.last)

    def _mean(self, m: Module, magnitudes: list[Value], is_real: Value, lag: int) -> Value:
        """In quarters, for the beat that ``magnitudes`` held ``lag`` clocks ago."""
        ends, total, is_whole = _block_sums(m, magnitudes, is_real, GAIN_BLOCK)
        sums = [Signal.like(total, init=GAIN_BLOCK * FIRST_MAGNITUDE) for _ in range(GAIN_BLOCKS)]
        total |= Mux(total.any(), 0, GAIN_BLOCK * FIRST_MAGNITUDE)
        with m.If(is_whole):
            m.d.sync += [each.eq(newer) for each, newer in zip(sums, [total, *sums], strict=False)]
        # The result is needed only at the block's end, so each adder takes a clock of its own.
        window = summed(m, sums, exact_log2(GAIN_BLOCKS))
        mean = self._quarters
        with m.If(delayed(m, ends, lag, reset=True)):
            m.d.sync += mean.eq(window >> exact_log2(GAIN_BLOCK * GAIN_BLOCKS // 4) | 1)
        return mean

    def _offset(self, m: Module, values: list[Value], is_real: Value) -> Value:
        """For the beat that ``values`` holds."""
        ends, block, is_whole = _block_sums(m, values, is_real, OFFSET_BLOCK)
        total = Signal(signed(len(block) + OFFSET_LEAK + 1), init=-OFFSET_WEIGHT // 2)
        decayed = Signal.like(total, reset_less=True)
        m.d.sync += decayed.eq(total - (total >> OFFSET_LEAK))
        with m.If(is_whole):
            m.d.sync += total.eq(decayed + block)
        offset = Signal(signed(len(values[0]) + 1))
        with m.If(ends):
            m.d.sync += offset.eq((total >> exact_log2(OFFSET_WEIGHT)) + 1)
        return offset


def _block_sums(
    m: Module, beat: list[Value], is_real: Value, samples: int
) -> tuple[Value, Signal, Value]:
    """Whether this beat ends a block; a running sum; and when that is a whole block's."""
    ends, clocks = every(m, samples // len(beat), is_real) & is_real, exact_log2(len(beat)) - 1
    even, odd = (summed(m, beat[first::2], clocks, reset=False) for first in (0, 1))
    both = Mux(delayed(m, is_real, clocks, reset=True), even + odd, 0)
    both = delayed(m, both, reset=True, name="both")
    width, is_whole = len(beat[0]) + exact_log2(samples), delayed(m, ends, clocks + 2, reset=True)
    total = Signal(signed(width) if beat[0].shape().signed else width)
    m.d.sync += total.eq(Mux(is_whole, 0, total) + both)
    return ends, total, is_whole


def _divide(m: Module, remainders: list[Value], divisor: Value, bits: int) -> list[Value]:
    """The quotients, ``bits`` beats later. One that is too large comes out as all ones."""
    quotients: list[Value] = [Cat() for _ in remainders]
    for place in reversed(range(bits)):
        for lane, remainder in enumerate(remainders):
            upper = remainder[place:]
            less = upper - divisor
            fits = ~less[-1]
            left = Cat(remainder[:place], Mux(fits, less[: len(upper)], upper))
            remainders[lane] = delayed(m, left, name="remainder")
            quotients[lane] = delayed(m, Cat(fits, quotients[lane]), name="quotient")
        divisor = delayed(m, divisor, name="divisor")
    return quotients
