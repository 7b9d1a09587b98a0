"""The board's output, kept until the host has it."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from viterbium.hdl.parts.pipeline import Streaming, fires, streams
from viterbium.hdl.parts.ring import PipelinedRam


class Replay(Streaming):
    """A queue of bytes that can go back to the first one that the host lacks.

    Throughput: 1 byte in 3 clocks. Positions count bytes, modulo ``size``.

    Members
    -------
    told, heard : In
        A strobe, and with it the position up to which the host has the bytes.
    asked, between_packets : In
        When ``asked`` differs from ``round`` at this strobe, it goes back and any offer is dropped.
    round, sent : Out
        What ``asked`` then was, and the position of the next byte to leave.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__(
            {
                **streams(8, 8),
                "told": In(1),
                "heard": In(exact_log2(size)),
                "asked": In(1),
                "between_packets": In(1),
                "round": Out(1),
                "sent": Out(exact_log2(size)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = PipelinedRam(8, self._size)
        oldest, head = Signal.like(self.sent), Signal.like(self.sent)
        fetching = Signal(ram.latency)  # the byte at `sent`, on its way out of the RAM
        m.d.comb += [
            ram.store(fires(self.i), head, self.i.payload),
            ram.read_address.eq(self.sent),
            self.o.payload.eq(ram.read_word),
            self.o.valid.eq(fetching[-1]),
        ]
        m.d.sync += self.i.ready.eq(((head + 1)[: len(head)] != oldest) & ~fires(self.i))
        with m.If(fires(self.i)):
            m.d.sync += head.eq(head + 1)

        with m.If(self.told):
            m.d.sync += oldest.eq(self.heard)

        m.d.sync += fetching.eq(Cat(self.sent != head, fetching))
        # `oldest` follows `asked` by a clock, so wait while the host is being heard.
        with m.If(self.between_packets & (self.asked != self.round) & ~self.told):
            m.d.sync += [self.sent.eq(oldest), self.round.eq(self.asked), fetching.eq(0)]
        with m.Elif(fires(self.o)):
            m.d.sync += [self.sent.eq(self.sent + 1), fetching.eq(0)]
        return m
