"""Keeps the bits of each pass until their frame is settled."""

from amaranth.hdl import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.frame_slots import SLOT_BITS
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import Streaming, buffer_before, bundle, delayed, fires
from viterbium.hdl.parts.ring import PipelinedRam


class BitStore(Streaming):
    """Two pages of bits for each frame's slot: the best so far, and the latest try.

    A try decodes all but the last K - 1 bits, which are the state that it was made for. So those
    are never read from the RAM, but are given to a replay.

    Latency: 4 clocks from ``replay`` to ``o``. Throughput: 1 bit a clock, in and out at once.

    Members
    -------
    i : In(stream)
        The decoder's output.
    into, has_wraps : In
        Where it goes, and whether it is a circle, whose wraps are dropped. They stand from before
        its first bit until its last.
    written, bites, ending : Out
        A strobe after its last bit; with it, whether a circle's frame began in the state in which
        it ended, and that state.
    replay, out_of, state, is_blank : In
        A strobe: send a page to ``o``, or else zeros, with ``state`` for its last bits. The other
        three stand until those have left.
    """

    def __init__(self, *, memory: int, index_bits: int, head: int) -> None:
        self._head, bits = head, stream.Signature(bit_layout())
        place = data.StructLayout({"slot": SLOT_BITS, "page": 1, "top": index_bits})
        super().__init__(
            {
                "i": In(bits),
                **dict.fromkeys(("into", "out_of"), In(place)),
                **dict.fromkeys(("has_wraps", "replay", "is_blank"), In(1)),
                **dict.fromkeys(("written", "bites"), Out(1)),
                "ending": Out(memory),
                "state": In(memory),
                "o": Out(bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = PipelinedRam(1, 2 << SLOT_BITS + len(self.into.top))
        self._write(m, ram)
        self._read(m, ram)
        return m

    def _write(self, m: Module, ram: PipelinedRam) -> None:
        into, bit = self.into, self.i.payload.bit
        # The index is negative in the head wrap, and `left` in the tail wrap.
        index = Signal(signed(max(1 << len(into.top), self._head).bit_length() + 1))
        left, opening = Signal(signed(len(into.top) + 1)), Signal.like(self.ending)
        m.d.sync += [
            ram.store(
                fires(self.i) & ~index[-1] & ~left[-1],
                Cat(index[: len(into.top)], into.page, into.slot),
                bit,
            ),
            self.written.eq(fires(self.i) & self.i.payload.last),
        ]
        m.d.comb += self.bites.eq(opening == self.ending)
        with m.FSM(name="writer"):
            with m.State("idle"):
                m.d.sync += [index.eq(Mux(self.has_wraps, -self._head, 0)), left.eq(into.top)]
                with m.If(self.i.valid):
                    m.next = "write"
            with m.State("write"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid & index[-1]):
                    m.d.sync += [index.eq(index + 1), opening.eq(Cat(opening[1:], bit))]
                with m.Elif(self.i.valid & ~left[-1]):
                    m.d.sync += [index.eq(index + 1), left.eq(left - 1)]
                    m.d.sync += self.ending.eq(Cat(self.ending[1:], bit))
                with m.If(self.i.valid & self.i.payload.last):
                    m.next = "let the place change"
            with m.State("let the place change"), m.If(delayed(m, self.written, reset=True)):
                m.next = "idle"

    def _read(self, m: Module, ram: PipelinedRam) -> None:
        out_of, bits = self.out_of, buffer_before(m, self.o)
        index, left = Signal.like(out_of.top), Signal.like(out_of.top)
        running, pending = Signal(), Signal.like(self.state)
        m.d.comb += [
            ram.advance.eq(bits.ready),
            ram.read_address.eq(Cat(index, out_of.page, out_of.slot)),
        ]
        with m.If(bits.ready):
            m.d.sync += [index.eq(index + 1), left.eq(left - 1), running.eq(running & (left != 0))]
            asked = bundle(valid=running, last=left == 0, in_state=left < len(pending))
            read = delayed(m, asked, ram.latency, reset=True, name="read")
            with m.If(read.valid & read.in_state):
                m.d.sync += pending.eq(pending >> 1)
        with m.If(self.replay):
            m.d.sync += [running.eq(1), index.eq(0), left.eq(out_of.top), pending.eq(self.state)]
        m.d.comb += [
            bits.valid.eq(read.valid),
            bits.payload.bit.eq(Mux(read.in_state, pending[0], ram.read_word & ~self.is_blank)),
            bits.payload.last.eq(read.last),
        ]
