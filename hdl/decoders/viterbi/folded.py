"""The folded Viterbi decoder: several clocks a step, in very little logic."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.utils import ceil_log2

from viterbium.hdl.decoders.viterbi.metrics.acs import in_opening, metric_width
from viterbium.hdl.decoders.viterbi.metrics.folded_acs import FoldedAcs, best_state_of
from viterbium.hdl.decoders.viterbi.survivors.serial_walk import SerialWalk
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import delayed, streams
from viterbium.hdl.parts.ring import QUEUE_MARGIN, block_ram, power_of_two
from viterbium.sim_model.decoders.viterbi.frames import Schedule

#: Clocks allowed for the registers between a block's last step and the walk, and back to ``i``.
_HANDOVER_CLOCKS = 4


class FoldedViterbi(Core):
    """Gives the same output as :class:`ParallelViterbi`, with ``units`` ACS units. ::

        i ─► erased tail ─► folded ACS ─► decisions in RAM ─► walk back ─► bits in RAM ─► o

    A block is traced and given out while the next is computed; a frame's end holds the input
    back until its last block is out.

    Latency: at most :attr:`latency` clocks. Throughput: a step in ``states / units`` clocks, but
    no faster than the serial traceback's 10 or so. No path is combinational.
    """

    latency: int

    def __init__(self, schedule: Schedule, steps: data.StructLayout, *, units: int) -> None:
        self._schedule, self._units = schedule, units
        code, block = schedule.code, schedule.block
        width = metric_width(code, schedule.soft_bits, best_state=schedule.best_state)
        self._acs = FoldedAcs(code, soft_bits=schedule.soft_bits, units=units, width=width)
        self._longest = block + schedule.depth
        self._depth = power_of_two(self._longest + block + 1)
        self.capacity = self._depth - QUEUE_MARGIN
        self._walk = SerialWalk(schedule, self._depth)
        tracing = self._walk.clocks
        # A block's last step must leave the array, and a search of under K - 1 rounds.
        settling = self._acs.period + self._acs.latency + code.memory + _HANDOVER_CLOCKS
        self.bits_per_clock = block / (max(self._acs.period * (block - 1), tracing) + settling)
        self.latency = self._acs.period * self._longest + 2 * (tracing + settling)
        super().__init__(streams(steps, bit_layout()))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule = self._schedule
        m.submodules.acs = acs = self._acs
        m.submodules.decisions = ram = block_ram(self._units, self._depth * acs.clocks)
        head, stored = self._store(m, ram.write_port())
        best, search_clocks = best_state_of(m, acs) if schedule.best_state else (0, 0)

        # `undecided` counts the steps since a block's start, less one. A block that is due holds
        # the input until the walk has taken it; `ended` holds it until the frame is out.
        undecided = Signal(self._longest.bit_length(), init=-1)
        due, ended = Signal(), Signal()
        last = self._admit(m, ~due)
        started = delayed(m, acs.start, reset=True, name="started")
        with m.If(acs.start):
            m.d.sync += ended.eq(last)
        with m.If(started):
            m.d.sync += [
                undecided.eq(undecided + 1),
                due.eq(ended | (undecided == self._longest - 2)),
            ]

        # Up to two steps are in the array, and the block's last must have left it.
        inside = Signal(2)
        searched = delayed(m, stored, search_clocks, reset=True, name="searched")
        m.d.sync += inside.eq(inside + started - searched)
        m.submodules.walk = walk = self._walk
        wiring.connect(m, walk.o, wiring.flipped(self.o))
        self._serve_walk(m, ram.read_port())
        m.d.comb += [
            walk.offered.eq(due & (inside == 0)),
            walk.head.eq(head),
            walk.newest.eq(undecided),
            walk.ended.eq(ended),
            walk.best.eq(best),
        ]
        with m.If(walk.taken & ~ended):
            m.d.sync += [due.eq(0), undecided.eq(schedule.depth - 1)]
        with m.If(walk.done):
            m.d.sync += [due.eq(0), undecided.eq(undecided.init)]
        return m

    def _store(self, m: Module, writer: wiring.PureInterface) -> tuple[Signal, Signal]:
        """Keep the decisions. Return the next step's place, and a strobe after each whole step."""
        acs, head = self._acs, Signal(range(self._depth))
        m.d.comb += [
            writer.en.eq(acs.valid),
            writer.addr.eq(Cat(acs.index, head)),
            writer.data.eq(acs.decisions),
        ]
        completes = acs.valid & acs.index.all()
        stored = delayed(m, completes, reset=True, name="stored")
        with m.If(completes):
            m.d.sync += head.eq(head + 1)
        return head, stored

    def _serve_walk(self, m: Module, reader: wiring.PureInterface) -> None:
        """Read the decision that the walk wants.

        A word of decisions is one clock of the array: a state's middle bits choose the word, and
        its low bits and top bit choose within it.
        """
        walk, within = self._walk, ceil_log2(self._units // 2)
        choice = Cat(walk.state[:within], walk.state[-1])
        m.d.comb += [
            reader.addr.eq(Cat(walk.state[within:-1], walk.step)),
            walk.decision.eq(delayed(m, reader.data).bit_select(choice, 1)),
        ]

    def _admit(self, m: Module, allowed: Value) -> Value:
        """Start the array on each step, and on any erased tail. Return that step's ``last``."""
        schedule, acs, memory = self._schedule, self._acs, self._schedule.code.memory
        tail = Signal(memory)  # a 1 for each erased step that is left, shifting down
        room = acs.ready & allowed
        last = self.i.payload.last if schedule.has_tail else tail[0] & ~tail[1]
        m.d.comb += [
            self.i.ready.eq(room & ~tail[0]),
            acs.start.eq(room & (self.i.valid | tail[0])),
            acs.symbols.eq(self.i.payload.symbols),
        ]
        half, begun = Signal(), Signal()
        m.d.comb += [acs.half.eq(half), acs.fresh.eq(~begun)]
        with m.If(acs.start):
            m.d.sync += [half.eq(~half), begun.eq(1)]
        if not schedule.has_tail:
            with m.If(tail[0]):
                m.d.comb += [symbol.erased.eq(1) for symbol in acs.symbols]
            with m.If(acs.start):
                m.d.sync += tail.eq(Mux(~tail[0] & self.i.payload.last, -1, tail >> 1))
        if schedule.known_start:
            m.d.comb += acs.from_even.eq(in_opening(m, acs.start, last, memory))
        return last
