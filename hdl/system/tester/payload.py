"""The tester's random frames."""

from amaranth.hdl import Cat, Module, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import buffer_before, fires
from viterbium.sim_model.channel.generators import PRBS_LENGTH, PRBS_TAP
from viterbium.sim_model.system.tester import SETTING_WIDTHS

SETTINGS = data.StructLayout(SETTING_WIDTHS)


def countdown(m: Module, *, load: Value, value: Value, counts: Value) -> Value:
    """High once ``counts`` has been high ``value + 1`` times since ``load``, and after reset."""
    left = Signal(value.shape(), init=-1)
    with m.If(load):
        m.d.sync += left.eq(value)
    with m.Elif(counts & ~left[-1]):
        m.d.sync += left.eq(left - 1)
    return left[-1]


def less(m: Module, setting: Value, amount: int) -> Value:
    """``setting - amount`` a clock later, with a sign."""
    result = Signal(signed(len(setting) + 1), reset_less=True)
    m.d.sync += result.eq(setting - amount)
    return result


class PayloadSource(wiring.Component):
    """After ``start``, give the payloads of :func:`viterbium.sim_model.system.tester.send`.

    ``settings`` must be steady from a clock before ``start``. Throughput: 1 bit a clock.
    """

    o: stream.Interface

    def __init__(self) -> None:
        bits = stream.Signature(bit_layout())
        super().__init__({"settings": In(SETTINGS), "start": In(1), "o": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, settings = buffer_before(m, self.o), self.settings

        state = Signal(PRBS_LENGTH, reset_less=True)
        with m.If(self.start):
            m.d.sync += state.eq(settings.prbs_state)
        with m.Elif(fires(bits)):
            m.d.sync += state.eq(Cat(state[1:], state[0] ^ state[PRBS_TAP]))

        ends = fires(bits) & bits.payload.last
        last = countdown(
            m, load=self.start | ends, value=less(m, settings.payload_bits, 2), counts=fires(bits)
        )
        finished = countdown(m, load=self.start, value=less(m, settings.frames, 1), counts=ends)
        m.d.comb += [bits.valid.eq(~finished), bits.payload.eq(Cat(state[0], last))]
        return m
