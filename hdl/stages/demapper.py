"""The max-log demapper."""

from collections.abc import Sequence

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.utils import exact_log2

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import point_layout, symbols_layout
from viterbium.hdl.parts.pipeline import (
    buffer_before,
    buffered,
    bundle,
    delayed,
    fires,
    has_room,
    streams,
)
from viterbium.sim_model import InputError
from viterbium.sim_model.base.errors import require_range
from viterbium.sim_model.channel.modulation import MODULATIONS
from viterbium.sim_model.stages.demap import POINT_BITS, UNIT, demapper_step

#: For one bit of a point: its axis, which bit of how many on that axis it is, and its sense.
_Task = data.StructLayout({"on_q": 1, "index": 2, "axis_bits": 2, "inverted": 1})


class Demapper(Core):
    """Turn each point into its bits' symbols, one a clock.

    Equal to :func:`viterbium.sim_model.stages.demap.demap_levels`.

    Latency: :attr:`latency` clocks. Throughput: 1 symbol a clock, and 1 clock more a point. No
    path is combinational.

    Parameters
    ----------
    modulations
        The names of those built in.
    patterns
        The number of puncture patterns that ``pattern``, which is only passed on, chooses from.

    Members
    -------
    i : In(stream)
        ``i`` and ``q``, 8 bits signed, with the nearest points at ±16; ``modulation``, an index
        into ``modulations``; ``pattern``; ``last``, and with it the ``unused`` bits of the point.
    o : Out(stream)
        Symbols, as a :class:`Depuncturer` takes them.
    """

    latency: int = 9
    bits_per_clock = 1

    def __init__(
        self, modulations: Sequence[str], *, soft_bits: int = 4, patterns: int = 1
    ) -> None:
        require_range("`soft_bits`", soft_bits, 1, 8)
        if not modulations or not MODULATIONS.keys() >= set(modulations):
            raise InputError(
                f"modulations must be some of {', '.join(MODULATIONS)}, not {modulations}"
            )
        self.modulations = tuple(MODULATIONS[name] for name in modulations)
        self._soft_bits = soft_bits
        point = point_layout(POINT_BITS, len(modulations), patterns)
        super().__init__(streams(point, self._output(patterns)))

    def _output(self, patterns: int) -> data.StructLayout:
        return symbols_layout(self._soft_bits, 1, patterns)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        symbols = buffer_before(m, self.o)

        point, tasks, left = Signal.like(self.i.payload), Signal(6 * _Task.size), Signal(signed(4))
        busy, task = Signal(), _Task(tasks[: _Task.size])
        final = left <= 1
        m.d.comb += self.i.ready.eq(~busy)
        with m.If(~busy):
            m.d.sync += [point.eq(self.i.payload), busy.eq(fires(self.i))]
            unused = Mux(self.i.payload.last, self.i.payload.unused, 0)
            for number, modulation in enumerate(self.modulations):
                with m.If((self.i.payload.modulation == number) if number else 1):
                    m.d.sync += [tasks.eq(self._tasks(number)), left.eq(modulation.bits - unused)]

        with m.If(has_room(symbols)):
            with m.If(busy):
                m.d.sync += [tasks.eq(tasks >> _Task.size), left.eq(left - 1), busy.eq(~final)]
            ratio, clocks = self._ratio(m, Mux(task.on_q, point.q, point.i), task)
            m.d.sync += [
                symbols.valid.eq(delayed(m, busy, clocks, reset=True)),
                symbols.payload.last.eq(delayed(m, point.last & final, clocks)),
                symbols.payload.pattern.eq(delayed(m, point.pattern, clocks)),
                symbols.payload.symbol.eq(ratio),
            ]
        return m

    def _tasks(self, number: int) -> Value:
        modulation = self.modulations[number]
        return Cat(
            _Task.const(
                {
                    "on_q": bit // modulation.axis_bits,
                    "index": bit % modulation.axis_bits,
                    "axis_bits": modulation.axis_bits,
                    "inverted": modulation.inverted,
                }
            )
            for bit in range(modulation.bits)
        )

    def _ratio(self, m: Module, place: Value, task: data.View) -> tuple[Value, int]:
        """A symbol for the bit at ``place``, and the registers that it has passed.

        Gray coding folds the axis once for each bit. What is left is the distance from the bit's
        boundary, and the ratio's slope grows by one at each further pair of points.
        """
        tasks = [delayed(m, task, clocks) for clocks in range(5)]
        place = delayed(m, place)
        middle = Mux(tasks[1].axis_bits == 3, 4 * UNIT, 2 * UNIT)
        is_first, is_third = tasks[1].index == 0, tasks[2].index == 2
        once = delayed(m, _fold(place, is_first | place[-1], Mux(is_first, 0, -middle)))
        twice = delayed(m, _fold(once, is_third & once[-1], Mux(is_third, -2 * UNIT, 0)))
        distance, is_one = delayed(m, _fold(twice, twice[-1], 0)[:8]), delayed(m, ~twice[-1], 3)
        pairs = Array([0, 1, 2, 4])[(tasks[4].axis_bits - tasks[4].index)[:2]]
        terms = [
            delayed(
                m, Mux((distance >= 2 * k * UNIT) & (pairs > k), distance - 2 * k * UNIT, 0)[:8]
            )
            for k in range(4)
        ]
        size = delayed(m, (terms[0] + terms[1]) + (terms[2] + terms[3]))
        if any(modulation.inverted for modulation in self.modulations):
            is_one ^= delayed(m, tasks[4].inverted, 2) & (size != 0)  # an erasure keeps its level
        rest = self._soft_bits - 1
        steps = (size << 1) >> exact_log2(int(2 * demapper_step(self._soft_bits)))
        sureness = Mux(steps[rest:].any(), -1, steps)[:rest]
        return Cat(Mux(is_one, sureness, ~sureness), is_one, size == 0), 6


