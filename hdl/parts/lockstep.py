"""Pipelines that move one place for each beat of a stream, so that a delay is a number of beats."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import (
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Elaboratable,
    EnableInserter,
    Module,
    Mux,
    ResetInserter,
    ShapeLike,
    Signal,
    Value,
)
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.pipeline import buffer_before, buffered, bundle, delayed, fires, link
from viterbium.hdl.parts.ring import PipelinedRam, Queue, power_of_two


class Lockstep:
    """The handshakes of such a pipeline, between the streams ``i`` and ``o`` of ``core``.

    After ``last``, it runs on with zeros until that beat has passed through. It is then reset, so
    that the next stream starts afresh. No path is combinational.

    Attributes
    ----------
    body
        The pipeline: a module whose registers move only with ``advance``.
    beside
        A module that runs in every clock, and is reset with the pipeline.
    given
        The input's payload.
    hold
        While this is high, the pipeline stands still.
    """

    def __init__(self, core: wiring.Component) -> None:
        self._m, self.body, self.beside = Module(), Module(), Module()
        self._source, self._sink = core.i, buffer_before(self._m, core.o)
        self.given, self.output = self._source.payload, self._sink.payload
        self.advance, self.hold, self._flushing = Signal(), Signal(), Signal()

    def item(self, value: Value) -> data.View:
        """``value``, which is made from ``given``, with ``real`` and ``last``; else all zeros."""
        item = bundle(value=value, real=Value.cast(1), last=self.given.last)
        return data.View(item.shape(), Mux(self._flushing, 0, item))

    def finish(self, *, emits: Value, ends: Value) -> Module:
        """Return the core. ``output`` leaves if ``emits``, and ``ends`` is the item's ``last``."""
        m, source, sink = self._m, self._source, self._sink
        may_move, restart = sink.ready & ~self.hold, delayed(m, self.advance & ends, reset=True)
        m.d.comb += [
            self.advance.eq(may_move & (source.valid | self._flushing)),
            source.ready.eq(may_move & ~self._flushing),
            sink.valid.eq(self.advance & emits),
        ]
        with self.beside.If(self.advance & source.payload.last):
            self.beside.d.sync += self._flushing.eq(1)
        self.beside.submodules.body = EnableInserter(self.advance)(self.body)
        m.submodules.pipeline = ResetInserter(restart)(self.beside)
        return m


class Flow:
    """In the place of a :class:`Lockstep`, for a pipeline that is too wide for one enable.

    The ``body`` moves in every clock, with gaps where no item is ``real``. A queue after it has
    room for all that is on its way.
    """

    #: The longest pipeline, with the clocks in which the source learns that the queue is full.
    LONGEST = 32

    def __init__(self, core: wiring.Component) -> None:
        self._m, self.body, self._source = Module(), Module(), core.i
        self._m.submodules.queue = queue = self._queue = Flow.queue(core.o.payload.shape())
        link(self._m, buffered(self._m, queue.o), core.o)
        self.given, self.output = delayed(self._m, core.i.payload), Signal.like(core.o.payload)

    @classmethod
    def queue(cls, shape: ShapeLike) -> Queue:
        """For the end of such a pipeline."""
        return Queue(shape, cls.LONGEST, margin=cls.LONGEST, fast=True)

    def item(self, value: Value) -> data.View:
        """``value``, which is made from ``given``, with ``real`` and ``last``."""
        is_real = delayed(self._m, fires(self._source), reset=True, name="is_real")
        return bundle(value=value, real=is_real, last=is_real & self.given.last)

    def finish(self, *, emits: Value, ends: Value) -> Module:
        """As :meth:`Lockstep.finish`."""
        m, source, queue = self._m, self._source, self._queue
        restart, has_ended = Signal(init=1), Signal()
        m.submodules.pipeline = reset_only_by(m, restart, self.body)
        ending = has_ended | fires(source) & source.payload.last
        m.d.sync += [restart.eq(ends & ~restart), has_ended.eq(ending & ~restart)]
        m.d.sync += source.ready.eq(delayed(m, queue.i.ready, reset=True) & ~ending)
        m.d.comb += queue.i.valid.eq(delayed(m, emits & ~restart, reset=True))
        m.d.comb += queue.i.payload.eq(delayed(m, self.output))
        return m


