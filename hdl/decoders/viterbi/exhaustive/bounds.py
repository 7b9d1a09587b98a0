"""A bound below the cost of every tail-biting codeword through each state."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from viterbium.hdl.decoders.viterbi.metrics.folded_acs import FoldedAcs
from viterbium.hdl.parts.pipeline import delayed, fires
from viterbium.hdl.parts.ring import PipelinedRam
from viterbium.sim_model.decoders.viterbi.frames import Schedule


class Bounds(wiring.Component):
    """The least cost of a path into each state, from any state: :func:`least_costs`.

    The decoder's own metrics wrap, and say nothing of a whole cost. Few frames need bounds, so
    these come from a small folded array, whose metrics are too wide to wrap.

    Throughput: a step in :attr:`period` clocks.

    Members
    -------
    i : In(stream)
        One frame. The next may follow ``done``.
    done : Out
        A strobe: its bounds can be read.
    state, bound : In, Out
        A state that stands still, and :attr:`latency` clocks later its bound.
    """

    i: stream.Interface
    latency = PipelinedRam.latency + 1

    def __init__(
        self, schedule: Schedule, steps: data.StructLayout, *, units: int, cost_bits: int
    ) -> None:
        code, width = schedule.code, cost_bits + 1  # a comparison needs a sign
        self._acs = FoldedAcs(code, soft_bits=schedule.soft_bits, units=units, width=width)
        self.period = self._acs.period
        super().__init__(
            {
                "i": In(stream.Signature(steps)),
                "done": Out(1),
                "state": In(code.memory),
                "bound": Out(cost_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        acs = self._acs
        m.submodules.acs = acs
        m.submodules.ram = ram = PipelinedRam(acs.metrics.shape(), acs.clocks)
        ended, has_begun = Signal(), Signal()
        with m.If(fires(self.i)):
            m.d.sync += [acs.half.eq(~acs.half), has_begun.eq(~self.i.payload.last)]
        with m.If(acs.ready):
            m.d.sync += ended.eq(fires(self.i) & self.i.payload.last)

        # Each step writes over the one before. A word holds a group of neighbouring states, and
        # then the group that is half a trellis higher.
        group_bits = exact_log2(len(acs.metrics) // 2)
        m.d.comb += [
            acs.start.eq(self.i.valid),
            acs.fresh.eq(~has_begun),
            acs.symbols.eq(self.i.payload.symbols),
            self.i.ready.eq(acs.ready),
            self.done.eq(delayed(m, ended & acs.ready, acs.latency + 1, reset=True)),
            ram.store(acs.valid, acs.index, acs.metrics),
            ram.read_address.eq(self.state[group_bits:-1]),
        ]
        m.d.sync += self.bound.eq(ram.read_word[Cat(self.state[:group_bits], self.state[-1])])
        return m
