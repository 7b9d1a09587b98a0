"""The board's receiving half: checked packets in, a stream of their bytes out."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth.hdl import Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC16_GENIBUS
from amaranth.lib.wiring import In, Out

from viterbium.boards.link.protocol import CRC_BYTES, ESCAPE, ESCAPE_MASK, FLAG, Fault
from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import Ring

#: A greeting's low bits, as :class:`viterbium.boards.link.protocol.Mode` has them.
MODE = data.StructLayout({"tester": 1, "protocol_2": 1, "fast": 1})
#: What follows the header in protocol 2.
_POSITIONS = data.StructLayout({"end": 16, "heard": 16})
_POSITION_BYTES = _POSITIONS.size // 8


class Inbox(wiring.Component):
    """Buffer each packet, and release it only if its CRC is right and it is the next one.

    In protocol 1, any other packet is a fault, after which nothing is released until a greeting.
    If it ``mends``, as protocol 2 does, such a packet is dropped, and nothing is released unless
    the latest greeting asked for that protocol. Each of the ``greetings`` empties the buffer.

    Members
    -------
    byte, valid : In
        From the UART, at least 8 clocks apart.
    o : Out(stream)
        The bodies of the data packets.
    accepted, taken : Out
        Bytes that have entered and left the buffer since the greeting, modulo its size.
    greeted, mode : Out
        A strobe for each greeting, and what the latest asked for.
    fault, answers : Out
        The first fault since the greeting, and a strobe for each packet that needs an answer.
    told, heard : Out
        A strobe for each intact packet of protocol 2, and with it the output that the host has.
    input_round, output_round, gap : Out
        The latest such packet's rounds, and whether bytes were missing before it.
    """

    o: stream.Interface

    def __init__(self, buffer_bytes: int, greetings: Sequence[int], *, mends: bool) -> None:
        self._greetings, self._ring, self._mends = greetings, Ring(8, buffer_bytes), mends
        super().__init__(
            {
                "byte": In(8),
                "valid": In(1),
                "o": Out(stream.Signature(8)),
                "accepted": Out(len(self._ring.position)),
                "taken": Out(len(self._ring.position)),
                "greeted": Out(1),
                "mode": Out(MODE),
                "fault": Out(3, init=Fault.NOT_GREETED),
                "answers": Out(1),
                "told": Out(1),
                "heard": Out(16),
                "input_round": Out(1),
                "output_round": Out(1),
                "gap": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        ring, mends = self._ring, self._mends
        m.submodules.ring = ResetInserter(self.greeted)(ring)
        m.submodules.crc = crc = CRC16_GENIBUS(data_width=8).create()
        wiring.connect(m, ring.o, wiring.flipped(self.o))
        m.d.comb += [self.accepted.eq(ring.limit), self.taken.eq(ring.position)]

        escaped = Signal()
        with m.If(self.valid):
            m.d.sync += escaped.eq(self.byte == ESCAPE)
        byte = delayed(m, self.byte ^ Mux(escaped, ESCAPE_MASK, 0))
        closes = delayed(m, self.valid & (self.byte == FLAG), reset=True)
        arrives = delayed(m, self.valid & (self.byte != FLAG) & (self.byte != ESCAPE), reset=True)

        seen = Signal(1 + _POSITION_BYTES + CRC_BYTES)  # a 1 for each of the packet's first bytes
        header, positions = Signal(8), Signal(_POSITIONS, reset_less=True)
        with m.If(arrives):
            m.d.sync += seen.eq(seen << 1 | 1)
        for place, part in enumerate(
            [header, *(positions.as_value().word_select(n, 8) for n in range(_POSITION_BYTES))]
        ):
            with m.If(~seen[place]):
                m.d.sync += part.eq(byte)

        # A body and its CRC are written beyond the ring's limit, which then moves or stays.
        head = Signal.like(ring.address)
        full = delayed(m, (head + 1)[: len(head)] == ring.position)
        healthy = delayed(m, self.fault == Fault.NONE)
        in_body = delayed(m, seen[_POSITION_BYTES if mends else 0] & healthy)
        m.d.comb += [
            crc.valid.eq(arrives),
            crc.start.eq(arrives & ~seen[0]),
            crc.data.eq(byte),
            ring.write.eq(arrives & in_body & ~full),
            ring.address.eq(head),
            ring.word.eq(byte),
            self.heard.eq(positions.heard),
        ]
        with m.If(ring.write):
            m.d.sync += head.eq(head + 1)
        with m.If(delayed(m, closes, 2, reset=True)):
            m.d.sync += head.eq(ring.limit)

        expected, body_end = Signal(7), delayed(m, (head - CRC_BYTES)[: len(head)])
        intact = delayed(m, crc.match_detected & seen[CRC_BYTES])
        greets = delayed(m, intact & header.matches(*self._greetings) & ~seen[CRC_BYTES + 1])
        # In protocol 2 a body must end where it says, which checks both its place and its length.
        fits = delayed(m, body_end == positions.end[: len(head)] if mends else header == expected)
        is_data = delayed(m, intact & healthy & (seen[-1] & ~header[-1] if mends else 1))
        m.d.sync += [self.greeted.eq(0), self.answers.eq(0), self.told.eq(0)]
        if not mends:
            with m.If(arrives & in_body & full):
                m.d.sync += self.fault.eq(Fault.OVERRUN)
        with m.If(closes & seen[0]):
            m.d.sync += [seen.eq(0), self.answers.eq(1 if mends else ~(is_data & fits))]
            with m.If(is_data & fits):
                m.d.sync += [expected.eq(expected + 1), ring.limit.eq(body_end)]
            if mends:
                with m.If(is_data):
                    m.d.sync += [self.told.eq(1), self.gap.eq(~fits)]
                    m.d.sync += [self.input_round.eq(header[0]), self.output_round.eq(header[1])]
            else:
                with m.Elif(healthy):
                    m.d.sync += self.fault.eq(Mux(intact, Fault.MISSING, Fault.DAMAGED))
            with m.If(greets):
                asks_for_2 = MODE(header[: MODE.size]).protocol_2
                fault = Mux(asks_for_2, Fault.NONE, Fault.NOT_GREETED) if mends else Fault.NONE
                m.d.sync += [self.greeted.eq(1), self.fault.eq(fault)]
                # The mask lets synthesis drop the logic of a mode that no greeting asks for.
                m.d.sync += self.mode.eq(header & reduce(or_, self._greetings))
        with m.If(self.greeted):
            cleared = ring.limit, expected, self.input_round, self.output_round, self.gap
            m.d.sync += [signal.eq(0) for signal in cleared]
        return m
