"""Frames, and the count of lost symbols, as KISS."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In

from viterbium.boards.pins.kiss import COUNT_BYTES, DATA, END, ESCAPE, LOST_SYMBOLS, STAND_INS
from viterbium.hdl.parts.pipeline import Streaming, delayed, every, streams

BYTE = data.StructLayout({"data": 8, "last": 1})


class KissFramer(Streaming):
    """Give :meth:`KissFrame.encode` of each frame of ``i``, and of ``lost`` when it has changed.

    The count goes between frames, the high byte first, and then rests for ``rest_clocks``.
    """

    def __init__(self, *, rest_clocks: int) -> None:
        self._rest_clocks = rest_clocks
        super().__init__(streams(BYTE, 8) | {"lost": In(8 * COUNT_BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # `count` turns a byte at a time as it is sent, and so ends as it began.
        count, is_count = Signal.like(self.lost), Signal()
        resting = Signal(range(-1, self._rest_clocks), init=-1)
        is_due = delayed(m, (count != self.lost) & resting[-1], reset=True)
        m.d.sync += resting.eq(resting - ~resting[-1])
        held, turns = Signal(BYTE), Signal()
        is_final_turn = every(m, COUNT_BYTES, turns)

        def send(byte: object, then: str) -> None:
            m.d.sync += [self.o.payload.eq(byte), self.o.valid.eq(1)]
            m.next = then

        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.FSM():
            with m.State("open"), m.If(~self.o.valid & (is_due | self.i.valid)):
                m.d.sync += is_count.eq(is_due)
                with m.If(is_due):
                    m.d.sync += [count.eq(self.lost), resting.eq(self._rest_clocks - 1)]
                send(END, "kind")
            with m.State("kind"), m.If(~self.o.valid):
                send(Mux(is_count, LOST_SYMBOLS, DATA), "fetch")
            with m.State("fetch"):
                with m.If(is_count):
                    m.d.comb += turns.eq(1)
                    m.d.sync += held.eq(Cat(count[-8:], is_final_turn))
                    m.d.sync += count.eq(count.rotate_left(8))
                    m.next = "byte"
                with m.Else():
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += held.eq(self.i.payload)
                    with m.If(self.i.valid):
                        m.next = "byte"
            with m.State("byte"), m.If(~self.o.valid):
                with m.If(held.data.matches(*STAND_INS)):
                    m.d.sync += held.data.eq(
                        Mux(held.data == END, STAND_INS[END], STAND_INS[ESCAPE])
                    )
                    send(ESCAPE, "byte")
                with m.Elif(held.last):
                    send(held.data, "close")
                with m.Else():
                    send(held.data, "fetch")
            with m.State("close"), m.If(~self.o.valid):
                send(END, "open")
        return m
