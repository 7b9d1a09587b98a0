"""The tester's error counters."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import delayed, fires
from viterbium.hdl.system.tester.payload import SETTINGS, countdown, less
from viterbium.sim_model import Description
from viterbium.sim_model.streams.verdict import has_verdict, verdict
from viterbium.sim_model.system.tester import total_widths


class ErrorCounters(wiring.Component):
    """Compare decoded frames with those sent, and count as ``Counts.of_block`` does.

    Throughput: 1 bit a clock. Each stream's ``ready`` is the other's ``valid``.

    Members
    -------
    settings, start : In
        As for :class:`PayloadSource`. ``start`` clears the totals.
    sent, decoded : In(stream)
        The frames, CRC included.
    running : Out
        High from the clock after ``start`` until ``totals`` are final.
    """

    sent: stream.Interface
    decoded: stream.Interface

    def __init__(self, description: Description) -> None:
        self._description = description
        super().__init__(
            {
                "settings": In(SETTINGS),
                "start": In(1),
                "sent": In(stream.Signature(bit_layout())),
                "decoded": In(stream.Signature(bit_layout(description.status_widths))),
                "totals": Out(data.StructLayout(total_widths(self._description))),
                "running": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, status = self.settings, self._description.status_widths
        m.d.comb += [self.sent.ready.eq(self.decoded.valid), self.decoded.ready.eq(self.sent.valid)]

        valid = delayed(m, fires(self.decoded), reset=True)
        ends = delayed(m, fires(self.decoded) & self.decoded.payload.last, reset=True)
        differs = delayed(m, self.decoded.payload.bit != self.sent.payload.bit)
        restarts = self.start | ends
        begun = countdown(m, load=restarts, value=less(m, settings.skipped_bits, 1), counts=valid)
        over = countdown(
            m, load=restarts, value=less(m, settings.counted_bits, 1), counts=valid & begun
        )
        wrong = delayed(m, valid & differs & begun & ~over, reset=True)
        valid, ends = delayed(m, valid, reset=True), delayed(m, ends, reset=True)
        frame = delayed(m, self.decoded.payload, 2)

        recent = Signal(self._description.code.memory)  # which of the last bits were wrong
        errors, failed = Signal.like(settings.counted_bits), Signal()  # in this frame so far
        with m.If(ends):
            m.d.sync += [recent.eq(0), errors.eq(0), failed.eq(0)]
        with m.Elif(valid):
            m.d.sync += [recent.eq(Cat(wrong, recent)), errors.eq(errors + wrong)]
            m.d.sync += failed.eq(failed | wrong)

        fails = ends & (failed | wrong)
        self._total(m, "bit_errors", wrong)
        self._total(m, "squared_errors", wrong, Cat(1, errors))  # (e + 1)² = e² + 2e + 1
        self._total(m, "events", wrong & ~recent.any())
        self._total(m, "frame_errors", fails)
        evidence = {name: frame[name] for name in status if name != "bad_length"}
        self._total(m, "undetected", fails & (verdict(evidence) if has_verdict(evidence) else 0))
        self._total(m, "clocks", self.running & ~self._finished(m, ends))
        for name in status:
            if name != "bad_length":
                self._total(m, name, ends, frame[name])
        return m

    def _total(self, m: Module, name: str, adds: Value, amount: Value | int = 1) -> None:
        total = self.totals[name]
        addend = delayed(m, Mux(adds, amount, 0))
        m.d.sync += total.eq(Mux(self.start, 0, total + addend))

    def _finished(self, m: Module, ends: Value) -> Value:
        frames = less(m, self.settings.frames, 1)
        finished = countdown(m, load=self.start, value=frames, counts=ends)
        m.d.sync += self.running.eq(self.start | ~finished)
        return finished
