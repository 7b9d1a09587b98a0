"""The depuncturer that keeps a decoder busy in every clock."""

from collections.abc import Sequence
from math import lcm

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.layouts import step_layout, symbols_layout, wide_step_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import SkidBuffer, buffer_before, bundle, delayed, streams
from viterbium.sim_model import Description, Puncture


class WideDepuncturer(Core):
    """Spread beats of sent symbols over ``steps`` steps a clock, and erase the punctured places.

    Equal to :func:`viterbium.sim_model.codes.puncture.depuncture`. A beat has a symbol for
    each place of those steps, so no clock needs more than one new beat. ::

        i ─► the two newest beats ─► from the next symbol on ─► each to its place ─► o

    Latency: :attr:`latency` clocks. Throughput: an output in every clock, and 1 clock more for
    each frame. No path is combinational.

    Members
    -------
    i : In(stream)
        ``symbols`` in the order sent; ``last``, and with it the number of ``unused`` ones at the
        end; with a frame's first beat, ``pattern``.
    o : Out(stream)
        Steps, as a :class:`Decoder` takes them, or with several a :class:`LaneDecoder`.
    """

    latency = 3 + SkidBuffer.latency

    def __init__(
        self, description: Description, patterns: Sequence[Puncture], steps: int = 1
    ) -> None:
        self.patterns, self._n = tuple(patterns), description.code.n
        self.bits_per_clock, self._width = steps, steps * self._n
        #: For one output: which places were sent, how many, and how many of the next output's.
        counts = dict.fromkeys(("count", "next"), range(self._width + 1))
        self._plan = data.StructLayout({"sent": self._width, **counts})
        given = symbols_layout(description.soft_bits, self._width, len(self.patterns))
        output = wide_step_layout(description, steps) if steps > 1 else step_layout(description)
        super().__init__(streams(given, output))

    def _plans(self, pattern: Puncture) -> list[int]:
        places = lcm(len(pattern.pattern), self._width)
        rows = pattern.mask(places // self._width, self._width).tolist()
        return [
            self._plan.const(
                {"sent": sum(bit << at for at, bit in enumerate(row))}
                | {"count": sum(row), "next": sum(following)}
            ).as_bits()
            for row, following in zip(rows, [*rows[1:], rows[0]], strict=True)
        ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        steps = buffer_before(m, self.o)
        valid, window, order = self._fetch(m, steps.ready)
        width, size = self._width, window.shape().elem_shape.size

        # The whole pipeline stalls with the buffer.
        with m.If(steps.ready):
            aligned = Signal(data.ArrayLayout(window.shape().elem_shape, width), reset_less=True)
            beyond = Cat(Const(0, size - 1), order.last)  # for a step that was not sent at all
            m.d.sync += aligned.eq(_shifted(Cat(window, beyond), order.start, size))
            ranks = [
                delayed(m, Value.cast(sum(order.sent[:place]))[: place.bit_length()], name="rank")
                for place in range(width)
            ]
            valid = delayed(m, valid, 2, reset=True, name="valid")
            order = delayed(m, order, name="aligned_order")
        placed = [
            aligned.shape().elem_shape(_shifted(aligned[: place + 1].as_value(), rank, size)[:size])
            for place, rank in enumerate(ranks)
        ]
        symbols = []
        for item, is_sent in zip(placed, order.sent, strict=True):
            is_real = is_sent & ~item.is_past
            symbols.append(Cat(Mux(is_real, item.symbol.level, 0), item.symbol.erased | ~is_real))
        m.d.comb += [steps.valid.eq(valid), steps.payload.last.eq(order.last)]
        if width == self._n:
            m.d.comb += steps.payload.symbols.eq(Cat(symbols))
        else:
            # A step is unused if the frame has ended before its first place.
            unused = sum(item.is_past for item in placed[self._n :: self._n])
            m.d.comb += [steps.payload.steps.eq(Cat(symbols)), steps.payload.unused.eq(unused)]
        return m

    def _fetch(self, m: Module, has_room: Value) -> tuple[Value, data.View, data.View]:
        """Return a strobe for each output, and a clock later the two newest beats and its order.

        The order says where in those beats the output's symbols ``start``. The newer beat has
        ``left`` symbols that no output has taken. When a plan needs more, the beats move on: to the
        next one, or past the frame's end.
        """
        given, width = self.i.payload, self._width
        m.submodules.plans = plans = Cycle([*map(self._plans, self.patterns)], self._plan.size)
        plan, running, left = self._plan(plans.word), Signal(), Signal(range(width))
        # For each symbol of the newer beat: whether it is the frame's last, or comes after that.
        closes = Signal(width)
        has_ended, moves_on = closes[-1], Signal()
        takes = moves_on & ~has_ended
        advances = running & has_room & (self.i.valid | ~takes)
        arriving = Cat(
            has_ended | given.last & (given.unused >= width - 1 - at) for at in range(width)
        )
        m.d.comb += [
            plans.restart.eq(~running),
            plans.choice.eq(given.pattern),
            plans.advance.eq(advances),
            self.i.ready.eq(running & has_room & takes),
        ]
        # Counted from the symbol before the newer beat, which cannot have closed the frame.
        final = (width - left + plan.count)[: ceil_log2(2 * width + 1)]
        finishes = Cat(0, closes, arriving).bit_select(final, 1)

        item = data.StructLayout({"symbol": given.symbols.shape().elem_shape, "is_past": 1})
        window = Signal(data.ArrayLayout(item, 2 * width), reset_less=True)
        with m.If(~running):
            m.d.sync += [running.eq(self.i.valid), left.eq(0), closes.eq(0)]
            sends = [int(each.mask(1, width).any()) for each in self.patterns]
            sends += sends[:1] * ((1 << len(given.pattern)) - len(sends))
            m.d.sync += moves_on.eq(look_up(sends, given.pattern))
        with m.If(advances):
            m.d.sync += running.eq(~finishes)
            after = (left - plan.count + Mux(moves_on, width, 0))[: len(left)]
            m.d.sync += [left.eq(after), moves_on.eq(plan.next > after)]
            with m.If(moves_on):
                newer = Cat(map(Cat, given.symbols, Cat(has_ended, arriving)))
                m.d.sync += [window.eq(Cat(window[width:], newer)), closes.eq(arriving)]
        start = Mux(moves_on, width - left, 2 * width - left)[: ceil_log2(2 * width)]
        order = bundle(last=finishes, sent=plan.sent, start=start)
        with m.If(has_room):
            return advances, window, delayed(m, order, name="order")


def _shifted(items: Value, count: Value, size: int) -> Value:
    """``items`` of ``size`` bits without the first ``count``. A shift by a product is slower."""
    for place, bit in reversed(list(enumerate(count))):
        items = Mux(bit, items[min(size << place, len(items)) :], items)
    return items
