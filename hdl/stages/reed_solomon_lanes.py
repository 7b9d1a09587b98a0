"""Reed-Solomon decoding at a byte a clock."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, fifo, stream
from amaranth.utils import ceil_log2

from viterbium.hdl.codes.reed_solomon.corrector import OverlappingCorrector
from viterbium.hdl.parts.layouts import status_widths, without_status
from viterbium.hdl.parts.lockstep import Flow
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, link
from viterbium.hdl.parts.ring import PipelinedRam
from viterbium.hdl.parts.stage import StageCore, for_lanes
from viterbium.hdl.stages.reed_solomon import ReedSolomon, basis_of, corrected_ends, in_order
from viterbium.sim_model.codes.galois import ORDER
from viterbium.sim_model.stages import reed_solomon
from viterbium.sim_model.sync.watch import slip_in_codewords


class FlowingReedSolomon(StageCore):
    """Store one frame while others are corrected and given. Each has a *slot* in all three RAMs. ::

        i ─┬─► frame RAM ────────────────────────────► XOR ─► o
           └─► word RAM ─► corrector ─► error RAM ──────┘

    Its frames must have the right length. Throughput: a codeword in the corrector's ``period``,
    whatever its errors.
    """

    model, is_wide = reed_solomon.ReedSolomon, True

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self._depth, self._bytes = stage.rs_depth, stage.input.frame // 8
        self._corrector = OverlappingCorrector(stage.code, self._bytes // self._depth)
        # A frame stays for the time of three frames and two codewords.
        self._slots = 4 if self._depth > 1 else 8
        self.bits_per_clock = 8 * self._bytes / (self._depth * self._corrector.period)
        self.implied_options = basis_of(stage)
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        m, size = Module(), self._slots << ceil_log2(self._bytes)
        m.submodules.frames = frames = PipelinedRam(8, size)
        m.submodules.words = words = PipelinedRam(8, size)
        m.submodules.errors = errors = PipelinedRam(8, size)
        m.submodules.corrector = self._corrector
        stored, given = self._count(), self._count()
        status = self._store(m, frames, words, stored, given)
        self._read(m, words, stored)
        self._give(m, frames, errors, self._judge(m, errors, status), given)
        return m

    def _count(self) -> Signal:
        """Of frames. Without its top bit it is the next one's slot."""
        return Signal(range(2 * self._slots), src_loc_at=1)

    def _queue(self, m: Module, push: Value, entry: data.View) -> stream.Interface:
        """With room for every slot."""
        queue = fifo.SyncFIFOBuffered(width=len(entry.as_value()), depth=self._slots + 1)
        m.submodules += queue
        m.d.comb += [queue.w_en.eq(push), queue.w_data.eq(entry)]
        link(m, queue.r_stream, entries := stream.Signature(entry.shape()).create())
        return entries

    def _store(
        self, m: Module, frames: PipelinedRam, words: PipelinedRam, stored: Signal, given: Value
    ) -> stream.Interface:
        """Return the queue of the status with which the frames came."""
        byte, takes = delayed(m, self.i.payload, name="byte"), delayed(m, fires(self.i), reset=True)
        address, ends = Signal(range(self._bytes)), takes & byte.last
        m.d.sync += [address.eq(Mux(ends, 0, address + takes)), stored.eq(stored + ends)]
        is_full = (stored ^ given) == self._slots
        m.d.sync += self.i.ready.eq(~is_full & ~ends & ~(fires(self.i) & self.i.payload.last))
        number = in_order(self.stage, byte.data)
        m.d.comb += [ram.store(takes, Cat(address, stored), number) for ram in (frames, words)]
        names = status_widths(byte.shape())
        return self._queue(m, ends, bundle(**{name: byte[name] for name in names}))

    def _read(self, m: Module, words: PipelinedRam, stored: Value) -> None:
        """Feed the corrector each codeword of each stored frame."""
        corrector, length = self._corrector, self._bytes // self._depth
        read, codeword = self._count(), Signal(range(self._depth))
        address, clock = (
            Signal(range(self._bytes), reset_less=True),
            Signal(range(corrector.period)),
        )
        is_idle, reads = Signal(init=1), Signal()
        is_last = delayed(m, reads & (clock == length - 2), reset=True, name="is_last")
        m.d.sync += [address.eq(address + self._depth), clock.eq(clock + 1)]
        with m.If(is_idle):
            waits = read != stored
            m.d.sync += [address.eq(codeword), clock.eq(0), reads.eq(waits), is_idle.eq(~waits)]
        with m.Elif(clock == corrector.period - 2):
            m.d.sync += is_idle.eq(1)
        with m.If(is_last):
            is_final = codeword == self._depth - 1
            m.d.sync += [reads.eq(0), codeword.eq(Mux(is_final, 0, codeword + 1))]
            m.d.sync += read.eq(read + is_final)
        m.d.comb += [
            words.read_address.eq(Cat(address, read)),
            corrector.left_out.eq(ORDER - length),
            corrector.takes.eq(delayed(m, reads, words.latency + 1, reset=True)),
            corrector.is_last.eq(delayed(m, is_last, words.latency + 1)),
            corrector.byte.eq(delayed(m, words.read_word)),
        ]

    def _judge(self, m: Module, errors: PipelinedRam, came: stream.Interface) -> stream.Interface:
        """Store the errors. Return the queue of each frame's status, and of what to do with it."""
        corrector, depth = self._corrector, self._depth
        slot, codeword, address = self._count(), Signal(range(depth)), Signal(range(self._bytes))
        m.d.comb += errors.store(corrector.gives, Cat(address, slot), corrector.error)
        is_good, count = Signal(depth), Signal.like(self.o.payload.rs_corrected)
        is_final = codeword == depth - 1
        with m.If(corrector.gives):
            m.d.sync += address.eq(address + depth)
        with m.If(corrector.done):
            following = Mux(is_final, 0, codeword + 1)
            m.d.sync += [codeword.eq(following), address.eq(following), slot.eq(slot + is_final)]
            m.d.sync += is_good.eq(Cat(is_good[1:], corrector.is_good))
            m.d.sync += count.eq(count + Mux(corrector.is_good, corrector.count, 0))
        ends = delayed(m, corrector.done & is_final, 2, reset=True, name="ends")
        with m.If(ends):
            m.d.sync += count.eq(0)
        m.d.comb += came.ready.eq(ends)

        status = {name: came.payload[name] for name, _ in came.payload.shape()}
        status |= {"rs_ok": (rs_ok := delayed(m, is_good.all())), "rs_corrected": count}
        negates = Value.cast(0)
        if "next_word" in status:
            clears = Signal(init=1)  # after a frame, and after a reset
            m.d.sync += clears.eq(ends)
            touched = corrected_ends(m, corrector, address, self._bytes - 1, clears)
            slip = slip_in_codewords(
                status.pop("next_word"), *touched, is_whole=self.stage.is_whole
            )
            status["slipped"] = delayed(m, slip.is_suspect[0]) & rs_ok
            negates = delayed(m, slip.is_complement[0]) & rs_ok
        drops = status.get("doubtful", 0) & ~rs_ok
        return self._queue(m, ends, bundle(is_good=is_good, negates=negates, drops=drops, **status))

    def _give(
        self,
        m: Module,
        frames: PipelinedRam,
        errors: PipelinedRam,
        judged: stream.Interface,
        given: Signal,
    ) -> None:
        """Give each judged frame's data. Its status holds until its last byte has left."""
        m.submodules.out = queue = Flow.queue(without_status(self.o.payload.shape()))
        link(m, buffered(m, queue.o), self.o)
        output, room = Signal.like(queue.i.payload, reset_less=True), Signal()
        m.d.sync += room.eq(queue.i.ready)
        frame, top = judged.payload, self.stage.output.frame // 8 - 1
        address, is_good = Signal(range(self._bytes), reset_less=True), Signal(self._depth)
        is_busy, reads, is_last, frees = Signal(), Signal(), Signal(), Signal()
        m.d.sync += frees.eq(fires(self.o) & self.o.payload.last)
        m.d.comb += judged.ready.eq(frees)
        with m.If(frees):
            m.d.sync += [is_busy.eq(0), given.eq(given + 1)]
        with m.If(~is_busy):
            m.d.sync += [is_busy.eq(judged.valid), frees.eq(judged.valid & frame.drops)]
            m.d.sync += [reads.eq(judged.valid & ~frame.drops), is_good.eq(frame.is_good)]
            m.d.sync += [address.eq(0), is_last.eq(top == 0)]
        with m.If(reads & room):
            m.d.sync += [
                address.eq(address + 1),
                is_last.eq(address == top - 1),
                reads.eq(~is_last),
            ]
        m.d.comb += [ram.read_address.eq(Cat(address, given)) for ram in (frames, errors)]
        byte, error = (delayed(m, ram.read_word) for ram in (frames, errors))
        valid = delayed(m, reads & room, frames.latency + 1, reset=True)
        with m.If(valid):  # bit 0 belongs to this byte's codeword
            m.d.sync += is_good.eq(is_good.rotate_right(1))
        corrected = byte ^ Mux(is_good[0], error, 0) ^ frame.negates.replicate(8)
        m.d.sync += [output.data.eq(in_order(self.stage, corrected)), output.keep.eq(1)]
        m.d.sync += output.last.eq(delayed(m, is_last, frames.latency + 1))
        m.d.comb += [queue.i.valid.eq(delayed(m, valid, reset=True)), queue.i.payload.eq(output)]
        names = status_widths(self.o.payload.shape())
        m.d.comb += [self.o.payload[name].eq(frame[name]) for name in names]


for_lanes(FlowingReedSolomon, otherwise=ReedSolomon)