def reset_only_by(m: Module, restart: Signal, body: Module) -> Elaboratable:
    """For a ``body`` so wide that a gate before its reset would be too slow.

    ``restart`` must be a register that is 1 after a reset. Ignore the body in that clock.
    """
    m.domains.body = domain = ClockDomain("body", local=True)
    m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(restart)]
    return DomainRenamer(domain.name)(body)


class DelayLine(wiring.Component):
    """A shift register of ``delay`` words in block RAM. After a reset it holds zeros."""

    #: The shortest delay, in which no word is read as it is written.
    SHORTEST = PipelinedRam.latency + 1

    def __init__(self, shape: ShapeLike, delay: int) -> None:
        assert delay >= self.SHORTEST
        self._delay = delay
        super().__init__({"advance": In(1, init=1), "word": In(shape), "late": Out(shape)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        depth = power_of_two(self._delay)
        m.submodules.ram = ram = PipelinedRam(self.word.shape(), depth)
        lead, is_full = self._delay - ram.latency, Signal()
        writing, reading = Signal(range(depth)), Signal(range(depth), init=depth - lead)
        m.d.comb += [
            ram.store(self.advance, writing, self.word),
            ram.advance.eq(self.advance),
            ram.read_address.eq(reading),
            self.late.eq(ram.read_word),
        ]
        with m.If(~is_full):
            m.d.comb += self.late.eq(0)
        with m.If(self.advance):
            m.d.sync += [writing.eq(writing + 1), reading.eq(reading + 1)]
            with m.If(writing == self._delay - 1):
                m.d.sync += is_full.eq(1)
        return m


def delayed_in_ram(m: Module, value: Value, delay: int, advance: Value | int = 1) -> Value:
    """``value`` as it was ``delay`` advances ago. A RAM needs ``advance`` even in a ``body``."""
    line = DelayLine(value.shape(), delay)
    m.submodules += line
    m.d.comb += [line.advance.eq(advance), line.word.eq(value)]
    return line.late


def delayed_by(m: Module, value: Any, beats: int, advance: Value) -> Any:
    """``value`` as it was ``beats`` advances ago, or zeros, in a module that moves with those.

    A long delay lies in RAM, with a register after it, as the RAM may be far from what reads it.
    """
    if beats <= DelayLine.SHORTEST + 1:
        return delayed(m, value, beats, reset=True)
    return delayed(m, delayed_in_ram(m, value, beats - 1, advance), reset=True, name="late")


def shift_register(m: Module, value: Value, length: int) -> list:
    """``value`` as it was 1, 2 and up to ``length`` clocks ago. A reset clears it."""
    return [value := delayed(m, value, reset=True, name=f"tap{tap}") for tap in range(length)]


def summed(m: Module, values: Sequence[Value], clocks: int, *, reset: bool = True) -> Value:
    """The sum of up to ``2 ** clocks`` values, that many clocks later."""
    values = list(values) or [Value.cast(0)]
    for _ in range(clocks):
        pairs = (values[first : first + 2] for first in range(0, len(values), 2))
        values = [delayed(m, sum(pair[1:], pair[0]), reset=reset, name="sum") for pair in pairs]
    (total,) = values
    return total


def ages_reached(m: Module, event: Value, *ages: int, stride: Value | int = 1) -> list[Signal]:
    """For each age from 3 up: whether ``event`` was last high that many clocks ago, or more.

    They are high after a reset. The counter restarts a clock late, so that ``event`` drives little.
    With a ``stride``, a clock counts for that many, and the flags are right after 3 strides of 1.
    """
    has_restarted = delayed(m, event, reset=True, name="has_restarted")
    leaps = isinstance(stride, Value)
    count, flags = Signal(range(max(ages) + (leaps << len(Value.cast(stride))))), []
    m.d.sync += count.eq(Mux(has_restarted, 0, count + stride))
    for age in ages:
        flags.append(flag := Signal(init=1, name=f"reached_{age}"))
        is_due = count >= age - 3 if leaps else count == age - 3
        m.d.sync += flag.eq(~event & (flag | ~has_restarted & is_due))
    return flags
