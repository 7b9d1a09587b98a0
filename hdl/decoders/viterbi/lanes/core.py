"""Several lanes that share one stream, on a fixed timetable.

One ring holds the steps, N to a beat, and another holds their bits at the same places. Each of
the 2 N sides takes a step in two clocks, and so needs a beat once in a *lap* of 2 N clocks. That is
its *turn*. Step j of every beat lies in a RAM of its own, *bank* j, which serves each turn 2 j
clocks late. So every bank feeds some lane in every clock, and no lane has to store a beat::

    clock     0   1   2   3   4   5   6   7
    bank 0    A0  B0  C0  D0  A0  B0  C0  D0       N = 2. A and B are the sides of lane 0, and
    bank 1            A1  B1  C1  D1  A1  B1       A1 is step 1 of A's beat.
"""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.utils import ceil_log2

from viterbium.hdl.decoders.viterbi.lanes.jobs import ENTRY_CLOCKS, PAUSE_CLOCKS, WRAP_BITS, Jobs
from viterbium.hdl.decoders.viterbi.lanes.lane import BLOCKS_LATER, TICK, Lane
from viterbium.hdl.families.family import family_of
from viterbium.hdl.families.portable import Family
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import wide_bit_layout
from viterbium.hdl.parts.lockstep import delayed_by
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, held_for, streams
from viterbium.hdl.parts.ring import (
    PipelinedRam,
    Queue,
    delay_line,
    has_room_for_more,
    power_of_two,
)
from viterbium.sim_model.decoders.viterbi.stretches import Stretches

#: Registers on each way between a lane and the exchanges, which may cross the chip.
_CROSSING_CLOCKS = 2
#: From a turn to its first step, in the register after bank 0.
_BANK_CLOCKS = 1 + PipelinedRam.latency + 1
#: Banks or lanes that share a copy of a register which all of them need.
_NEIGHBOURS = 4
#: Beats that may be written while the news of a full ring is on its way.
_LATE_BEATS = 8


