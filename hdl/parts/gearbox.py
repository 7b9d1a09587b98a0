"""Between one item a beat and several."""

from amaranth.hdl import Module, Mux, ShapeLike, Signal
from amaranth.lib import data

from viterbium.hdl.parts.layouts import wide_layout
from viterbium.hdl.parts.pipeline import SkidBuffer, Streaming, buffer_before, has_room, streams


def _narrow(item: ShapeLike) -> data.StructLayout:
    return data.StructLayout({"item": item, "last": 1})


class Scatter(Streaming):
    """Give out each beat's items one by one, without the unused ones.

    Latency: 2 clocks. Throughput: 1 item a clock. No path is combinational.
    """

    latency = 1 + SkidBuffer.latency

    def __init__(self, item: ShapeLike, count: int) -> None:
        super().__init__(streams(wide_layout("items", item, count), _narrow(item)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        items = buffer_before(m, self.o)
        beat, count = self.i.payload, len(self.i.payload.items)
        # The beat shifts down through `held`, with `left` items after the one on offer. `empties`
        # says that there are none, from a register, so `i.ready` waits for no comparison.
        held = Signal(len(beat.items.as_value()), reset_less=True)
        left, last, empties = Signal(range(count)), Signal(), Signal(init=1)
        remaining = Mux(beat.last, count - 1 - beat.unused, count - 1)
        m.d.comb += [
            self.i.ready.eq(empties & items.ready),
            items.payload.item.eq(held),
            items.payload.last.eq(last & empties),
        ]
        with m.If(self.i.ready):
            m.d.sync += [items.valid.eq(self.i.valid), held.eq(beat.items), last.eq(beat.last)]
            m.d.sync += left.eq(remaining)
            m.d.sync += empties.eq(~self.i.valid | beat.last & (beat.unused == count - 1))
        with m.Elif(items.ready):
            m.d.sync += [
                held.eq(held >> len(held) // count),
                left.eq(left - 1),
                empties.eq(left == 1),
            ]
        return m


class Gather(Streaming):
    """Join items to beats. A last beat's unused items are 0.

    Latency: 1 clock from a beat's final item. Throughput: 1 item a clock. ``o.ready`` reaches
    ``i.ready`` combinationally.
    """

    latency = 1

    def __init__(self, item: ShapeLike, count: int) -> None:
        super().__init__(streams(_narrow(item), wide_layout("items", item, count)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat, count = self.o.payload, len(self.o.payload.items)
        place = Signal(count, init=1)  # one-hot: where the next item goes
        full = place[-1] | self.i.payload.last
        m.d.comb += self.i.ready.eq(has_room(self.o))
        with m.If(self.i.ready):
            m.d.sync += self.o.valid.eq(self.i.valid & full)
        with m.If(self.i.ready & self.i.valid):
            m.d.sync += [
                place.eq(Mux(full, 1, place << 1)),
                beat.unused.eq(Mux(place[0], count - 1, beat.unused - 1)),
                beat.last.eq(self.i.payload.last),
            ]
            # A beat's first item clears the others, in case the frame ends before they come.
            for mine, item in zip(place, beat.items, strict=True):
                with m.If(mine | place[0]):
                    m.d.sync += item.eq(Mux(mine, self.i.payload.item, 0))
        return m
