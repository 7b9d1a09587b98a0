"""The fully parallel Viterbi decoder."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, wiring

from viterbium.hdl.decoders.viterbi.metrics.acs import AcsArray, in_opening, metric_width
from viterbium.hdl.decoders.viterbi.metrics.branch_metrics import BranchMetrics
from viterbium.hdl.decoders.viterbi.survivors.exchange import RegisterExchange
from viterbium.hdl.decoders.viterbi.survivors.traceback import Traceback
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import bundle, delayed, fires, held_for, streams
from viterbium.hdl.parts.ring import QUEUE_MARGIN
from viterbium.sim_model.decoders.viterbi.frames import Schedule

#: The input register, which the erased tail enters too.
_ADMISSION_CLOCKS = 1


class ParallelViterbi(Core):
    """Decode one trellis step a clock.

    Bit-exact with :func:`sim_model.decoders.viterbi.frames.decode_frames`. A frame with a tail
    must have K steps or more. ::

        i ─► erased tail ─► branch metrics ─► ACS array ─► traceback or register exchange ─► o

    Nothing between ``i`` and the survivors can stall. They say in good time whether they have room,
    and only ``i.ready`` heeds that.

    Latency: at most :attr:`latency` clocks from a step of a gapless stream to its bit.
    Throughput: 1 step a clock; a frame with no tail takes K - 1 clocks more. No path is
    combinational.
    """

    latency: int
    bits_per_clock = 1

    def __init__(self, schedule: Schedule, steps: data.StructLayout) -> None:
        self._schedule = schedule
        code, soft_bits = schedule.code, schedule.soft_bits
        self._branches = BranchMetrics(n=code.n, soft_bits=soft_bits)
        self._acs = AcsArray(
            code,
            branch_metrics=self._branches.metrics_layout,
            width=metric_width(code, soft_bits, best_state=schedule.best_state),
        )
        survivors = RegisterExchange if schedule.bit_by_bit else Traceback
        self._survivors: RegisterExchange | Traceback = survivors(
            schedule, self._acs.metrics.shape()
        )
        self.latency = _ADMISSION_CLOCKS + sum(
            part.latency for part in (self._branches, self._acs, self._survivors)
        )
        #: Steps that may be inside at once, so that a `Queue` of as many is no larger a RAM.
        self.capacity = self._survivors.depth - QUEUE_MARGIN
        super().__init__(streams(steps, bit_layout()))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.branches = branches = self._branches
        m.submodules.acs = acs = self._acs
        m.submodules.survivors = survivors = self._survivors
        wiring.connect(m, survivors.o, wiring.flipped(self.o))

        # A step's strobe and `last` travel beside its data, delayed by each part's latency.
        costed = delayed(m, self._admit(m), branches.latency, reset=True, name="costed")
        m.d.comb += [
            acs.valid.eq(costed.step),
            acs.plus.eq(branches.plus),
            acs.minus.eq(branches.minus),
        ]
        if self._schedule.known_start:
            memory = self._schedule.code.memory
            m.d.comb += acs.from_even.eq(in_opening(m, costed.step, costed.last, memory))
        decided = delayed(m, costed, acs.latency, reset=True, name="decided")
        m.d.comb += [
            survivors.step.eq(decided.step),
            survivors.last.eq(decided.last),
            survivors.decisions.eq(acs.decisions),
            survivors.metrics.eq(acs.metrics),
        ]
        return m

    def _admit(self, m: Module) -> data.View:
        """Feed the branch metric unit, and return the ``step`` and ``last`` of its input.

        After an erased tail, every metric equals the least. So state 0 holds the best path
        without a search, and the next stream starts from equal metrics.
        """
        symbols = Signal.like(self.i.payload.symbols, reset_less=True)
        m.d.comb += self._branches.symbols.eq(symbols)
        m.d.sync += symbols.eq(self.i.payload.symbols)
        ends = fires(self.i) & self.i.payload.last
        erased_steps = 0 if self._schedule.has_tail else self._schedule.code.memory
        # Ready from the first clock after reset, for sources that cannot wait.
        ready, paused = Signal(init=1), held_for(m, ends, erased_steps + self._survivors.pause)
        m.d.sync += ready.eq(self._survivors.room & ~paused)
        m.d.comb += self.i.ready.eq(ready)
        taken = bundle(step=fires(self.i), last=ends)
        if erased_steps:
            tail = Signal(erased_steps)  # a 1 for each erased step that is left, shifting down
            m.d.sync += tail.eq(tail >> 1 | ends.replicate(len(tail)))
            with m.If(tail[0]):
                m.d.sync += [symbol.erased.eq(1) for symbol in symbols]
            taken = bundle(step=fires(self.i) | tail[0], last=tail[0] & ~tail[1])
        return delayed(m, taken, _ADMISSION_CLOCKS, reset=True, name="admitted")
