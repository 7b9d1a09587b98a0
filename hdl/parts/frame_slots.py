"""A store for decoders that work on several frames at once, and come back to them."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.pipeline import delayed, fires
from viterbium.hdl.parts.ring import PipelinedRam

SLOT_BITS = 2
SLOTS = 1 << SLOT_BITS
#: Frames are numbered modulo twice the slots, so that a full store differs from an empty one.
FRAME_BITS = SLOT_BITS + 1


class FrameSlots(wiring.Component):
    """Hold :data:`SLOTS` frames of up to ``longest`` steps, to be read in any order.

    Latency: :attr:`latency` clocks in which ``advance`` is high, from ``index`` to ``symbols``.
    Throughput: 1 step a clock, and 2 clocks more for each frame.

    Members
    -------
    i : In(stream)
        The frames.
    arriving : Out
        The number of the first frame that is not yet whole.
    oldest : In
        The number of the first frame that is still needed.
    tops : Out
        For each slot, the index of its last step. It is right two clocks before ``arriving`` moves.
    frame, index, advance, symbols : In, In, In, Out
        The read port.
    """

    i: stream.Interface
    latency = PipelinedRam.latency

    def __init__(self, steps: data.StructLayout, longest: int) -> None:
        index_bits = ceil_log2(max(longest, 2))
        super().__init__(
            {
                "i": In(stream.Signature(steps)),
                "arriving": Out(FRAME_BITS),
                "oldest": In(FRAME_BITS),
                "tops": Out(data.ArrayLayout(index_bits, SLOTS)),
                "frame": In(FRAME_BITS),
                "index": In(index_bits),
                "advance": In(1, init=1),
                "symbols": Out(steps["symbols"].shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = PipelinedRam(self.symbols.shape(), SLOTS << len(self.index))
        head, filling = Signal.like(self.index), Signal(FRAME_BITS)
        ends = fires(self.i) & self.i.payload.last
        ended, final_index = delayed(m, ends, reset=True), delayed(m, head)
        m.d.comb += [
            ram.store(fires(self.i), Cat(head, filling[:-1]), self.i.payload.symbols),
            ram.advance.eq(self.advance),
            ram.read_address.eq(Cat(self.index, self.frame[:-1])),
            self.symbols.eq(ram.read_word),
        ]
        with m.If(fires(self.i)):
            m.d.sync += head.eq(head + 1)
        with m.If(ended):
            m.d.sync += [head.eq(0), filling.eq(filling + 1)]
            for slot, top in enumerate(self.tops):
                with m.If(filling[:-1] == slot):
                    m.d.sync += top.eq(final_index)
        # After a frame, `ready` stays low until `filling` has moved and been compared.
        m.d.sync += self.i.ready.eq((filling ^ self.oldest != SLOTS) & ~ends & ~ended)
        m.d.comb += self.arriving.eq(delayed(m, filling, 2, reset=True))
        return m
