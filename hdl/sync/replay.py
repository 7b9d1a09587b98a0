"""The ring in which a stream waits for the search, and from which its frames are read."""

from amaranth.hdl import Cat, Module, Mux, ShapeLike, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.pipeline import delayed, has_room
from viterbium.hdl.parts.ring import PipelinedRam, SinglePortRam, has_room_for_more

#: A ring this deep or this wide fills rows of block RAM, and the way from those takes a clock.
_DEEP, _WIDE = 1 << 14, 36


class Replay(wiring.Component):
    """A ring of ``2 ** bits`` words, from which stretches of up to ``longest`` are read.

    A stretch's last ``tail`` words are marked ``in_tail``.

    Throughput: a word in and out in every clock. With ``one_port`` a read takes 4 clocks and a
    write 2; such a RAM may be an iCE40's SPRAM.

    Members
    -------
    write, place, word : In
        The write port.
    has_room : Out
        Whether a word may be written in this clock.
    begin, start, count : In
        Read ``count`` words from ``start`` on. The last stretch must have left.
    resumes : In
        The same, but from where that stretch ended.
    protects : In
        Whether the words from the next one to be read on are still needed.
    may_read : In
        For a sink that is always ready: low to pause the reading.
    o : Out(stream)
        Each ``word``, and ``last``.
    """

    def __init__(
        self, shape: ShapeLike, bits: int, longest: int, *, tail: int, one_port: bool
    ) -> None:
        self._one_port, self._tail = one_port, tail
        given = stream.Signature(data.StructLayout({"word": shape, "last": 1, "in_tail": 1}))
        writing = {"write": In(1), "place": In(bits), "word": In(shape), "has_room": Out(1)}
        reading = {
            "begin": In(1),
            "resumes": In(1),
            "start": In(bits),
            "count": In(range(longest + 1)),
        }
        super().__init__(
            writing | reading | {"protects": In(1), "may_read": In(1, init=1), "o": Out(given)}
        )

    def elaborate(self, platform: object) -> Module:
        m, depth, output = Module(), 1 << len(self.place), self.o.payload
        address, left = Signal.like(self.start), Signal.like(self.count)
        is_reading, is_last, reads, is_busy = Signal(), Signal(), Signal(), Signal()
        in_tail = Signal()
        with m.If(self.begin):
            m.d.sync += address.eq(self.start)
        with m.If(self.begin | self.resumes):
            m.d.sync += [left.eq(self.count), is_reading.eq(1)]
            m.d.sync += [is_last.eq(self.count == 1), in_tail.eq(0)]
        with m.Elif(reads):
            m.d.sync += [address.eq(address + 1), left.eq(left - 1), is_reading.eq(~is_last)]
            m.d.sync += [is_last.eq(left == 2), in_tail.eq(in_tail | (left == self._tail + 1))]
        is_free = ~self.protects | has_room_for_more(m, self.place, address)
        m.d.sync += self.has_room.eq(is_free & ~is_busy & ~(self.write & self._one_port))

        if self._one_port:
            m.submodules.ram = single = SinglePortRam(len(self.word.as_value()), depth)
            fetched = delayed(m, reads, reset=True, name="fetched")
            m.d.comb += [
                is_busy.eq(is_reading & ~(reads | fetched | self.o.valid)),
                single.write.eq(self.write),
                single.address.eq(Mux(reads, address, self.place)),
                single.write_word.eq(self.word),
            ]
            m.d.sync += [reads.eq(is_busy), self.o.valid.eq(fetched | ~has_room(self.o))]
            with m.If(reads):
                m.d.sync += output.in_tail.eq(in_tail)
            with m.If(fetched):
                m.d.sync += [output.word.eq(single.read_word), output.last.eq(~is_reading)]
            return m
        m.submodules.ram = ram = PipelinedRam(self.word.shape(), depth)
        m.d.comb += [
            ram.store(self.write, self.place, self.word),
            ram.advance.eq(has_room(self.o)),
            ram.read_address.eq(address),
            reads.eq(is_reading & self.may_read & ram.advance),
        ]
        is_far = int(depth >= _DEEP or len(self.word.as_value()) > _WIDE)
        with m.If(ram.advance):
            word = delayed(m, ram.read_word, is_far)
            valid = delayed(m, is_reading & self.may_read, ram.latency + is_far, reset=True)
            flags = delayed(m, Cat(is_last, in_tail), ram.latency + is_far)
        m.d.comb += output.word.eq(word)
        m.d.comb += [self.o.valid.eq(valid), Cat(output.last, output.in_tail).eq(flags)]
        return m
