"""Decided bits, which are written in any order and read a frame at a time."""

from amaranth.hdl import Cat, EnableInserter, Module, ShapeLike, Signal, signed
from amaranth.lib import data
from amaranth.lib.wiring import In

from viterbium.hdl.decoders.search.jobs import Geometry
from viterbium.hdl.parts.pipeline import Streaming, delayed, streams
from viterbium.hdl.parts.ring import PipelinedRam


class BitStore(Streaming):
    """Give the bits of each job that is offered, without its tail.

    Throughput: a bit each clock, and one clock between frames. ``o.ready`` reaches ``i.ready``
    combinationally.

    Members
    -------
    written : In(stream)
        One for each of the ``writers``, which each have a RAM.
    i : In(stream)
        A ``job``, and a ``note`` that is only passed on.
    o : Out(stream)
        The ``bits`` of all writers for one step, ``last``, and the ``job`` and its ``note``.
    """

    def __init__(self, geometry: Geometry, *, writers: int = 1, note: ShapeLike = 0) -> None:
        self._geometry, frame = geometry, {"job": geometry.job, "note": note}
        bits = data.StructLayout({"bits": writers, "last": 1} | frame)
        super().__init__(
            {"written": In(geometry.written).array(writers)}
            | streams(data.StructLayout(frame), bits)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        address = Signal.like(self.i.payload.job.start, reset_less=True)
        advance = self.o.ready | ~self.o.valid
        for written, bit in zip(self.written, self.o.payload.bits, strict=True):
            m.submodules += (ram := PipelinedRam(1, self._geometry.steps))
            m.d.comb += [
                ram.store(written.valid, written.payload.address, written.payload.bit),
                ram.advance.eq(advance),
                ram.read_address.eq(address),
                bit.eq(ram.read_word),
            ]
        running = Signal()
        m.d.comb += self.i.ready.eq(advance & ~running)
        m.submodules.walk = EnableInserter(advance)(self._walk(address, running))
        return m

    def _walk(self, address: Signal, running: Signal) -> Module:
        m = Module()
        frame, job = Signal.like(self.i.payload, reset_less=True), self.i.payload.job
        left = Signal(signed(len(job.top) + 1), reset_less=True)  # -1 at the last bit
        with m.If(running):
            m.d.sync += [address.eq(address + 1), left.eq(left - 1), running.eq(~left[-1])]
        with m.Else():
            m.d.sync += [address.eq(job.start), left.eq(job.top - (self._geometry.tail + 1))]
            m.d.sync += [frame.eq(self.i.payload), running.eq(self.i.valid)]
        given, fetch = self.o.payload, PipelinedRam.latency
        m.d.comb += [
            self.o.valid.eq(delayed(m, running, fetch, reset=True)),
            Cat(given.last, given.job, given.note).eq(delayed(m, Cat(left[-1], frame), fetch)),
        ]
        return m
