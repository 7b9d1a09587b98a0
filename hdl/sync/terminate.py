"""Making zero-tail frames of the cuts between coded sync words."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream

from viterbium.hdl.parts.frame_queue import FrameQueue
from viterbium.hdl.parts.layouts import status_widths, with_status
from viterbium.hdl.parts.pipeline import buffer_before, fires, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.sync import acquire
from viterbium.sim_model.sync.watch import Next


class Terminate(StageCore):
    """A cut waits in a queue until its end, which shows whether it is whole and what its tail is.

    Throughput: 1 step a clock. No path is combinational.
    """

    model, bits_per_clock = acquire.Terminate, 1

    def elaborate(self, platform: object) -> Module:
        m, plan, given = Module(), self.stage.plan, self.i.payload
        cuts = with_status(given.shape(), {"void": 1})
        m.submodules.queue = queue = FrameQueue(cuts, "symbols", plan.length)
        taken, is_whole = Signal(range(plan.length)), Signal()
        link(m, self.i, queue.i)
        m.d.comb += queue.i.payload.void.eq(~is_whole)
        with m.If(fires(self.i)):
            m.d.sync += taken.eq(Mux(given.last, 0, taken + 1))
            m.d.sync += is_whole.eq(
                ~given.last & (is_whole | (taken == plan.lead + plan.frame - 2))
            )
        frames = buffer_before(m, self.o)
        self._give(m, queue.o, frames)
        return m

    def _give(self, m: Module, cuts: stream.Interface, frames: stream.Interface) -> None:
        """A short cut's last step stays on offer, with its status, until the tail has left."""
        plan, negated, cut, step = self.stage.plan, self.stage.negated, cuts.payload, frames.payload
        count = Signal(range(plan.length))
        in_frame, in_tail, is_final, is_over = Signal(), Signal(), Signal(), Signal()
        m.d.comb += [
            frames.valid.eq(cuts.valid & in_frame),
            cuts.ready.eq(~in_frame | frames.ready & (is_final | ~cut.last)),
            step.last.eq(is_final),
            *(step[name].eq(cut[name]) for name in status_widths(step.shape())),
        ]
        # Only a frame's first and last K - 1 steps have symbols to negate. `flips` is loaded with a
        # bit for each of them, and shifts down by a step at a time.
        memory = plan.code.memory
        opening, tail = (
            Cat(*each.ravel().tolist()) for each in (negated[:memory], negated[-memory:])
        )
        flips = Signal(len(tail))
        with m.If(cuts.valid & (frames.ready | ~in_frame)):
            m.d.sync += [count.eq(count + 1), flips.eq(flips >> plan.code.n)]
            m.d.sync += is_final.eq(in_frame & (count == plan.lead + len(negated) - 2))
            with m.If(~is_over & (count == plan.lead - 1)):
                m.d.sync += [in_frame.eq(1), flips.eq(opening)]
            with m.If(in_frame & (count == plan.lead + plan.frame - 1)):
                m.d.sync += [in_tail.eq(1), flips.eq(tail)]
            with m.If(is_final):
                m.d.sync += [in_frame.eq(0), in_tail.eq(0), is_over.eq(1)]
            with m.If(fires(cuts) & cut.last):
                m.d.sync += [count.eq(0), is_over.eq(0)]
        has_tail = cut.next_word == Next.IN_PLACE if plan.watch else 0
        for symbol, taken, flip in zip(step.symbols, cut.symbols, flips, strict=False):
            erased = taken.erased | in_tail & (has_tail == 0)
            level = taken.level ^ flip.replicate(plan.soft_bits)
            m.d.comb += [symbol.level.eq(Mux(erased, 0, level)), symbol.erased.eq(erased)]
