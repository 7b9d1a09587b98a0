"""A search of many stored frames at once."""

from itertools import pairwise

from amaranth.hdl import Cat, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import data, stream, wiring

from viterbium.hdl.decoders.search.jobs import RING_MARGIN, Geometry, first_of
from viterbium.hdl.decoders.search.pool.bit_store import BitStore
from viterbium.hdl.decoders.search.pool.tier import Tier
from viterbium.hdl.decoders.search.pool.workers import Worker
from viterbium.hdl.decoders.search.turns import marked_layout
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.gates import wire
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import buffer_before, bundle, delayed, fires, link, streams
from viterbium.hdl.parts.ring import PipelinedRam
from viterbium.sim_model import Description

#: More than the clocks that a job spends in queues and pipelines, outside its worker.
_HANDLING = 64


class PoolCore(Core):
    """Store whole frames, let workers take them in any order, and give them out in order. ::

        i ─► intake ─► tier ─► tier       the later tier makes the larger attempts
                        └───────┴─► table of done frames ─► bit store ─► o

    Latency: at most :attr:`latency` clocks from a frame's last step to its first bit, when idle.
    No path is combinational.

    Parameters
    ----------
    workers
        Each with the attempts that it makes.
    limits
        The most survivors in each attempt.
    status
        For each status field but ``survivors``, its value if the frame ends with each attempt.
    """

    latency: int

    def __init__(
        self,
        description: Description,
        geometry: Geometry,
        workers: list[tuple[Worker, range]],
        *,
        limits: list[int],
        status: dict[str, list[int]],
        marks: ShapeLike = 0,
    ) -> None:
        self._geometry, self._status = geometry, status
        steps, widths = marked_layout(description, marks), description.decoder.status_widths
        self._count_bits = widths(description).get("survivors", 0)
        step = data.StructLayout({"symbols": steps["symbols"].shape, "marks": marks})
        stored = data.StructLayout({"address": range(geometry.steps), "step": step})
        self._stored = stream.Signature(stored, always_ready=True)
        self._tiers = [
            Tier(
                worker,
                geometry,
                self._stored,
                attempts=attempts,
                limits=limits[: attempts.stop],
                crc=description.crc if geometry.attempts > 1 else None,
            )
            for worker, attempts in workers
        ]
        checking = geometry.longest + _HANDLING
        self.latency = sum(len(each) * (worker.clocks + checking) for worker, each in workers)
        self.capacity, self.frames_inside = geometry.steps - RING_MARGIN, geometry.frames
        super().__init__(streams(steps, bit_layout(widths(description))))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tiers, note = self._tiers, self._count_bits
        m.submodules += tiers
        m.submodules.bits = bits = BitStore(self._geometry, writers=len(tiers), note=note)
        for tier, written in zip(tiers, bits.written, strict=True):
            wiring.connect(m, tier.worker.written, written)
        for tier, later in pairwise(tiers):
            wiring.connect(m, tier.handed_on, later.fresh)
        done = first_of(m, [tier.done for tier in tiers]) if tiers[1:] else tiers[0].done
        self._put_in_order(m, done, bits.i)
        self._give(m, bits.o)
        left = delayed(m, fires(bits.o) & bits.o.payload.last, reset=True)
        self._take(m, left, delayed(m, bits.o.payload.job))
        return m

    def _take(self, m: Module, left: Value, gone: data.View) -> None:
        """Store steps while there is room. Some comes free when the frame ``gone`` has left."""
        geometry, step = self._geometry, self.i.payload
        job, head = Signal(geometry.job), Signal(range(geometry.steps))
        ends, stored = fires(self.i) & step.last, self._stored.create()
        m.d.sync += [
            stored.valid.eq(fires(self.i)),
            stored.payload.address.eq(head),
            stored.payload.step.eq(bundle(symbols=step.symbols, marks=step.marks)),
        ]
        for tier in self._tiers:
            wiring.connect(m, stored, tier.stored)
        with m.If(fires(self.i)):
            m.d.sync += [head.eq(head + 1), job.top.eq(job.top + ~step.last)]

        # The clock after a frame's end takes no step, and passes the frame on.
        ended, fresh = delayed(m, ends, reset=True), self._tiers[0].fresh
        m.d.comb += [fresh.valid.eq(ended), fresh.payload.eq(job)]
        with m.If(ended):
            m.d.sync += [job.frame.eq(job.frame + 1), job.start.eq(head), job.top.eq(0)]

        spare = Signal(range(geometry.frames + 1), init=geometry.frames)
        newest_free = Signal(len(head), init=geometry.steps - 1)
        m.d.sync += spare.eq(spare + left - ended)
        with m.If(left):
            m.d.sync += newest_free.eq(gone.start + gone.top)
        room = delayed(m, (newest_free - head)[: len(head)]) >= RING_MARGIN // 2
        m.d.sync += self.i.ready.eq(room & ~ends & (spare > ended))

    def _put_in_order(self, m: Module, done: stream.Interface, ordered: stream.Interface) -> None:
        """Note each job that is done under its frame's number, and offer the oldest frame's."""
        numbers = self._geometry.numbers
        m.submodules.table = table = PipelinedRam(self._geometry.job, numbers)
        # A frame's flag changes each time that its number comes round, so none needs clearing.
        flags, oldest = Signal(numbers), Signal(range(2 * numbers))
        m.d.comb += [
            done.ready.eq(1),
            table.store(done.valid, done.payload.frame, done.payload),
            table.read_address.eq(oldest),
            ordered.payload.job.eq(table.read_word),
        ]
        m.d.sync += flags.eq(flags ^ Mux(done.valid, 1 << done.payload.frame, 0))
        fetching = Signal(table.latency)
        m.d.sync += fetching.eq(Cat(flags.bit_select(oldest[:-1], 1) != oldest[-1], fetching))
        m.d.comb += ordered.valid.eq(fetching[-1])
        with m.If(fires(ordered)):
            m.d.sync += [oldest.eq(oldest + 1), fetching.eq(0)]
        if self._count_bits:
            m.d.comb += ordered.payload.note.eq(self._tally(m, oldest))

    def _tally(self, m: Module, frame: Value) -> Value:
        """Add up each frame's survivors. Return those of ``frame``, when the table does."""
        (tier,) = self._tiers
        counted = tier.worker.counted
        adding, telling = (PipelinedRam(self._count_bits, self._geometry.numbers) for _ in range(2))
        m.submodules += [adding, telling]
        m.d.comb += [adding.read_address.eq(counted.payload.frame), telling.read_address.eq(frame)]
        # A frame's next step comes a lap later, long after this sum is back in the RAM.
        step = delayed(m, counted.payload, adding.latency + 1)
        first = delayed(m, counted.payload.first, adding.latency)
        before = delayed(m, Mux(first, 0, adding.read_word))
        total, place = delayed(m, before + step.count), delayed(m, step.frame)
        write = delayed(m, counted.valid, adding.latency + 2, reset=True)
        for ram in (adding, telling):
            m.d.comb += ram.store(write, place, total)
        return telling.read_word

    def _give(self, m: Module, read: stream.Interface) -> None:
        """Give out the bits of the tier that made the last attempt, with the frame's status."""
        attempt, given = wire(m, read.payload.job.attempt), buffer_before(m, self.o)
        tier_of = [index for index, tier in enumerate(self._tiers) for _ in tier.attempts]
        fields = {name: look_up(values, attempt) for name, values in self._status.items()}
        if self._count_bits:
            fields["survivors"] = read.payload.note
        bit = read.payload.bits.bit_select(look_up(tier_of, attempt), 1)
        link(m, read, given, bit=bit, last=read.payload.last, **fields)
