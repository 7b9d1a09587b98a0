"""The decisions that are read from the best survivor, as the model's :class:`Search` makes them.

After each step the best survivor's oldest bit is decided. After a frame's last, all its bits are.
"""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.search.jobs import Geometry
from viterbium.hdl.decoders.search.memory.histories import Histories
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, link

#: Decided bits that can wait. Half of the places are for the steps that are under way.
_WAITING = 8


class StreamDecider(wiring.Component):
    """Give the bits of one frame after another as a stream.

    Latency: 6 clocks from ``close`` to the bit. A frame's end takes ``depth`` clocks more.

    Members
    -------
    begin : In(stream)
        A transfer with each of the engine's turns; its payload says that the turn is a frame's
        last. At most three turns may have begun and not closed.
    reports : In
        See :func:`report_signature`.
    o : Out(stream)
        The bits, with the frame's total count as each field of ``counts``.
    """

    begin: stream.Interface
    o: stream.Interface

    def __init__(
        self,
        reports: wiring.Signature,
        *,
        depth: int,
        late: bool,
        tail: int,
        counts: dict[str, int],
    ) -> None:
        self._histories = Histories(reports, depth=depth, late=late)
        self._depth, self._tail, self._counts = depth, tail, counts
        #: Steps whose bits may be inside at once.
        self.capacity = depth + _WAITING + 4
        super().__init__(
            {
                "begin": In(stream.Signature(1)),
                "reports": In(reports),
                "o": Out(stream.Signature(bit_layout(counts))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.histories = self._histories
        wiring.connect(m, wiring.flipped(self.reports), self._histories.reports)
        m.submodules.waiting = waiting = fifo.SyncFIFO(width=2, depth=_WAITING)
        bits = buffered(m, waiting.r_stream)
        link(m, bits, self.o, bit=bits.payload[0], last=bits.payload[1])
        frame_out = delayed(m, fires(self.o) & self.o.payload.last, reset=True)
        room = delayed(m, waiting.level < _WAITING // 2, reset=True)

        ending = Signal()  # from a frame's last turn until its last bit has left
        m.d.sync += [
            ending.eq(ending & ~frame_out | fires(self.begin) & self.begin.payload),
            self.begin.ready.eq(room & ~ending & ~(fires(self.begin) & self.begin.payload)),
        ]
        for name in self._counts:
            count = delayed(m, Mux(self.reports.close, self.reports.count, 0), reset=True)
            m.d.sync += self.o.payload[name].eq(Mux(frame_out, 0, self.o.payload[name] + count))
        self._decide(m, waiting.w_stream, room)
        return m

    def _decide(self, m: Module, decided: stream.Interface, room: Value) -> None:
        depth, flags = self._depth, Cat(self.reports.close, self.reports.last)
        closed, last = delayed(m, flags, Histories.latency, reset=True)
        bits = Signal(depth + 1, reset_less=True)
        # Both count down to -1: the oldest places that hold no bit yet, and the bits to flush.
        unfilled = Signal(signed(depth.bit_length() + 1), init=depth - 1)
        left = Signal(signed(depth.bit_length() + 1), init=depth - self._tail - 1)
        flushing, shift = Signal(), Signal()
        gives = delayed(m, closed & ~last, reset=True) | shift
        m.d.comb += [
            decided.valid.eq(gives & unfilled[-1]),
            decided.payload.eq(Cat(bits[-1], left[-1])),
        ]
        with m.If(gives & ~unfilled[-1]):
            m.d.sync += unfilled.eq(unfilled - 1)
        with m.If(closed):
            m.d.sync += [bits.eq(self._histories.best), flushing.eq(last)]
        m.d.sync += shift.eq(flushing & room)
        with m.If(shift):
            m.d.sync += [bits.eq(bits << 1), left.eq(left - 1)]
            with m.If(left[-1]):
                m.d.sync += [each.eq(each.init) for each in (flushing, shift, unfilled, left)]


class PoolDecider(wiring.Component):
    """Write the bits of interleaved frames to their places in a pool.

    The engine must close and report late. Only one frame at a time can be at its end.

    Members
    -------
    begin, reports : In
        As for :class:`StreamDecider`, with any number of turns under way.
    written, finished : Out(stream)
        A bit and its address; and a job whose bits are all written. Neither can be stalled.
    """

    begin: stream.Interface

    def __init__(self, reports: wiring.Signature, geometry: Geometry, *, depth: int) -> None:
        self._histories = Histories(reports, depth=depth, late=True)
        self._geometry, self._depth = geometry, depth
        super().__init__(
            {"begin": In(stream.Signature(1)), "reports": In(reports), **geometry.decisions}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.histories = histories = self._histories
        wiring.connect(m, wiring.flipped(self.reports), histories.reports)
        reports, depth, written = self.reports, self._depth, self.written

        # Which step of its frame the best survivor's oldest bit belongs to. Before 0, none.
        step = delayed(m, reports.label.turn - (depth + 1))
        job, flags = delayed(m, reports.label.job), Cat(reports.close, reports.last)
        closes, last = delayed(m, flags, Histories.latency - 1, reset=True)
        address = (job.start + step)[: len(job.start)]
        oldest = delayed(m, bundle(step=step, address=address, job=job))
        gives = closes & ~last & (oldest.step >= 0)
        single, ends = (delayed(m, each, reset=True) for each in (gives, closes & last))
        oldest = delayed(m, oldest)

        # A frame's end shifts out its bits, in the clocks that other frames' single bits leave.
        bits, flush = Signal(depth + 1, reset_less=True), Signal.like(oldest, reset_less=True)
        left = Signal(signed(depth.bit_length() + 1), reset_less=True)  # -1 at the last bit
        flushing, shift, busy = Signal(), Signal(), Signal()
        done = shift & left[-1]
        m.d.sync += [
            flushing.eq(ends | flushing & ~done),
            shift.eq(flushing & ~done & ~gives),
            busy.eq(fires(self.begin) & self.begin.payload | busy & ~done),
            written.valid.eq(single | shift & (flush.step >= 0)),
            written.payload.address.eq(Mux(single, oldest.address, flush.address)),
            written.payload.bit.eq(Mux(single, histories.best[-1], bits[-1])),
            self.finished.valid.eq(done),
        ]
        m.d.comb += [
            self.begin.ready.eq(~(busy & self.begin.payload)),
            self.finished.payload.eq(flush.job),
        ]
        with m.If(ends):
            m.d.sync += [bits.eq(histories.best), flush.eq(oldest)]
            m.d.sync += left.eq(depth - self._geometry.tail - 1)
        with m.Elif(shift):
            m.d.sync += [bits.eq(bits << 1), left.eq(left - 1)]
            m.d.sync += [flush.step.eq(flush.step + 1), flush.address.eq(flush.address + 1)]
        return m
