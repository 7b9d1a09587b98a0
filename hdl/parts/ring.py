"""Block RAM, and queues made of it."""

from amaranth.hdl import Module, ShapeLike, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from viterbium.hdl.parts.stages import delayed, fires, has_room


def block_ram(shape: ShapeLike, depth: int) -> memory.Memory:
    """A RAM whose user ignores any word that is read in the clock in which it is written.

    Saying so spares the bypass logic that synthesis would otherwise add.
    """
    attributes = {"ram_style": "block", "no_rw_check": 1}
    return memory.Memory(shape=shape, depth=depth, init=[], attrs=attributes)


def power_of_two(at_least: int) -> int:
    """The smallest power of two that is not below ``at_least``."""
    return 1 << ceil_log2(at_least)


class Ring(wiring.Component):
    """A circular buffer that is written in any order, and read in order up to a limit.

    The writer must stay less than a lap ahead of ``position``.

    Latency: 2 clocks from ``limit`` to ``o``. Throughput: 1 word a clock.

    Members
    -------
    write, address, word : In
        The write port.
    limit : In
        The first address that is not yet to be read.
    position : Out
        The next address to be read.
    o : Out(stream)
        The words, from a register: a block RAM's own output is too late for further logic.
    """

    o: stream.Interface

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self._shape, self._depth = shape, depth
        width = exact_log2(depth)
        super().__init__(
            {
                "write": In(1),
                "address": In(width),
                "word": In(shape),
                "limit": In(width),
                "position": Out(width),
                "o": Out(stream.Signature(shape)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = block_ram(self._shape, self._depth)
        writer, reader = ram.write_port(), ram.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.address),
            writer.data.eq(self.word),
            reader.en.eq(has_room(self.o)),
            reader.addr.eq(self.position),
        ]
        fetched = Signal()
        with m.If(has_room(self.o)):
            m.d.sync += [fetched.eq(0), self.o.valid.eq(fetched), self.o.payload.eq(reader.data)]
            with m.If(self.position != self.limit):
                m.d.sync += [fetched.eq(1), self.position.eq(self.position + 1)]
        return m


class Queue(wiring.Component):
    """A first-in, first-out queue of at least ``capacity`` words in a :class:`Ring`.

    Unlike ``amaranth.lib.fifo``, it drives ``i.ready`` and ``o`` from registers, which the
    decoders' clock rates need. Latency: 3 clocks. Throughput: 1 word a clock.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(self, shape: ShapeLike, capacity: int) -> None:
        self._ring = Ring(shape, power_of_two(capacity + 4))
        super().__init__({"i": In(stream.Signature(shape)), "o": Out(stream.Signature(shape))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ring = ring = self._ring
        wiring.connect(m, ring.o, wiring.flipped(self.o))
        head = Signal.like(ring.address)
        m.d.comb += [
            ring.write.eq(fires(self.i)),
            ring.address.eq(head),
            ring.word.eq(self.i.payload),
            ring.limit.eq(head),
        ]
        with m.If(fires(self.i)):
            m.d.sync += head.eq(head + 1)
        # Two more words can arrive before ready falls, so it falls four short of a lap.
        used = delayed(m, (head - ring.position)[: len(head)], reset=True)
        m.d.sync += self.i.ready.eq(~used[2:].all())
        return m
