"""Pipeline registers, and ways to join streams."""

from typing import Any

from amaranth.hdl import Cat, Const, EnableInserter, Module, Mux, ShapeLike, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out


class Streaming(wiring.Component):
    """A component that takes the stream ``i``, and gives the stream ``o``."""

    i: stream.Interface
    o: stream.Interface


def streams(taken: ShapeLike, given: ShapeLike) -> dict[str, wiring.Member]:
    """The members of a :class:`Streaming` whose payloads have these shapes."""
    return {"i": In(stream.Signature(taken)), "o": Out(stream.Signature(given))}


def delayed(
    m: Module, value: Any, clocks: int = 1, *, reset: bool = False, name: str | None = None
) -> Any:
    """Return ``value`` as it was ``clocks`` ago. Only control signals need ``reset``.

    ``name`` is that of the last register, for waveforms and timing reports.
    """
    for left in reversed(range(clocks)):
        derived = f"{getattr(Value.cast(value), 'name', 'value')}_d"
        label = name if name and not left else derived
        register = Signal(value.shape(), name=label, reset_less=not reset)
        m.d.sync += register.eq(value)
        value = register
    return value


def staged(
    m: Module, beat: data.View, clocks: int = 1, *, strobe: str = "valid", name: str | None = None
) -> data.View:
    """``beat`` some ``clocks`` later. Only its field ``strobe`` is reset."""
    late = Signal(beat.shape(), name=name)
    m.d.comb += late.eq(delayed(m, beat, clocks))
    m.d.comb += late[strobe].eq(delayed(m, beat[strobe], clocks, reset=True))
    return late


def bundle(**fields: Any) -> data.View:
    """The named values as one struct, so that they pass through a pipeline together."""
    layout = data.StructLayout({name: value.shape() for name, value in fields.items()})
    return data.View(layout, Cat(*fields.values()))


def every(m: Module, period: int, counts: Value) -> Value:
    """High while the next clock with ``counts`` is a ``period``-th one."""
    left = Signal(range(period), init=period - 1)
    with m.If(counts):
        m.d.sync += left.eq(Mux(left == 0, period - 1, left - 1))
    return left == 0


def held_for(m: Module, start: Value, clocks: int) -> Value:
    """High with ``start`` and after it, for ``clocks`` in all."""
    if clocks < 2:
        return start if clocks else Const(0)
    # It counts down to -1 and stays there, so its sign bit says that the time is over.
    left = Signal(signed(clocks.bit_length() + 1), init=-1)
    m.d.sync += left.eq(Mux(start, clocks - 2, left - ~left[-1]))
    return start | ~left[-1]


def fires(port: stream.Interface) -> Value:
    """High in the clocks in which ``port`` makes a transfer."""
    return port.valid & port.ready


def has_room(port: stream.Interface) -> Value:
    """High when the register that drives ``port`` may load: it is empty, or being emptied."""
    return ~port.valid | port.ready


def link(m: Module, source: stream.Interface, sink: stream.Interface, /, **fields: Any) -> None:
    """Pass each transfer on: the whole payload, or just the sink's ``fields`` as given."""
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
    if not fields:
        m.d.comb += sink.payload.eq(source.payload)
    for name, value in fields.items():
        m.d.comb += sink.payload[name].eq(value)


def fork(m: Module, source: stream.Interface, *sinks: stream.Interface) -> None:
    """Give each transfer to all ``sinks`` in one clock. No ``ready`` may wait for ``valid``."""
    m.d.comb += source.ready.eq(Cat(sink.ready for sink in sinks).all())
    for sink in sinks:
        others_ready = Cat(other.ready for other in sinks if other is not sink).all()
        m.d.comb += [sink.valid.eq(source.valid & others_ready), sink.payload.eq(source.payload)]


class SkidBuffer(Streaming):
    """A stream register that also registers ``ready``.

    Latency: 1 clock. Throughput: 1 transfer a clock. No path is combinational.
    """

    latency = 1

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(streams(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The source sees a stall a clock late, and the word that it sent meanwhile waits here.
        spare = Signal.like(self.i.payload, reset_less=True)
        spare_empty = Signal(init=1)

        m.d.comb += self.i.ready.eq(spare_empty)
        with m.If(spare_empty):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(has_room(self.o)):
            m.d.sync += [self.o.valid.eq(self.i.valid | ~spare_empty), spare_empty.eq(1)]
            with m.If(spare_empty):
                m.d.sync += self.o.payload.eq(self.i.payload)
            with m.Else():
                m.d.sync += self.o.payload.eq(spare)
        with m.Elif(self.i.valid):
            m.d.sync += spare_empty.eq(0)
        return m


def buffered(m: Module, source: stream.Interface) -> stream.Interface:
    """Return ``source`` behind a :class:`SkidBuffer`."""
    buffer = SkidBuffer(source.payload.shape())
    m.submodules += buffer
    link(m, source, buffer.i)
    return buffer.o


def buffer_before(m: Module, sink: stream.Interface) -> stream.Interface:
    """Return a new stream, which reaches ``sink`` through a :class:`SkidBuffer`."""
    source = stream.Signature(sink.payload.shape()).create(src_loc_at=1)  # named by the caller
    link(m, buffered(m, source), sink)
    return source


class Stalling:
    """A pipeline of beats that has no ``ready``, between two streams that have.

    Build it in :attr:`m` from the stream :attr:`i`, and give its last stage to :meth:`finish`.
    It stands still while :attr:`advance` is low.
    """

    def __init__(self, outer: Module, source: stream.Interface, *, name: str) -> None:
        self._outer, self._name = outer, name
        self.m, self.advance = Module(), Signal(name=f"{name}_advance")
        self.i = stream.Signature(source.payload.shape()).create(path=(name,))
        outer.d.comb += [self.i.valid.eq(source.valid), self.i.payload.eq(source.payload)]
        outer.d.comb += source.ready.eq(self.i.ready & self.advance)

    def finish(self, beat: data.View) -> stream.Interface:
        """Return the beats that are ``valid``, as a stream."""
        m, buffer = self._outer, SkidBuffer(beat.shape())
        m.submodules[self._name] = EnableInserter(self.advance)(self.m)
        m.submodules[f"{self._name}_buffer"] = buffer
        m.d.comb += [buffer.i.valid.eq(beat.valid), buffer.i.payload.eq(beat)]
        m.d.comb += self.advance.eq(buffer.i.ready)
        return buffer.o
