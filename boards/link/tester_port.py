"""The error-rate tester behind two streams of bytes, and those bytes as the host has them."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib.wiring import Out

from viterbium.hdl.parts.pipeline import Streaming, delayed, fires, link, streams
from viterbium.hdl.system.tester.tester import ErrorRateTester
from viterbium.sim_model import Description
from viterbium.sim_model.channel.tester_noise import WORD_BITS
from viterbium.sim_model.decoding.description import HasStatus
from viterbium.sim_model.system.tester import SETTING_WIDTHS, SIGNATURE_WIDTH, Run, total_widths

_WORD_BYTES = WORD_BITS // 8


def pack_run(run: Run) -> bytes:
    """The table's entries and then the settings, each little-endian."""
    fields = [(entry, WORD_BITS) for entry in run.table]
    fields += [(getattr(run, name), width) for name, width in SETTING_WIDTHS.items()]
    return b"".join(value.to_bytes(width // 8, "little") for value, width in fields)


def answer_widths(source: HasStatus, *, signed: bool) -> dict[str, int]:
    """The fields of the answer to a run, with their widths in bits."""
    return total_widths(source) | ({"signature": SIGNATURE_WIDTH} if signed else {})


def answer_bytes(source: HasStatus, *, signed: bool) -> int:
    """Bytes in the answer to a run."""
    return sum(answer_widths(source, signed=signed).values()) // 8


def unpack_answer(source: HasStatus, answer: bytes, *, signed: bool) -> dict[str, int]:
    """Read the answer to a run."""
    totals, rest = {}, int.from_bytes(answer, "little")
    for name, width in answer_widths(source, signed=signed).items():
        rest, totals[name] = divmod(rest, 1 << width)
    return totals


class TesterPort(Streaming):
    """Take a run's bytes, do the run, and give its totals and, if ``signed``, the signature.

    Members
    -------
    i, o : stream
        Bytes, as :func:`pack_run` makes them and :func:`unpack_answer` reads them.
    steps, bits : stream
        To the decoder, and from it.
    beat : Out
        A strobe at least every ``2 * beat_clocks`` of a run in which a step or a bit has moved.
    """

    def __init__(self, description: Description, *, beat_clocks: int, signed: bool) -> None:
        self._description, self._beat_clocks, self._signed = description, beat_clocks, signed
        self._tester = ErrorRateTester(description)
        members = self._tester.signature.members
        super().__init__(
            {**streams(8, 8), "steps": members["steps"], "bits": members["bits"], "beat": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.tester = tester = self._tester
        link(m, tester.steps, self.steps)
        link(m, self.bits, tester.bits)
        tick = tester.totals.clocks[self._beat_clocks.bit_length() - 1]
        moved = Signal()  # a decoder that hangs must fall silent
        m.d.sync += [
            self.beat.eq(tick & ~delayed(m, tick) & moved),
            moved.eq(moved & ~self.beat | delayed(m, fires(self.steps) | fires(self.bits))),
        ]

        table_bytes = _WORD_BYTES << self._description.soft_bits
        received = Signal(len(tester.settings.as_value()), reset_less=True)
        count = Signal(range(table_bytes + len(received) // 8))
        arrives, byte = delayed(m, fires(self.i), reset=True), delayed(m, self.i.payload)
        with m.If(arrives):
            m.d.sync += received.eq(Cat(received[8:], byte))
        m.d.sync += [
            tester.table.write.eq(arrives & delayed(m, count[:2].all() & (count < table_bytes))),
            tester.table.address.eq(delayed(m, count[2:])),
        ]
        m.d.comb += [tester.settings.eq(received), tester.table.word.eq(received[-WORD_BITS:])]

        length = answer_bytes(self._description, signed=self._signed)
        answer = Cat(tester.totals, tester.signed)[: 8 * length]
        index, loaded = Signal(range(length)), Signal()
        is_final = delayed(m, index == length - 1)
        m.d.sync += [loaded.eq(0), self.o.payload.eq(answer.word_select(index, 8))]
        m.d.comb += tester.start.eq(delayed(m, loaded, 3, reset=True))
        with m.FSM():
            with m.State("loading"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.d.sync += count.eq(count + 1)
                    with m.If(count == table_bytes + len(received) // 8 - 1):
                        m.d.sync += [count.eq(0), loaded.eq(1)]
                        m.next = "starting"
            with m.State("starting"), m.If(tester.running):
                m.next = "running"
            with m.State("running"), m.If(~tester.running):
                m.next = "answering"
            with m.State("answering"):
                m.d.sync += self.o.valid.eq(~fires(self.o))
                with m.If(fires(self.o)):
                    m.d.sync += index.eq(index + 1)
                    with m.If(is_final):
                        m.d.sync += index.eq(0)
                        m.next = "loading"
        return m
