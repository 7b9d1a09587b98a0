"""Appends a CRC to each frame."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal

from viterbium.hdl.codes.crc.unit import CrcUnit, WordCore, unit_latency, word_layout
from viterbium.hdl.parts.payloads import Payload
from viterbium.hdl.parts.pipeline import buffered, fires, link, streams
from viterbium.sim_model import Crc
from viterbium.sim_model.base.arrays import Bits


def appender_latency(word_bits: int) -> int:
    """Clocks through a :class:`CrcAppender`."""
    return unit_latency(word_bits) + 2


class CrcAppender(WordCore):
    """Follow each frame's last bit with its CRC, with no gap. Equal to :meth:`Crc.append`.

    Words and their byte order are as for :class:`CrcUnit`: ``data``, ``unused`` and ``last``.

    Latency: :attr:`latency` clocks. Throughput: 1 word out a clock. No path is combinational.
    """

    kind = "crc-append"

    def __init__(self, crc: Crc, *, word_bits: int = 8, axi_byte_order: bool = True) -> None:
        words = word_layout(word_bits)
        self._unit = CrcUnit(crc, word_bits=word_bits, axi_byte_order=False)
        self.latency = appender_latency(word_bits)
        super().__init__(crc, word_bits, axi_byte_order, streams(words, words))

    def expected(self, frame: Bits) -> list[Payload]:
        return self.words(self.crc.append(frame))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, width = self.word_bits, self.crc.width
        m.submodules.unit = unit = self._unit
        link(m, self.i, unit.i)
        m.d.comb += unit.i.payload.data.eq(self._swapped(self.i.payload.data))
        words = buffered(m, unit.o)
        word = words.payload
        order = 1 if self.crc.refin else -1

        # The bits still to send, the first at the bottom, and how many lie beyond this word.
        pending = Signal(bits + width, reset_less=True)
        beyond = Signal(range(-bits, width + 1))
        ending, more = Signal(), Signal()
        m.d.comb += [
            self.o.payload.data.eq(self._swapped(pending[:bits][::order])),
            self.o.payload.last.eq(ending & ~more),
            self.o.payload.unused.eq(Mux(self.o.payload.last, -beyond, 0)),
            words.ready.eq(~self.o.valid | self.o.ready & ~more),
        ]
        with m.If(words.ready):
            field = Cat(Const(0, bits), word.crc[::order]) >> word.unused
            m.d.sync += [
                self.o.valid.eq(words.valid),
                pending.eq(word.data[::order] | Mux(word.last, field, 0)),
                beyond.eq(width - word.unused),
                ending.eq(word.last),
                more.eq(word.last & (word.unused < width)),
            ]
        with m.Elif(fires(self.o)):
            m.d.sync += [
                pending.eq(pending >> bits),
                beyond.eq(beyond - bits),
                more.eq(beyond > bits),
            ]
        return m
