"""A queue that gives only whole frames."""

import math

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import status_widths, with_status, without_status
from viterbium.hdl.parts.pipeline import bundle, fires, link, streams
from viterbium.hdl.parts.ring import QUEUE_MARGIN, Ring, has_room_for_more, power_of_two


class FrameQueue(Core):
    """Hold each frame until its end, and forget it if that beat has ``void``: a false start.

    Only the field ``item`` is stored for each beat. The others come with a frame's last beat, and
    leave with every beat of it, so that later stages know them from the start.

    Throughput: 1 beat a clock. No path is combinational.
    """

    bits_per_clock = math.inf

    def __init__(self, given: data.StructLayout, item: str, longest: int) -> None:
        self._item, self._depth = item, power_of_two(longest + 2 * QUEUE_MARGIN)
        status = {name: width for name, width in status_widths(given).items() if name != "void"}
        kept = with_status(without_status(given), status)
        super().__init__(streams(given, kept))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat = self.i.payload
        word = bundle(item=beat[self._item], last=beat.last)
        m.submodules.ring = ring = Ring(word.shape(), self._depth)
        status, is_waiting = Signal(self.o.payload.shape(), reset_less=True), Signal()
        head, has_room = Signal.like(ring.address), Signal()
        m.d.sync += has_room.eq(has_room_for_more(m, head, ring.position))
        m.d.comb += [
            self.i.ready.eq(has_room & ~(is_waiting & beat.last)),
            ring.write.eq(has_room),  # the word at the head counts only once the head moves on
            ring.address.eq(head),
            ring.word.eq(word),
        ]
        with m.If(~is_waiting):
            m.d.sync += [status[name].eq(beat[name]) for name, _ in status.shape()]
        with m.If(fires(self.i)):
            m.d.sync += head.eq(head + 1)
            with m.If(beat.last & (beat.void if "void" in beat.shape().members else 0)):
                m.d.sync += head.eq(ring.limit)
            with m.Elif(beat.last):
                m.d.sync += [ring.limit.eq(head + 1), is_waiting.eq(1)]

        stored = ring.o.payload
        fields = {name: status[name] for name, _ in status.shape()}
        if "unused" in fields:
            fields["unused"] = Mux(stored.last, status.unused, 0)
        link(m, ring.o, self.o, **fields | {self._item: stored.item, "last": stored.last})
        with m.If(fires(self.o) & stored.last):
            m.d.sync += is_waiting.eq(0)
        return m
