"""The block deinterleaver."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, memory, stream
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.layouts import layout_of
from viterbium.hdl.parts.pipeline import SkidBuffer, buffer_before, delayed, fires, link
from viterbium.hdl.parts.ring import PipelinedRam
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model import InputError
from viterbium.sim_model.stages import interleave


class Interleave(StageCore):
    """A block is written as it arrives into one half of a RAM, while the one before is read. ::

        i ─────────────────────► RAM ─► o
        counter ─► ROM of places ─┘

    ``last`` ends a block too. The symbols that it then lacks come out as erasures.

    Latency: a block's length and 6 clocks. Throughput: 1 symbol a clock, and 3 clocks more for
    each block. No path is combinational.
    """

    model = interleave.Interleave
    #: The clocks from a symbol's number to its place: the ROM, and a register after it.
    _LOOK_UP = 2

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self._places = stage.places.tolist()
        length, turn = len(self._places), 1 + self._LOOK_UP
        self._index_bits = ceil_log2(length)
        self.latency = length + turn + PipelinedRam.latency + SkidBuffer.latency
        self.symbols_per_clock = length / (length + turn)
        #: A block in the RAM: its half, the place of its final symbol, and whether that was `last`.
        self._block = data.StructLayout({"half": 1, "top": self._index_bits, "last": 1})
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = PipelinedRam(self.i.payload.symbol.shape(), 2 << self._index_bits)
        self._read(m, ram, self._write(m, ram))
        return m

    def _write(self, m: Module, ram: PipelinedRam) -> stream.Interface:
        """Return the blocks that are whole. One is taken when the block before it has been read."""
        blocks = stream.Signature(self._block).create()
        block, given = blocks.payload, self.i.payload
        m.d.comb += [
            self.i.ready.eq(~blocks.valid),
            ram.store(fires(self.i), Cat(block.top, block.half), given.symbol),
        ]
        with m.If(fires(self.i)):
            ends = given.last | (block.top == len(self._places) - 1)
            m.d.sync += [blocks.valid.eq(ends), block.last.eq(given.last)]
            m.d.sync += block.top.eq(Mux(ends, block.top, block.top + 1))
        with m.If(fires(blocks)):
            m.d.sync += [blocks.valid.eq(0), block.top.eq(0), block.half.eq(~block.half)]
        return blocks

    def _read(self, m: Module, ram: PipelinedRam, blocks: stream.Interface) -> None:
        """Give the symbols in their coded order. The whole pipeline stalls with them."""
        symbols, length = buffer_before(m, self.o), len(self._places)
        m.submodules.places = places = memory.Memory(
            shape=self._index_bits, depth=length, init=self._places
        )
        rom = places.read_port()
        block, index = Signal(self._block), Signal(self._index_bits)
        # `counting` covers a block's look-ups, and `reading` lasts until its final read is made.
        counting, reading = Signal(), Signal()
        m.d.comb += [rom.addr.eq(index), rom.en.eq(symbols.ready), ram.advance.eq(symbols.ready)]
        with m.If(symbols.ready):
            is_final = counting & (index == length - 1)
            place = delayed(m, rom.data, self._LOOK_UP - 1, name="place")
            reads = delayed(m, counting, self._LOOK_UP, reset=True, name="reads")
            reads_final = delayed(m, is_final, self._LOOK_UP, reset=True, name="reads_final")
            valid = delayed(m, reads, ram.latency, reset=True)
            last = delayed(m, reads_final & block.last, ram.latency)
            is_lacking = delayed(m, place > block.top, ram.latency)
            with m.If(counting):
                m.d.sync += [index.eq(Mux(is_final, 0, index + 1)), counting.eq(~is_final)]
            with m.If(reads_final):
                m.d.sync += reading.eq(0)
        m.d.comb += blocks.ready.eq(~reading)
        with m.If(fires(blocks)):
            m.d.sync += [block.eq(blocks.payload), counting.eq(1), reading.eq(1)]
        erasure = ram.read_word.shape().const({"erased": 1})
        m.d.comb += [
            ram.read_address.eq(Cat(place, block.half)),
            symbols.valid.eq(valid),
            symbols.payload.last.eq(last),
            symbols.payload.symbol.eq(Mux(is_lacking, erasure, ram.read_word)),
        ]


class InterleaveInverse(StageCore):
    """The same core with the inverse order, on symbols of one bit."""

    model, is_inverse = interleave.Interleave, True

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        if stage.input.frame is None and stage.coding and stage.coding.frame:
            raise InputError(
                "a transmitter's `interleaver` cannot run on through the frames of a stream; drop "
                "`frame`, or give a `termination`"
            )
        inverse = replace(stage, interleaver=tuple(stage.places.argsort().tolist()))
        levels = replace(stage.output, bits=1, status={})
        self._core = Interleave(replace(inverse, output=levels), layout_of(levels))
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        taken, sent = self.i.payload, core.o.payload
        link(m, self.i, core.i, symbol=Cat(taken.bit, 0), last=taken.last)
        link(m, core.o, self.o, bit=sent.symbol.level, last=sent.last)
        return m
