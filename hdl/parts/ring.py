"""Block RAM, and queues made of it."""

from typing import Any

from amaranth.hdl import Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from viterbium.hdl.families.family import family_of
from viterbium.hdl.families.portable import block_ram as block_ram
from viterbium.hdl.parts.pipeline import Streaming, delayed, fires, has_room, streams

#: The words of its ring that a :class:`Queue` leaves spare, unless it is given another margin.
QUEUE_MARGIN = 4
#: A longer delay line lies in RAM.
_MOST_REGISTERS = 3


def power_of_two(at_least: int) -> int:
    """The smallest power of two that is not below ``at_least``."""
    return 1 << ceil_log2(at_least)


def has_room_for_more(m: Module, written: Value, read: Value, margin: int = QUEUE_MARGIN) -> Value:
    """Whether a ring with these pointers had more than ``margin`` words free, a clock ago.

    Both sizes are powers of two, so the count is within the margin when its upper bits are all 1.
    """
    used = delayed(m, (written - read)[: len(read)], reset=True)
    return ~used[exact_log2(margin) :].all()


class PipelinedRam(wiring.Component):
    """A :func:`block_ram` with a register after it, as its own output is too late for logic.

    Latency: 2 clocks in which ``advance`` is high, from ``read_address`` to ``read_word``.
    """

    latency = 2

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self._depth = depth
        super().__init__(
            {
                "write": In(1),
                "write_address": In(range(depth)),
                "write_word": In(shape),
                "advance": In(1, init=1),
                "read_address": In(range(depth)),
                "read_word": Out(shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        family_of(platform).add_ram(m, self, self._depth)
        return m

    def store(self, enable: Any, address: Any, word: Any) -> list[Any]:
        """The statements that write ``word`` at ``address`` while ``enable`` is high."""
        return [self.write.eq(enable), self.write_address.eq(address), self.write_word.eq(word)]


def delay_line(m: Module, value: Any, clocks: int, *, name: str) -> Any:
    """Return ``value`` as it was ``clocks`` ago, with no reset. A long line is a RAM."""
    if clocks <= _MOST_REGISTERS:
        return delayed(m, value, clocks, name=name)
    distance = clocks - PipelinedRam.latency
    m.submodules[name] = ram = PipelinedRam(value.shape(), power_of_two(distance + 1))
    written, read = Signal.like(ram.write_address, init=distance), Signal.like(ram.read_address)
    m.d.sync += [written.eq(written + 1), read.eq(read + 1)]
    m.d.comb += [ram.write.eq(1), ram.write_word.eq(value)]
    m.d.comb += [ram.write_address.eq(written), ram.read_address.eq(read)]
    return ram.read_word


class SinglePortRam(wiring.Component):
    """A RAM that either writes or reads in a clock, as some chips' largest do.

    Latency: 1 clock without ``write``, from ``address`` to ``read_word``.
    """

    def __init__(self, width: int, depth: int) -> None:
        self._depth = depth
        ports = {"address": In(range(depth)), "write": In(1), "write_word": In(width)}
        super().__init__({**ports, "read_word": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        width = len(self.write_word)
        style = family_of(platform).single_port_style(width, self._depth)
        m.submodules.ram = ram = memory.Memory(
            shape=width, depth=self._depth, init=[], attrs={"ram_style": style}
        )
        writer, reader = ram.write_port(), ram.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.address),
            writer.data.eq(self.write_word),
            reader.en.eq(~self.write),
            reader.addr.eq(self.address),
            self.read_word.eq(reader.data),
        ]
        return m


class Ring(wiring.Component):
    """A circular buffer that is written in any order, and read in order up to a limit.

    The writer must stay less than a lap ahead of ``position``. A ``fast`` ring registers its
    comparison with ``limit``, and so takes a clock more.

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
        The words.
    """

    o: stream.Interface
    latency = PipelinedRam.latency

    def __init__(self, shape: ShapeLike, depth: int, *, fast: bool = False) -> None:
        self._shape, self._depth, self._fast = shape, depth, fast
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
        m.submodules.ram = ram = PipelinedRam(self._shape, self._depth)
        m.d.comb += [
            ram.store(self.write, self.address, self.word),
            ram.advance.eq(has_room(self.o)),
            ram.read_address.eq(self.position),
            self.o.payload.eq(ram.read_word),
        ]
        # `fetched` and `o.valid` travel beside the RAM's two registers, and stall with them.
        fetched = Signal()
        has_more, following = self.position != self.limit, self.position + 1
        moves = Signal()
        if self._fast:  # compare both places that the next clock may have
            following = Signal.like(self.position, init=1)
            outcomes = (moves, following != self.limit, has_more)
            if family_of(platform).selects_in_adders:  # whose mapper would spread one deep choice
                has_more = Mux(*(delayed(m, each, reset=True) for each in outcomes))
            else:
                has_more = delayed(m, Mux(*outcomes), reset=True)
            with m.If(moves):
                m.d.sync += following.eq(following + 1)
        m.d.comb += moves.eq(has_room(self.o) & has_more)
        with m.If(has_room(self.o)):
            m.d.sync += [fetched.eq(has_more), self.o.valid.eq(fetched)]
        with m.If(moves):
            m.d.sync += self.position.eq(following)
        return m

    def append(self, m: Module, enable: Value) -> Signal:
        """Write ``word`` after the one before, and release it at once. Return the next address."""
        head = Signal.like(self.address)
        m.d.comb += [self.write.eq(enable), self.address.eq(head), self.limit.eq(head)]
        with m.If(enable):
            m.d.sync += head.eq(head + 1)
        return head


class Queue(Streaming):
    """A first-in, first-out queue of at least ``capacity`` words in a :class:`Ring`.

    Unlike ``amaranth.lib.fifo``, it drives ``i.ready`` and ``o`` from registers, which the
    decoders' clock rates need. Latency: 3 clocks. Throughput: 1 word a clock.

    With a ``margin`` above 4, a power of two, every valid word is taken: the source has the extra
    words' time to see that ``ready`` has fallen. ``fast`` is as for a ring, and adds a clock.
    """

    latency = 1 + Ring.latency  # the limit moves in the clock after a write

    def __init__(
        self, shape: ShapeLike, capacity: int, *, margin: int = QUEUE_MARGIN, fast: bool = False
    ) -> None:
        assert capacity > 0, "the ring would be all margin, and never ready"
        self._ring, self._margin = Ring(shape, power_of_two(capacity + margin), fast=fast), margin
        super().__init__(streams(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ring = ring = self._ring
        wiring.connect(m, ring.o, wiring.flipped(self.o))
        head = ring.append(m, self.i.valid if self._margin > QUEUE_MARGIN else fires(self.i))
        m.d.comb += ring.word.eq(self.i.payload)
        # Two more words can arrive before ready falls, so it falls short of a lap.
        m.d.sync += self.i.ready.eq(has_room_for_more(m, head, ring.position, self._margin))
        return m
