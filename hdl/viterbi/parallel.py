"""The fully parallel Viterbi decoder."""

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.layouts import bit_layout
from viterbium.hdl.parts.stages import delayed, fires
from viterbium.hdl.viterbi.acs import AcsArray, metric_width
from viterbium.hdl.viterbi.best_state import BestState
from viterbium.hdl.viterbi.branch_metrics import BranchMetrics
from viterbium.hdl.viterbi.traceback import Traceback
from viterbium.sim_model.viterbi.frames import Schedule


class ParallelViterbi(wiring.Component):
    """Decode one trellis step a clock.

    Bit-exact with :func:`viterbium.sim_model.viterbi.frames.decode_frames`. A frame with a tail
    must have K steps or more. ::

        i ─► erased tail ─► branch metrics ─► ACS array ─► traceback ─► o
                                                  └─► best state ─┘

    Latency: at most :attr:`latency` clocks from a step of a gapless stream to its bit.
    Throughput: 1 step a clock; a frame with no tail takes K - 1 clocks more. No path is
    combinational.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(self, schedule: Schedule, steps: data.StructLayout) -> None:
        self._schedule = schedule
        code, soft_bits = schedule.code, schedule.soft_bits
        self._branches = BranchMetrics(n=code.n, soft_bits=soft_bits)
        self._acs = AcsArray(
            code,
            branch_metrics=self._branches.metrics_layout,
            width=metric_width(code, soft_bits, best_state=schedule.best_state),
        )
        self._search = BestState(self._acs.metrics.shape()) if schedule.best_state else None
        self._traceback = Traceback(schedule)
        parts = (self._branches, self._acs, self._search, self._traceback)
        self.latency = 1 + sum(part.latency for part in parts if part)
        #: Steps that may be inside at once.
        self.capacity = self._traceback.depth - 4
        super().__init__(
            {"i": In(stream.Signature(steps)), "o": Out(stream.Signature(bit_layout()))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.branches = branches = self._branches
        m.submodules.acs = acs = self._acs
        m.submodules.traceback = traceback = self._traceback
        wiring.connect(m, traceback.o, wiring.flipped(self.o))

        marks = delayed(m, self._admit(m), branches.latency - 1, reset=True)
        m.d.comb += [
            acs.next_valid.eq(marks[0]),
            acs.plus.eq(branches.plus),
            acs.minus.eq(branches.minus),
        ]
        marks = delayed(m, marks, reset=True)
        if self._schedule.known_start:
            opening = Signal(self._schedule.code.memory, init=-1)
            with m.If(marks[0]):
                m.d.sync += opening.eq(opening >> 1 | marks[1].replicate(len(opening)))
            m.d.comb += acs.from_even.eq(opening[0])

        marks = delayed(m, marks, acs.latency, reset=True)
        m.d.comb += [traceback.write.eq(marks[0]), traceback.decisions.eq(acs.decisions)]
        if search := self._search:
            m.submodules.search = search
            m.d.comb += [search.metrics.eq(acs.metrics), traceback.best.eq(search.state)]
            marks = delayed(m, marks, search.latency, reset=True)
        m.d.comb += Cat(traceback.step, traceback.last).eq(marks)
        return m

    def _admit(self, m: Module) -> Value:
        """Feed the branch metric unit, and return its steps' strobe and ``last``.

        After an erased tail, every metric equals the least. So state 0 holds the best path
        without a search, and the next stream starts from equal metrics.
        """
        symbols = Signal.like(self.i.payload.symbols, reset_less=True)
        m.d.comb += self._branches.symbols.eq(symbols)
        m.d.sync += symbols.eq(self.i.payload.symbols)
        ends = fires(self.i) & self.i.payload.last
        if self._schedule.has_tail:
            m.d.sync += self.i.ready.eq(self._traceback.room)
            return delayed(m, Cat(fires(self.i), ends), reset=True)

        tail = Signal(self._schedule.code.memory)
        m.d.sync += [
            tail.eq(tail >> 1 | ends.replicate(len(tail))),
            self.i.ready.eq(self._traceback.room & ~ends & ~tail[1]),
        ]
        with m.If(tail[0]):
            m.d.sync += [symbol.erased.eq(1) for symbol in symbols]
        return delayed(m, Cat(fires(self.i) | tail[0], tail[0] & ~tail[1]), reset=True)
