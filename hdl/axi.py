"""AXI4-Stream ports around a core, for use from Verilog."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any

from amaranth.hdl import Cat, ClockDomain, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.crc.appender import CrcAppender
from viterbium.hdl.crc.unit import CrcUnit
from viterbium.hdl.decoder import Decoder
from viterbium.hdl.encoder import Encoder
from viterbium.sim_model import InputError

SYMBOL_FORMATS = ("offset", "twos-complement", "sign-magnitude")


@dataclass(frozen=True)
class Field:
    """Where a part of a core's payload lies in ``tdata`` or ``tuser``."""

    port: str
    name: str
    offset: int
    value: Any  # the part of the payload

    @property
    def width(self) -> int:
        """Bits in the field."""
        return len(self.value)


def level_of(symbol: Value, symbol_format: str) -> Value:
    """Convert a symbol at the port to a level. Each conversion is its own inverse."""
    sign, rest = symbol[-1], symbol[:-1]
    if symbol_format == "twos-complement":
        return Cat(rest, ~sign)
    if symbol_format == "sign-magnitude":
        return Cat(Mux(sign, rest, ~rest), sign)
    return symbol


@singledispatch
def _fields(core: wiring.Component) -> list[Field]:
    raise TypeError(f"{type(core).__name__} has no AXI4-Stream layout")


@_fields.register
def _decoder_fields(core: Decoder) -> list[Field]:
    fields = []
    for j, symbol in enumerate(core.i.payload.symbols):
        fields.append(Field("s_axis_tdata", f"symbol{j}", 8 * j, symbol.level))
        fields.append(Field("s_axis_tuser", f"erased{j}", j, symbol.erased))
    return fields + _decoded_fields(core.o.payload, core.description.status_widths)


def _decoded_fields(payload: data.View, status_widths: dict[str, int]) -> list[Field]:
    fields, offset = [Field("m_axis_tdata", "bit", 0, payload.bit)], 0
    # The two flags keep their places, and read 0, in a core that lacks them.
    for name, width in ({"crc_ok": 1, "bad_length": 1} | status_widths).items():
        value = payload[name] if name in status_widths else Const(0, width)
        fields.append(Field("m_axis_tuser", name, offset, value))
        offset += width
    return fields


@_fields.register
def _encoder_fields(core: Encoder) -> list[Field]:
    step = core.o.payload
    return [
        Field("s_axis_tdata", "bit", 0, core.i.payload.bit),
        *(Field("m_axis_tdata", f"symbol{j}", 8 * j, bit) for j, bit in enumerate(step.symbols)),
        Field("m_axis_tuser", "bad_length", 0, step.bad_length),
    ]


@_fields.register(CrcUnit)
@_fields.register(CrcAppender)
def _crc_fields(core: CrcUnit | CrcAppender) -> list[Field]:
    i, o = core.i.payload, core.o.payload
    fields = [
        Field("s_axis_tdata", "data", 0, i.data),
        Field("s_axis_tuser", "unused", 0, i.unused),
        Field("m_axis_tdata", "data", 0, o.data),
        Field("m_axis_tuser", "unused", 1, o.unused),
    ]
    if isinstance(core, CrcUnit):
        fields += [Field("m_axis_tuser", "crc_ok", 0, o.ok), Field("m_axis_tuser", "crc", 8, o.crc)]
    return [field for field in fields if field.width]


class AxiStreamCore(wiring.Component):
    """A core with ``clk``, a synchronous reset, and ports ``s_axis_*`` and ``m_axis_*``.

    It adds no register. ``tdata`` is a whole number of bytes; bits outside :attr:`fields` are
    ignored on input and 0 on output.

    Parameters
    ----------
    symbol_format
        How a decoder's symbols are written. ``offset`` is the level itself; ``twos-complement``
        is the level less half the range; ``sign-magnitude`` is the bit, then how sure it is.
    reset_low
        Have ``rst_n`` in place of ``rst``.
    """

    def __init__(
        self, core: wiring.Component, *, symbol_format: str = "offset", reset_low: bool = False
    ) -> None:
        if symbol_format not in SYMBOL_FORMATS:
            raise InputError(f"--symbol-format must be one of {', '.join(SYMBOL_FORMATS)}")
        if symbol_format != "offset" and not isinstance(core, Decoder):
            raise InputError("--symbol-format is for --core decoder; drop it")
        self.core, self.symbol_format, self.reset_low = core, symbol_format, reset_low
        self.fields = _fields(core)
        members = {"clk": In(1), "rst_n" if reset_low else "rst": In(1)}
        for side, forward, backward in (("s_axis", In, Out), ("m_axis", Out, In)):
            members |= {
                f"{side}_tdata": forward(-(-self._width(f"{side}_tdata") // 8) * 8),
                f"{side}_tuser": forward(self._width(f"{side}_tuser")),
                f"{side}_tlast": forward(1),
                f"{side}_tvalid": forward(1),
                f"{side}_tready": backward(1),
            }
        #: A decoder's ``controls``, which become ports of the same names.
        self.controls = dict(core.controls.signature.members) if hasattr(core, "controls") else {}
        super().__init__(members | self.controls)

    def _width(self, port: str) -> int:
        return max((f.offset + f.width for f in self.fields if f.port == port), default=1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        m.domains.sync = domain = ClockDomain(local=True)
        domain.clk.name, domain.rst.name = "clock", "reset"
        m.d.comb += [
            domain.clk.eq(self.clk),
            domain.rst.eq(~self.rst_n if self.reset_low else self.rst),
            core.i.valid.eq(self.s_axis_tvalid),
            core.i.payload.last.eq(self.s_axis_tlast),
            self.s_axis_tready.eq(core.i.ready),
            self.m_axis_tvalid.eq(core.o.valid),
            self.m_axis_tlast.eq(core.o.payload.last),
            core.o.ready.eq(self.m_axis_tready),
        ]
        for name, member in self.controls.items():
            outer, inner = getattr(self, name), getattr(core.controls, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        for field in self.fields:
            port: Signal = getattr(self, field.port)
            bits = port[field.offset : field.offset + field.width]
            if field.port.startswith("m_"):
                m.d.comb += bits.eq(field.value)
            elif field.name.startswith("symbol"):
                m.d.comb += field.value.eq(level_of(bits, self.symbol_format))
            else:
                m.d.comb += field.value.eq(bits)
        return m
