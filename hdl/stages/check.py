"""A frame's CRC, on its bytes."""

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import data

from viterbium.hdl.codes.crc.appender import CrcAppender
from viterbium.hdl.codes.crc.unit import CrcUnit
from viterbium.hdl.parts.layouts import status_widths
from viterbium.hdl.parts.pipeline import buffer_before, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model import Crc
from viterbium.sim_model.stages import check


def _in_order(crc: Crc, byte: Value) -> Value:
    """Our bytes start with their top bit, and the CRC cores' with the bottom one if ``refin``."""
    return byte[::-1] if crc.refin else byte


class Check(StageCore):
    """Throughput: 1 byte a clock. No path is combinational."""

    model, is_wide, bits_per_clock = check.Check, True, 8

    def elaborate(self, platform: object) -> Module:
        m, crc, byte = Module(), self.stage.crc, self.i.payload
        status = data.StructLayout(status_widths(byte.shape()))
        m.submodules.unit = unit = CrcUnit(crc, user_bits=status.size)
        user = Cat(byte[name] for name in status.members)
        link(
            m,
            self.i,
            unit.i,
            data=_in_order(crc, byte.data),
            unused=byte.unused,
            last=byte.last,
            user=user,
        )
        checked, word = buffer_before(m, self.o), unit.o.payload
        link(
            m,
            unit.o,
            checked,
            data=_in_order(crc, word.data),
            keep=1,
            unused=word.unused,
            last=word.last,
            crc_ok=word.ok,
            **{name: status(word.user)[name] for name in status.members if name != "crc_ok"},
        )
        return m


class CheckInverse(StageCore):
    """Append the CRC."""

    model, is_wide, is_inverse = check.Check, True, True

    def elaborate(self, platform: object) -> Module:
        m, crc = Module(), self.stage.crc
        m.submodules.appender = appender = CrcAppender(crc)
        for source, sink in ((self.i, appender.i), (appender.o, self.o)):
            word = source.payload
            link(
                m, source, sink, data=_in_order(crc, word.data), unused=word.unused, last=word.last
            )
        return m
