"""Holds a frame's bits until its search is over, and gives them out in order."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.list_decoding.shapes import Shapes
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import buffer_before, delayed, fires, link
from viterbium.hdl.parts.ring import Ring, power_of_two

#: One frame is written while one leaves, and a third evens out their times.
FRAMES = 3


class Delivery(wiring.Component):
    """A ring in which one frame's bits can be written, and written over, while others leave.

    Latency: 4 clocks from ``commit`` to ``o``. Throughput: 1 bit a clock.

    Members
    -------
    has_room : Out
        A frame may begin. It is right from the clock after a ``commit``.
    top : In
        The frame's top row.
    write, row, bit : In
        A strobe for each bit, in any order, and the last of them two clocks before ``commit``.
    commit, status : In
        A strobe: the bits are final, and this is their status.
    """

    o: stream.Interface

    def __init__(self, shapes: Shapes) -> None:
        self._shapes, description = shapes, shapes.description
        widths = shapes.parameters.status_widths(description)
        super().__init__(
            {
                **dict.fromkeys(("write", "bit", "commit"), In(1)),
                **dict.fromkeys(("top", "row"), In(shapes.row_bits)),
                "status": In(data.StructLayout(widths)),
                "has_room": Out(1),
                "o": Out(stream.Signature(bit_layout(widths))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        head, longest = self._shapes.head, self._shapes.description.max_frame
        assert longest
        m.submodules.ring = ring = Ring(bit_layout(), power_of_two(FRAMES * longest + 1))
        # The ring cannot overflow, because it never holds more frames than this has places.
        m.submodules.statuses = statuses = fifo.SyncFIFO(
            width=self.status.shape().size, depth=FRAMES
        )
        row_zero = Signal.like(ring.address)  # where row 0 would lie
        m.d.sync += [
            row_zero.eq(ring.limit - head),
            ring.write.eq(self.write),
            ring.address.eq(row_zero + self.row),
            ring.word.bit.eq(self.bit),
            ring.word.last.eq(self.row == self.top),
        ]
        following = delayed(m, (row_zero + self.top + 1)[: len(row_zero)])
        with m.If(self.commit):
            m.d.sync += ring.limit.eq(following)

        leaving = buffer_before(m, self.o)
        link(m, ring.o, leaving)
        m.d.comb += [
            self.has_room.eq(statuses.w_rdy),
            statuses.w_en.eq(self.commit),
            statuses.w_data.eq(self.status),
            leaving.payload.eq(Cat(ring.o.payload, statuses.r_data)),
            statuses.r_en.eq(fires(leaving) & leaving.payload.last),
        ]
        return m
