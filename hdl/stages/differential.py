"""The differential decoder."""

from typing import Any

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import data

from viterbium.hdl.parts.pipeline import buffered, fires, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.stages import differential


class Differential(StageCore):
    """Latency: 1 clock. Throughput: 1 beat a clock. No path is combinational."""

    model, has_lanes, latency = differential.Differential, True, 1

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self.bits_per_clock = stage.lanes
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, previous = buffered(m, self.i), Signal()
        link(m, bits, self.o)
        taken, given = _bits(bits.payload), _bits(self.o.payload)
        line, result = Cat(previous, taken), list[Value]()
        for place, bit in enumerate(taken):
            before = result[-1] if self.is_inverse and result else line[place]
            result.append(bit ^ before ^ (self.stage.nrz == "s"))
        m.d.comb += given.eq(Cat(result))
        goes_on = ~bits.payload.last | (self.is_inverse and self.stage.has_frames)
        with m.If(fires(bits)):
            m.d.sync += previous.eq((given if self.is_inverse else taken)[-1] & goes_on)
        return m


class DifferentialInverse(Differential):
    """The changes run on through the ends of a stream's frames."""

    is_inverse = True


def _bits(beat: data.View) -> Value:
    """The first lowest."""
    members = beat.shape().members
    return (
        beat.data[::-1]
        if "data" in members
        else Value.cast(beat["bits" if "bits" in members else "bit"])
    )
