"""The queue that absorbs adaptive Viterbi's varying work."""

from amaranth.hdl import Module, Mux, ShapeLike, Signal
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.pipeline import Streaming, delayed, fires, link, streams
from viterbium.hdl.parts.ring import Queue


class InputQueue(Streaming):
    """Queue up to about ``size`` steps, and say how far T must fall for the decoder to catch up.

    Latency: 3 clocks. Throughput: 1 step a clock.

    Members
    -------
    depth, high_water : Out
        The steps that wait, and the most that have since the reset.
    cannot_wait : In
        Lower T as the queue fills. Otherwise, a full queue only holds the source back.
    threshold, allowed : In, Out
        T as it is wanted, and a clock later as it is to be used: 3/4 of it from half full until a
        quarter full again, a half from 3/4 full, and a quarter from 7/8 full.
    throttled : Out
        T is lowered.
    """

    def __init__(self, shape: ShapeLike, *, size: int, threshold_bits: int) -> None:
        self._queue, self._size = Queue(shape, size - 4), size
        super().__init__(
            {
                **streams(shape, shape),
                "depth": Out(size.bit_length()),
                "high_water": Out(size.bit_length()),
                "cannot_wait": In(1),
                "threshold": In(threshold_bits),
                "allowed": Out(threshold_bits),
                "throttled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = self._queue
        link(m, self.i, queue.i)
        link(m, queue.o, self.o)
        m.d.sync += self.depth.eq(
            self.depth + delayed(m, fires(self.i) - fires(self.o), reset=True)
        )
        with m.If(self.depth > self.high_water):
            m.d.sync += self.high_water.eq(self.depth)

        eighths, wanted, behind = self.depth[-4:], self.threshold, Signal()
        m.d.sync += [
            behind.eq(self.cannot_wait & (eighths >= Mux(behind, 2, 4))),
            self.throttled.eq(behind),
        ]
        lower = Mux(
            eighths >= 7, wanted >> 2, Mux(eighths >= 6, wanted >> 1, wanted - (wanted >> 2))
        )
        m.d.sync += self.allowed.eq(Mux(behind, lower, wanted))
        return m