class Lanes(Core):
    """Decode a stream in :class:`Stretches`, with a :class:`Lane` for each step of a beat. ::

        i ─► cut ─► banks ─► exchange ─► lanes ─► exchange ─► ring of bits ─► collect ─► o
              │       ▲                                          ▲               ▲
              └─► jobs ─► turns ─────────────────────────────────┴───────────────┘

    Latency: at most :attr:`latency` clocks. Throughput: :attr:`bits_per_clock` in a long stream;
    a short one takes whole blocks, and two more. No path is combinational.
    """

    latency: int

    def __init__(self, stretches: Stretches, steps: data.StructLayout) -> None:
        self.lanes = lanes = steps["steps"].shape.length
        self._jobs, self._memory = Jobs(stretches, lanes), stretches.schedule.code.memory
        self._lanes = [Lane(stretches.schedule) for _ in range(lanes)]
        #: In beats.
        self.block = self._jobs.block
        #: The steps that a lane needs before it starts, and the beats that may be inside.
        self.lead, self.capacity = stretches.length + 2 * stretches.overlap, stretches.ring
        beats = stretches.length // lanes
        clocks = max(self.lead // lanes, beats + PAUSE_CLOCKS)  # for each stretch
        self.bits_per_clock = stretches.length / clocks
        self.latency = stretches.ring * clocks // beats + 2 * stretches.overlap
        super().__init__(streams(steps, wide_bit_layout(lanes)))

    def elaborate(self, platform: object) -> Module:
        m, jobs, family, room = Module(), self._jobs, family_of(platform), Signal()
        m.submodules.bits = ring = PipelinedRam(self.lanes, jobs.ring)
        writing, steps, waiting = jobs.cut(m, self.i, room)
        tick, beat = self._tick(m)
        turn, taken = self._turns(m, waiting, delayed(m, beat == 0, name="may_begin"))
        tick, beat = delayed(m, tick, 2), delayed(m, beat, 2)  # in step with `turn`

        banked = self._banks(m, family, writing, steps, turn, beat)
        word, word_clocks = self._decode(m, family, banked, tick)

        # A word holds the bits of a turn some blocks ago. They come newest first, so a block is
        # written downwards.
        lag = word_clocks + 2 * self.lanes * jobs.block * BLOCKS_LATER
        place = (turn.place + jobs.block - 1 - 2 * beat)[: len(turn.place)]
        due = delayed(m, bundle(keeps=turn.keeps, place=place, ends=tick.block_ends), reset=True)
        due = due.shape()(delayed_by(m, due.as_value(), lag - 1, Value.cast(1)))
        m.d.comb += ring.store(due.keeps, due.place, word)

        ends = tick.block_ends, due.ends
        running, now = self._running(m, taken, waiting.payload, ends, lag=lag)
        read = jobs.collect(m, running, now, ring, self.o)
        # The next job's first block lies behind the place that is being read.
        margin = power_of_two(jobs.block + _LATE_BEATS)
        m.d.sync += room.eq(has_room_for_more(m, writing.place, read, margin))
        return m

    def _decode(
        self, m: Module, family: Family, banked: list[data.View], tick: data.View
    ) -> tuple[Value, int]:
        """Return a beat of bits in each clock, and the clocks by which it follows its turn."""
        exchange_clocks = ceil_log2(self.lanes)
        to_lanes = _BANK_CLOCKS + exchange_clocks + _CROSSING_CLOCKS
        bits, tick = [], delayed(m, tick, to_lanes)
        steps = self._exchanged(m, family, banked, _BANK_CLOCKS)
        for number, (lane, step) in enumerate(zip(self._lanes, steps, strict=True)):
            m.submodules[f"lane{number}"] = lane
            step = delayed(m, step, _CROSSING_CLOCKS)
            m.d.comb += [lane.tick.eq(tick), lane.symbols.eq(step.symbols)]
            m.d.comb += lane.opens.eq(step.opens)
            bits.append(delayed(m, lane.bit, _CROSSING_CLOCKS))
            tick = delayed(m, tick, 2, name="tick")
        from_lanes = to_lanes + self._lanes[0].latency + _CROSSING_CLOCKS
        # A beat's bits come 2 clocks apart, the newest first. All wait for the oldest.
        newest_first = self._exchanged(m, family, bits, from_lanes)
        word = Cat(delayed(m, bit, 2 * k + 1) for k, bit in enumerate(newest_first[::-1]))
        return word, from_lanes + exchange_clocks + 2 * (self.lanes - 1) + 1

    def _tick(self, m: Module) -> tuple[data.View, Value]:
        """Return where each clock lies in its block, and the number of its lap there."""
        lanes, block, tick = self.lanes, self._jobs.block, Signal(TICK)
        lane, beat = self._lane_of_turn(m, -2), Signal(range(block))

        def after(steps: int) -> Value:
            """High in the last clock of a block's first ``steps``."""
            whole, part = divmod(steps - 1, lanes)
            return ~tick.side & (lane == part) & (beat == whole)

        lap_ends = delayed(m, ~tick.side & (lane == lanes - 1), reset=True, name="lap_ends")
        will_flush = delayed(m, after(block * lanes - self._memory), reset=True, name="will_flush")
        m.d.sync += [
            beat.eq(Mux(tick.block_ends, 0, beat + lap_ends)),
            tick.side.eq(~tick.side),
            tick.block_ends.eq(after(block * lanes)),
            tick.odd_block.eq(tick.odd_block ^ tick.block_ends),
            tick.flushes.eq(will_flush | tick.flushes & ~tick.block_ends),
        ]
        return tick, beat

    def _lane_of_turn(self, m: Module, ago: int) -> Value:
        """The lane whose turn it was ``ago`` clocks ago. The first turn is 2 clocks after reset."""
        first, side = divmod(-(ago + 2) % (2 * self.lanes), 2)
        lane, is_second = Signal(range(self.lanes), init=first), Signal(init=side)
        m.d.sync += is_second.eq(~is_second)
        with m.If(is_second):
            m.d.sync += lane.eq(Mux(lane == self.lanes - 1, 0, lane + 1))
        return lane

    def _turns(
        self, m: Module, jobs: stream.Interface, may_begin: Value
    ) -> tuple[data.View, Value]:
        """Return the turn, a clock after ``may_begin``, and a strobe for each job that is taken.

        A side whose job has no block to ``follow`` takes the next job as a block begins. A turn has
        the ``place`` to read, and says if its block ``is_first`` in its job, or one that the job
        ``keeps``.
        """
        job, lap = jobs.payload, 2 * self.lanes
        layout = {"place": job.first.shape(), "follow": job.follow.shape(), "is_first": 1}
        turn = Signal(data.StructLayout(layout), reset_less=True)
        coming = delay_line(m, turn, lap - 2, name="turns")
        # What goes round has no reset. It is cleared as it passes.
        was_reset, clears = Signal(init=1), Signal(init=1)
        m.d.sync += [was_reset.eq(0), clears.eq(held_for(m, was_reset, lap + 2))]
        is_free, before = delayed(m, coming.follow == 0, name="is_free"), delayed(m, coming)
        m.d.comb += jobs.ready.eq(may_begin & is_free & ~clears)
        m.d.sync += [turn.eq(before), turn.place.eq(before.place + 1)]
        with m.If(jobs.ready):
            m.d.sync += [turn.place.eq(job.first), turn.is_first.eq(jobs.valid)]
            m.d.sync += turn.follow.eq(Mux(jobs.valid, job.follow, 0))
        with m.Elif(may_begin):
            m.d.sync += [turn.follow.eq(before.follow - 1), turn.is_first.eq(0)]
        with m.If(clears):
            m.d.sync += [turn.follow.eq(0), turn.is_first.eq(0)]
        keeps = turn.follow.any() & ~turn.is_first & ~clears
        return bundle(place=turn.place, is_first=turn.is_first, keeps=keeps), fires(jobs)

    def _running(
        self, m: Module, taken: Value, job: data.View, ends: tuple[Value, Value], *, lag: int
    ) -> tuple[stream.Interface, Value]:
        """Queue each job that is ``taken``, with the count of blocks at which its bits are ``due``.

        Blocks are counted as their steps are read, and ``lag`` clocks later as their bits are
        written. Return the second count too.
        """
        jobs = self._jobs
        width = ceil_log2(jobs.blocks + 3 + lag // (2 * jobs.block * self.lanes)) + WRAP_BITS
        counts = Signal(width, name="blocks_read"), Signal(width, name="blocks_written")
        m.d.sync += [count.eq(count + end) for count, end in zip(counts, ends, strict=True)]
        layout = data.StructLayout(jobs.result | {"due": width})
        m.submodules.running = queue = Queue(layout, jobs.most)
        job = delayed(m, job, name="taken")
        m.d.comb += [queue.i.payload[name].eq(job[name]) for name in jobs.result]
        m.d.comb += queue.i.payload.due.eq(counts[0] + job.follow)
        m.d.comb += queue.i.valid.eq(delayed(m, taken, reset=True))
        return buffered(m, queue.o), counts[1]

    def _banks(
        self,
        m: Module,
        family: Family,
        writing: data.View,
        steps: data.View,
        turn: data.View,
        beat: Value,
    ) -> list[data.View]:
        """Store the steps. Return each bank's ``symbols``, and whether they ``opens`` a stretch."""
        whole, part = divmod(self._memory, self.lanes)
        opens = Cat(turn.is_first & (beat < whole + more) for more in (0, 1))
        reading = delayed(m, bundle(place=turn.place, opens=opens), name="reading")
        near = family.local_copies(m, delayed(m, writing, ENTRY_CLOCKS - 2).as_value())
        banked = []
        for number, step in enumerate(steps):
            m.submodules[f"bank{number}"] = bank = PipelinedRam(step.shape(), self._jobs.ring)
            own = writing.shape()(family.local_copy(m, near(number // _NEIGHBOURS)))
            m.d.comb += [bank.store(own.writes, own.place, step)]
            m.d.comb += bank.read_address.eq(reading.place)
            opens = delayed(m, reading.opens[number < part], bank.latency)
            banked.append(delayed(m, bundle(symbols=bank.read_word, opens=opens), name="banked"))
            reading = delayed(m, reading, 2, name="reading")
        return banked

    def _exchanged(self, m: Module, family: Family, items: Sequence[Any], ago: int) -> list[Any]:
        """From the banks' order to the lanes', or back, for items that follow the turns by ``ago``.

        In lane t's turn, bank j serves lane t - j. So the items are reversed, and then turned by
        t places, a power of two in each clock.
        """
        count, turn = len(items), delayed(m, self._lane_of_turn(m, ago - 2))
        items = [items[-k] for k in range(count)]
        for stage, bit in enumerate(turn):
            turns = family.local_copies(m, delayed(m, bit, stage))
            before, items = items, [Signal.like(item, reset_less=True) for item in items]
            moved = [before[(k - (1 << stage)) % count] for k in range(count)]
            for k, item in enumerate(items):
                m.d.sync += item.eq(Mux(turns(k // _NEIGHBOURS), moved[k], before[k]))
        return items