class PairDemapper(Demapper):
    """A :class:`Demapper` that gives two symbols a beat, as a :class:`WideDepuncturer` takes them.

    ``modulation`` counts only with a frame's first point. Throughput: a pair a clock, or with BPSK
    a point a clock.
    """

    latency: int = 11

    def _output(self, patterns: int) -> data.StructLayout:
        return symbols_layout(self._soft_bits, 2, patterns)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pairs = buffer_before(m, self.o)
        source = buffered(m, self.i)
        given, point = source.payload, Signal.like(self.i.payload, reset_less=True)
        # Both shift down by a pair in each clock. `left` has a 1 for each of the point's bits.
        tasks, left = Signal(data.ArrayLayout(_Task, 6), reset_less=True), Signal(6)
        in_frame, final = Signal(), ~left[2]
        modulation = Mux(in_frame, point.modulation, given.modulation)
        m.d.comb += source.ready.eq(pairs.ready & final)
        with m.If(pairs.ready):
            m.d.sync += [tasks.eq(tasks[2:]), left.eq(left[2:])]
            with m.If(final):
                m.d.sync += [point[name].eq(given[name]) for name in ("i", "q", "last")]
                with m.If(~in_frame):
                    m.d.sync += [point[name].eq(given[name]) for name in ("modulation", "pattern")]
                with m.If(source.valid):
                    m.d.sync += in_frame.eq(~given.last)
                for number, each in enumerate(self.modulations):
                    used = (
                        ~given.last | (given.unused < each.bits - k) for k in range(1, each.bits)
                    )
                    with m.If((modulation == number) if number else 1):
                        m.d.sync += tasks.eq(self._tasks(number))
                        m.d.sync += left.eq(Mux(source.valid, Cat(1, *used), 0))

            (first, clocks), (second, _) = (
                self._ratio(m, Mux(task.on_q, point.q, point.i), task) for task in tasks[:2]
            )
            beside = bundle(last=point.last & final, is_single=~left[1], pattern=point.pattern)
            beside = delayed(m, beside, clocks + 1, name="beside")
            valid = delayed(m, left[0], clocks + 1, reset=True, name="valid")
            first, second = delayed(m, first, name="first"), delayed(m, second, name="second")
            # A BPSK point's one symbol waits for the next point's.
            earlier, is_waiting = Signal.like(first, reset_less=True), Signal()
            waits = beside.is_single & ~beside.last & ~is_waiting
            if any(each.bits == 1 for each in self.modulations):
                with m.If(valid):
                    m.d.sync += [earlier.eq(first), is_waiting.eq(waits)]
        m.d.comb += [
            pairs.valid.eq(valid & ~waits),
            pairs.payload.symbols.eq(Mux(is_waiting, Cat(earlier, first), Cat(first, second))),
            pairs.payload.unused.eq(beside.is_single & ~is_waiting),
            pairs.payload.last.eq(beside.last),
            pairs.payload.pattern.eq(beside.pattern),
        ]
        return m


def _fold(value: Value, negate: Value, offset: Value | int) -> Value:
    """``value`` or its negative, plus an even ``offset``, in one adder."""
    return ((value ^ negate.as_signed()) + (offset | negate))[:9].as_signed()
