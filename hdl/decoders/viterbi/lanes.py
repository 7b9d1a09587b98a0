"""Several Viterbi decoders that share one stream."""

from functools import reduce
from operator import or_

from amaranth.hdl import (
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Module,
    Mux,
    ResetInserter,
    Signal,
    signed,
)
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.viterbi.parallel import ParallelViterbi
from viterbium.hdl.families.family import family_of
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.gearbox import Gather, Scatter
from viterbium.hdl.parts.layouts import step_layout, wide_bit_layout, wide_step_layout
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, link
from viterbium.hdl.parts.ring import Queue
from viterbium.sim_model import Description
from viterbium.sim_model.decoders.viterbi.stretches import Stretches

#: Registers on each way between the dealer and a lane, which may lie across the chip.
_CROSSING_CLOCKS = 2
#: Words that a lane's input queue keeps free, for the beats that come before its stall is seen.
_LATE_BEATS = 32
#: Clocks allowed for the dealer, a lane's two queues, and the buffers on the way out.
_PLUMBING_CLOCKS = 32


class Lane(wiring.Component):
    """Decodes a stretch at a time, and gives out its bits without the overlaps.

    ::

        i ─► queue ─► scatter ─► Viterbi ─► trim ─► gather ─► queue ─► buffers ─► o

    ``i`` takes up to 28 beats after its ``ready`` has fallen. A beat of ``o`` has
    ``ends_stretch`` beside the fields of a beat of :class:`Lanes`.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(self, description: Description, stretches: Stretches, lanes: int) -> None:
        self._stretches, self._lanes = stretches, lanes
        self._steps = step_layout(description)
        self.core = ParallelViterbi(stretches.schedule, self._steps)
        bits = data.StructLayout({**wide_bit_layout(lanes).members, "ends_stretch": 1})
        steps = wide_step_layout(description, lanes)
        super().__init__({"i": In(stream.Signature(steps)), "o": Out(stream.Signature(bits))})

    def elaborate(self, platform: object) -> Module:
        m, outlet = Module(), Module()
        work, bits = self._work()
        link(outlet, buffered(outlet, bits), self.o)  # a second buffer, as it may have far to go
        family = family_of(platform)
        if not family.needs_local_resets:
            m.submodules.work, m.submodules.outlet = work, outlet
            return m
        # One reset cannot cross a large chip in a clock, so the lane has its own, two clocks late.
        # No beat arrives before that, and until then none may leave.
        was_reset = Signal(init=1)
        m.d.sync += was_reset.eq(0)
        m.domains.lane = lane = ClockDomain(local=True)
        m.d.comb += [lane.clk.eq(ClockSignal()), lane.rst.eq(family.local_copy(m, was_reset))]
        m.submodules.work = DomainRenamer("lane")(work)
        m.submodules.outlet = ResetInserter(was_reset | delayed(m, was_reset))(outlet)
        return m

    def _work(self) -> tuple[Module, stream.Interface]:
        """All of the lane but its last buffer, and the bits that it gives."""
        m = Module()
        overlap, length, lanes = self._stretches.overlap, self._stretches.length, self._lanes
        # Beats come and go N times as fast as the core works, so each queue holds two stretches.
        beats = 2 * (length + 2 * overlap) // lanes
        m.submodules.waiting = waiting = Queue(self.i.payload.shape(), beats, margin=_LATE_BEATS)
        m.submodules.scatter = scatter = Scatter(self._steps["symbols"].shape, lanes)
        m.submodules.core = core = self.core
        m.submodules.gather = gather = Gather(1, lanes)
        m.submodules.done = done = Queue(self.o.payload.shape(), beats)
        link(m, self.i, waiting.i)
        link(m, waiting.o, scatter.i)
        link(m, scatter.o, core.i)
        link(m, buffered(m, self._trim(m, core.o)), gather.i)

        # The core's `last` is among the kept bits only where the whole stream ends.
        left = Signal(signed((length // lanes).bit_length() + 1), init=length // lanes - 2)
        link(m, gather.o, done.i)
        m.d.comb += done.i.payload.ends_stretch.eq(left[-1] | gather.o.payload.last)
        with m.If(fires(done.i)):
            m.d.sync += left.eq(Mux(done.i.payload.ends_stretch, left.init, left - 1))
        return m, buffered(m, done.o)

    def _trim(self, m: Module, bits: stream.Interface) -> stream.Interface:
        """Return ``bits`` without the overlaps before and after each stretch."""
        overlap, length = self._stretches.overlap, self._stretches.length
        # Both count down to -1, so their sign bits mark the overlap's end and the last bit to keep.
        dropping = Signal(signed(overlap.bit_length() + 1), init=overlap - 1)
        keeping = Signal(signed(length.bit_length() + 1), init=length - 2)
        past_overlap, at_last_bit, finished = dropping[-1], keeping[-1], Signal()
        kept = stream.Signature(bits.payload.shape()).create()
        link(m, bits, kept)
        m.d.comb += kept.valid.eq(bits.valid & past_overlap & ~finished)
        with m.If(fires(bits)):
            m.d.sync += dropping.eq(dropping - ~past_overlap)
            with m.If(past_overlap):
                m.d.sync += [keeping.eq(keeping - 1), finished.eq(finished | at_last_bit)]
            with m.If(bits.payload.last):
                m.d.sync += [signal.eq(signal.init) for signal in (dropping, keeping, finished)]
        return kept


class Lanes(Core):
    """Decode a stream in :class:`Stretches`, with a :class:`Lane` for each step of a beat. ::

                    ┌─► queue ─► Viterbi ─► queue ─┐
        i ─► deal ──┼─► queue ─► Viterbi ─► queue ─┼─► collect ─► o
                    └─► ...                        ┘

    Throughput: :attr:`bits_per_clock`. No path is combinational.
    """

    latency: int

    def __init__(self, description: Description, stretches: Stretches) -> None:
        self._stretches, self.lanes = stretches, description.decoder.steps_a_beat
        self._lanes = [Lane(description, stretches, self.lanes) for _ in range(self.lanes)]
        clocks = stretches.length + 2 * stretches.overlap + description.code.memory
        self.bits_per_clock = self.lanes * stretches.length / clocks
        self.latency = clocks + self._lanes[0].core.latency + 3 * self.lanes + _PLUMBING_CLOCKS
        #: Steps that must be inside for the first to come out, and a good many more. As many
        #: beats give the full rate.
        self.capacity = 2 * clocks
        #: The steps that one lane keeps at a time, and those that it needs before it starts.
        self.turn, self.lead = stretches.length, 0
        steps, bits = wide_step_layout(description, self.lanes), wide_bit_layout(self.lanes)
        super().__init__({"i": In(stream.Signature(steps)), "o": Out(stream.Signature(bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for number, lane in enumerate(self._lanes):
            m.submodules[f"lane{number}"] = lane
        self._deal(m)
        self._collect(m)
        return m

    def _deal(self, m: Module) -> None:
        """Give each beat to the lane whose turn it is, and near a seam to the one before too.

        A *round* is a stretch's length. It starts an overlap before its lane's stretch, where
        that lane starts to listen, and it has these phases:

        =======  ================  ==========================================================
        Phase    Ends              Its beats
        =======  ================  ==========================================================
        warming  ``at_overlap``    end the stretch before, and settle the new lane's metrics
        shared   ``at_parting``    begin the new stretch, and merge the old lane's survivors
        alone    ``at_length``     go to the new lane only
        padding  ``at_overlap``    are erasures; a stream starts so, and then goes on alone
        =======  ================  ==========================================================

        The phase is held as flags, so that no enable has to decode it. ``shared`` is set while
        warming too, and alone is no flag at all.
        """
        lanes = self.lanes
        overlap, length = self._stretches.overlap // lanes, self._stretches.length // lanes
        turn, count = Signal(lanes, init=1), Signal(range(length))
        padding, shared, warming = Signal(init=1), Signal(), Signal()
        # Beats reach the lanes some clocks after `room` was judged; their queues allow for that.
        # So no enable has to reach a whole beat, whose bits may lie all over the chip.
        room = Signal()
        m.d.sync += room.eq(
            Cat(delayed(m, lane.i.ready, _CROSSING_CLOCKS) for lane in self._lanes).all()
        )
        closes = fires(self.i) & self.i.payload.last
        entered = delayed(m, bundle(taken=fires(self.i), ends=closes), reset=True, name="entered")
        m.d.sync += self.i.ready.eq(room & ~padding & ~closes & ~entered.ends)
        moves = entered.taken | padding & room
        # Each is high with its phase's last beat. It is compared a beat early, into a register.
        at_overlap, at_parting, at_length = Signal(), Signal(), Signal()
        marks = ((at_overlap, overlap), (at_parting, 2 * overlap), (at_length, length))

        # The payload has three registers: one beside `entered`, then the two of the crossing.
        beat = Signal.like(self.i.payload, reset_less=True)
        m.d.sync += [beat.eq(delayed(m, self.i.payload)), beat.last.eq(entered.ends)]
        with m.If(~entered.ends):
            m.d.sync += beat.unused.eq(0)
        spread = delayed(m, beat)
        with m.If(delayed(m, padding)):
            m.d.sync += [symbol.erased.eq(1) for step in spread.steps for symbol in step]
        before = turn.rotate_right(1)
        for index, lane in enumerate(self._lanes):
            listens = turn[index] | shared & before[index]
            takes = delayed(m, moves & listens, _CROSSING_CLOCKS + index, reset=True)
            parts = delayed(m, at_parting & before[index], _CROSSING_CLOCKS + index)
            m.d.comb += [lane.i.valid.eq(takes), lane.i.payload.eq(spread)]
            m.d.comb += lane.i.payload.last.eq(spread.last | parts)
            # One register cannot reach every lane of a large chip, so each passes the beat on.
            spread = delayed(m, spread, name=f"passed{index}")

        with m.If(moves):
            m.d.sync += count.eq(count + 1)
            for flag, place in marks:
                m.d.sync += flag.eq(count == place - 2)
            with m.If(at_overlap):
                m.d.sync += [padding.eq(0), warming.eq(0)]
            with m.If(at_parting):
                m.d.sync += shared.eq(0)
            with m.If(at_length):
                m.d.sync += [count.eq(0), shared.eq(1), warming.eq(1), turn.eq(turn.rotate_left(1))]
            with m.If(entered.ends):
                # The next stream starts in the lane after the one that has this one's last bit.
                m.d.sync += turn.eq(Mux(warming, turn, turn.rotate_left(1)))
                restarted = (count, padding, shared, warming, at_overlap, at_parting, at_length)
                m.d.sync += [signal.eq(signal.init) for signal in restarted]

    def _collect(self, m: Module) -> None:
        """Give out a stretch from each lane in turn. ``turn`` is one-hot, as the dealer's is."""
        turn = Signal(self.lanes, init=1)
        bits = stream.Signature(self.o.payload.shape()).create()
        wiring.connect(m, buffered(m, bits), wiring.flipped(self.o))
        chosen = Signal.like(self._lanes[0].o.payload)
        outputs = [lane.o for lane in self._lanes]
        m.d.comb += [
            chosen.eq(
                reduce(
                    or_, (Mux(mine, o.payload, 0) for mine, o in zip(turn, outputs, strict=True))
                )
            ),
            bits.valid.eq((Cat(o.valid for o in outputs) & turn).any()),
            bits.payload.eq(chosen),
            *(o.ready.eq(bits.ready & mine) for mine, o in zip(turn, outputs, strict=True)),
        ]
        # Each lane passes the turn on by itself, so this need not wait for `chosen`.
        leaves = (
            Cat(o.valid & o.payload.ends_stretch for o in outputs)
            & turn
            & bits.ready.replicate(self.lanes)
        )
        m.d.sync += turn.eq(turn & ~leaves | leaves.rotate_left(1))
