"""The board's sending half: its identity, then packets of output with the link's state."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import memory, stream
from amaranth.lib.crc.catalog import CRC16_GENIBUS
from amaranth.lib.wiring import In, Out

from viterbium.boards.link.protocol import ESCAPE, ESCAPE_MASK, FLAG, HELLO, LONGEST_REPLY
from viterbium.hdl.parts.pipeline import Streaming, delayed, fires


class Outbox(Streaming):
    """Send a packet whenever there is output, ``taken`` has moved, or ``report`` was high.

    Members
    -------
    greeted : In
        A strobe that abandons the packet in progress, and answers a greeting.
    i : In(stream)
        Output bytes.
    taken, fault : In
        The inbox's state, which ends each packet.
    is_brief : In
        Answer a greeting without the identity.
    input_round, output_round, gap, sent, accepted : In
        If it ``mends``, as protocol 2 does: the further state that it sends.
    beat : In
        A strobe like ``report``, for which protocol 2 also says that the tester is working.
    between_packets : Out
        A strobe before each packet, in time for ``i`` to go back.
    o : Out(stream)
        For the UART.
    """

    def __init__(self, identity: bytes, *, taken_width: int, mends: bool = True) -> None:
        self._identity, self._mends = identity, mends
        super().__init__(
            {
                "greeted": In(1),
                "report": In(1),
                "taken": In(taken_width),
                "fault": In(3),
                "is_brief": In(1),
                "input_round": In(1),
                "output_round": In(1),
                "gap": In(1),
                "sent": In(16),
                "accepted": In(taken_width),
                "beat": In(1),
                "between_packets": Out(1),
                "i": In(stream.Signature(8)),
                "o": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # No byte of JSON is 0, so that marks its end.
        text = self._identity + b"\0"
        m.submodules.rom = rom = memory.Memory(shape=8, depth=len(text), init=text)
        m.submodules.crc = crc = CRC16_GENIBUS(data_width=8).create()
        reader = rom.read_port()
        index = Signal(range(max(len(text), 2 * LONGEST_REPLY)))
        sequence, reported, due = Signal(7), Signal.like(self.taken), Signal()
        introducing, letter, rested = Signal(), Signal(8), Signal(3)
        working, accepted_high = Signal(), Signal.like(self.accepted[8:])
        state = Cat(self.input_round, self.output_round, self.gap, working)
        m.d.comb += reader.addr.eq(index)
        m.d.sync += [letter.eq(reader.data), self.between_packets.eq(0)]
        has_letter = delayed(m, (letter != 0) & ~self.is_brief)
        is_wanted = delayed(m, due | self.i.valid | (self.taken != reported))

        # One byte at a time, with a few clocks between them for the ROM and the CRC to settle.
        byte, loaded, is_flag, counts = Signal(8), Signal(), Signal(), Signal()
        m.d.sync += [rested.eq(Cat(~loaded, rested)), counts.eq(0)]
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(counts), crc.start.eq(is_flag)]
        with m.If(loaded):
            m.d.sync += rested.eq(0)
        self._escape(m, byte, loaded, is_flag)

        def send(value: object, then: str, *, checked: bool = True, flag: bool = False) -> None:
            m.d.sync += [byte.eq(value), loaded.eq(1), counts.eq(checked), is_flag.eq(flag)]
            m.d.sync += rested.eq(0)
            m.next = then

        idle = rested[-1] & ~self.greeted
        with m.FSM() as fsm:
            with m.State("idle"), m.If(idle):
                m.d.sync += index.eq(0)
                with m.If(introducing | is_wanted):
                    m.d.sync += [self.between_packets.eq(1), due.eq(0)]
                    send(FLAG, "header", checked=False, flag=True)
            with m.State("header"), m.If(idle):
                with m.If(introducing):
                    send(HELLO, "identity")
                with m.Else():
                    send(state if self._mends else sequence, "output")
                    m.d.sync += [sequence.eq(sequence + 1), working.eq(0)]
            with m.State("identity"), m.If(idle):
                with m.If(has_letter):
                    send(letter, "identity")
                    m.d.sync += index.eq(index + 1)
                with m.Else():
                    m.d.sync += introducing.eq(0)
                    m.next = "crc high"
            with m.State("output"), m.If(idle):
                with m.If(self.i.valid & ~index[LONGEST_REPLY.bit_length() - 1]):
                    m.d.comb += self.i.ready.eq(1)
                    send(self.i.payload, "output")
                    m.d.sync += index.eq(index + 1)
                with m.Else():
                    if self._mends:
                        send(self.sent[:8], "sent high")
                    else:
                        m.next = "taken low"
            if self._mends:
                with m.State("sent high"), m.If(idle):
                    send(self.sent[8:], "accepted low")
                with m.State("accepted low"), m.If(idle):
                    send(self.accepted[:8], "accepted high")
                    m.d.sync += accepted_high.eq(self.accepted[8:])
                with m.State("accepted high"), m.If(idle):
                    send(accepted_high, "taken low")
            with m.State("taken low"), m.If(idle):
                send(self.taken[:8], "taken high")
                m.d.sync += reported.eq(self.taken)
            with m.State("taken high"), m.If(idle):
                send(reported[8:], "fault")
            with m.State("fault"), m.If(idle):
                send(self.fault, "crc high")
            with m.State("crc high"), m.If(idle):
                send(crc.crc[8:], "crc low", checked=False)
            with m.State("crc low"), m.If(idle):
                send(crc.crc[:8], "close", checked=False)
            with m.State("close"), m.If(idle):
                send(FLAG, "idle", checked=False, flag=True)
        with m.If(self.report | self.beat):
            m.d.sync += due.eq(1)
        with m.If(self.beat):
            m.d.sync += working.eq(1)
        with m.If(self.greeted):
            m.d.sync += [fsm.state.eq(fsm.encoding["idle"]), introducing.eq(1)]
            m.d.sync += [sequence.eq(0), reported.eq(0), due.eq(0)]
        return m

    def _escape(self, m: Module, byte: Signal, loaded: Signal, is_flag: Signal) -> None:
        """Pass ``byte`` to the UART, as two bytes if it could be taken for framing."""
        escaped = Signal()
        with m.If(fires(self.o)):
            m.d.sync += self.o.valid.eq(0)
        with m.If(loaded & ~self.o.valid):
            m.d.sync += self.o.valid.eq(1)
            with m.If(~is_flag & ~escaped & byte.matches(FLAG, ESCAPE)):
                m.d.sync += [self.o.payload.eq(ESCAPE), escaped.eq(1)]
            with m.Else():
                mask = escaped.replicate(8) & ESCAPE_MASK
                m.d.sync += [self.o.payload.eq(byte ^ mask), escaped.eq(0), loaded.eq(0)]
