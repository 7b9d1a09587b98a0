"""Gives several frames their turns in one engine."""

from amaranth.hdl import Cat, EnableInserter, Module, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.search.jobs import Geometry
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import buffer_before, bundle, delayed, fires
from viterbium.hdl.parts.ring import PipelinedRam


class Interleaver(wiring.Component):
    """Send jobs round a ring of ``slots`` registers. Each lap gives each job one turn. ::

        jobs ─► slot ─► ... ─► slot ─┬─► address ─► the stored steps ─► o
                 ▲                   │
                 └── until its last ─┘

    If ``o`` is always ready, a job's turns are exactly ``slots`` clocks apart.

    Members
    -------
    stored : In(stream)
        Each step as it enters the pool: its ``address``, and ``step`` with symbols and marks.
    jobs : In(stream)
        Each is taken when an empty slot comes by.
    retired : Out(stream)
        The attempt of a job that has left its slot.
    """

    jobs: stream.Interface
    o: stream.Interface

    def __init__(
        self,
        geometry: Geometry,
        stored: wiring.Signature,
        turns: stream.Signature,
        *,
        slots: int,
        closes: bool,
    ) -> None:
        self._geometry, self._slots, self._closes = geometry, slots, closes
        super().__init__(
            {
                "stored": In(stored),
                "jobs": In(stream.Signature(geometry.job)),
                "retired": Out(stream.Signature(range(geometry.attempts), always_ready=True)),
                "o": Out(turns),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stored, turns = self.stored, self.o
        if not self.o.signature.always_ready:
            turns = buffer_before(m, self.o)
        m.submodules.ram = ram = PipelinedRam(stored.payload.step.shape(), self._geometry.steps)
        m.d.comb += [
            ram.store(stored.valid, stored.payload.address, stored.payload.step),
            ram.advance.eq(turns.ready),
        ]
        m.submodules.ring = EnableInserter(turns.ready)(self._ring(ram, turns))
        return m

    def _ring(self, ram: PipelinedRam, turns: stream.Interface) -> Module:
        """All of this stands still while the engine is not ready."""
        m = Module()
        geometry, job = self._geometry, self.jobs.payload
        # `left` counts the turns down, to -1 in the last.
        slot = data.StructLayout({"label": geometry.label, "left": signed(len(job.top) + 1)})
        entering, filling = Signal(slot), Signal()
        head = delayed(m, entering, self._slots)
        filled = delayed(m, filling, self._slots, reset=True)
        last = head.left[-1]
        with m.If(filled & ~last):
            m.d.comb += [filling.eq(1), entering.label.job.eq(head.label.job)]
            m.d.comb += [
                entering.label.turn.eq(head.label.turn + 1),
                entering.left.eq(head.left - 1),
            ]
        with m.Else():
            m.d.comb += [self.jobs.ready.eq(turns.ready), filling.eq(self.jobs.valid)]
            m.d.comb += [entering.label.job.eq(job), entering.left.eq(job.top + self._closes - 1)]
        m.d.comb += [
            self.retired.valid.eq(filled & last & turns.ready),
            self.retired.payload.eq(head.label.job.attempt),
        ]

        in_tail = head.left < geometry.tail + self._closes - 1
        flags = bundle(in_tail=in_tail, opening=head.label.turn == 0, last=last)
        flags, label = (delayed(m, each, 1 + ram.latency) for each in (flags, head.label))
        turn = turns.payload
        m.d.comb += [
            ram.read_address.eq(delayed(m, head.label.job.start + head.label.turn)),
            turns.valid.eq(delayed(m, filled, 1 + ram.latency, reset=True)),
            turn.symbols.eq(ram.read_word.symbols),
            turn.plan.marks.eq(ram.read_word.marks),
            turn.plan.attempt.eq(label.job.attempt),
            Cat(turn.in_tail, turn.opening, turn.last).eq(flags),
            turn.label.eq(label),
        ]
        return m


def admitted(
    m: Module, jobs: stream.Interface, retired: stream.Interface, limits: list[int], room: int
) -> stream.Interface:
    """Hold each job back until the engine has ``room`` for its attempt's limit beside the others'.

    So many small attempts share the engine, and the largest has it alone.
    """
    let_in, free = jobs.signature.create(), Signal(range(room + 1), init=room)
    needed = delayed(m, look_up(limits, jobs.payload.attempt))
    credit, debit = Signal.like(free), Signal.like(free)
    m.d.sync += [credit.eq(0), debit.eq(0), free.eq(free + delayed(m, credit - debit, reset=True))]
    with m.If(retired.valid):
        m.d.sync += credit.eq(look_up(limits, retired.payload))
    # A job waits until `free` has had time to show the one before.
    waited = Signal(3)
    m.d.sync += [waited.eq(Cat(jobs.valid, waited)), let_in.valid.eq(waited[-1] & (needed <= free))]
    m.d.comb += [let_in.payload.eq(jobs.payload), jobs.ready.eq(fires(let_in))]
    with m.If(fires(let_in)):
        m.d.sync += [debit.eq(needed), waited.eq(0), let_in.valid.eq(0)]
    return let_in
