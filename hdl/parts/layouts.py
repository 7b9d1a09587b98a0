"""What the cores' streams carry. Every payload has ``last``, which ends a frame."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import ShapeLike, signed
from amaranth.lib import data

from viterbium.sim_model import Description, Kind, Port
from viterbium.sim_model.decoders.turbo.task import TurboTask


class Beat(data.StructLayout):
    """A payload's ``own`` fields, and above them the ``status`` that counts with ``last``."""

    def __init__(self, own: Mapping[str, Any], status: Mapping[str, int] | None = None) -> None:
        self.own, self.status = dict(own), dict(status or {})
        super().__init__(self.own | self.status)


def status_widths(layout: data.StructLayout) -> dict[str, int]:
    """The status fields of any layout."""
    return layout.status if isinstance(layout, Beat) else {}


def with_status(layout: data.StructLayout, widths: Mapping[str, int]) -> Beat:
    """``layout`` with further status fields."""
    return Beat(without_status(layout).own, {**status_widths(layout), **widths})


def without_status(layout: data.StructLayout) -> Beat:
    """``layout`` with none."""
    return Beat(layout.own if isinstance(layout, Beat) else layout.members)


def layout_of(port: Port) -> Beat:
    """The payload of a core's stream that carries what ``port`` declares."""
    patterns, own = 1 << port.choices.get("pattern", 0), dict[str, Any]()
    match port.kind:
        case Kind.POINTS:
            own = point_layout(port.bits, 1 << port.choices.get("modulation", 0), patterns).members
        case Kind.SAMPLES:
            own = wide_layout("samples", signed(port.bits), port.beat).members
        case Kind.LEVELS:
            own = symbols_layout(port.bits, port.beat, patterns).members
        case Kind.STEPS:
            step = data.ArrayLayout(symbol_layout(port.bits), port.symbols)
            own = wide_layout("steps", step, port.beat).members
            own = own if port.beat > 1 else {"symbols": step, "last": 1}
        case Kind.SOFT_BITS:
            own = {"soft": signed(port.bits), "last": 1}
        case Kind.BITS if port.beat == 8 and not port.marks:
            own = byte_layout().own
        case Kind.BITS:
            own = (bit_layout() if port.beat == 1 else wide_bit_layout(port.beat)).members
    if port.marks:
        symbols, level_bits = port.marks
        own = own | {"mark": data.ArrayLayout(symbol_layout(level_bits), symbols * port.beat)}
    return Beat(own, port.status)


def point_layout(bits: int, modulations: int, patterns: int) -> data.StructLayout:
    """I and Q, the frame's choices, and with ``last`` the ``unused`` bits of the point."""
    choices = {"modulation": range(modulations), "pattern": range(patterns)}
    return data.StructLayout(
        {"i": signed(bits), "q": signed(bits), **choices, "unused": 3, "last": 1}
    )


def symbol_layout(soft_bits: int) -> data.StructLayout:
    """A level from 0 (surest 0) up, which means nothing if ``erased``."""
    return data.StructLayout({"level": soft_bits, "erased": 1})


def symbols_layout(soft_bits: int, count: int, patterns: int = 1) -> data.StructLayout:
    """A ``symbol``, or ``symbols`` in the order sent. ``pattern`` counts in a first beat."""
    symbol = symbol_layout(soft_bits)
    wide = wide_layout("symbols", symbol, count).members
    own = wide if count > 1 else {"symbol": symbol, "last": 1}
    return data.StructLayout({**own, "pattern": range(patterns)})


def step_layout(description: Description | TurboTask) -> data.StructLayout:
    """One trellis step's symbols, or one row of a turbo code's."""
    symbols = data.ArrayLayout(symbol_layout(description.soft_bits), description.code.n)
    return data.StructLayout({"symbols": symbols, "last": 1})


def bit_layout(status: Mapping[str, int] | None = None) -> Beat:
    """One bit."""
    return Beat({"bit": 1, "last": 1}, status)


def byte_layout() -> Beat:
    """A byte, top bit first, as a ``Packer`` gives it. A last one may end in ``unused`` bits."""
    return Beat({"data": 8, "keep": 1, "unused": 3, "last": 1})


def wide_layout(name: str, item: ShapeLike, count: int) -> data.StructLayout:
    """``count`` items a beat, item 0 first. A last beat may end in ``unused`` ones."""
    return data.StructLayout(
        {name: data.ArrayLayout(item, count), "unused": range(count), "last": 1}
    )


def wide_step_layout(description: Description, count: int) -> data.StructLayout:
    """``count`` steps a beat."""
    return wide_layout("steps", step_layout(description)["symbols"].shape, count)


def wide_bit_layout(count: int) -> data.StructLayout:
    """``count`` bits a beat."""
    return wide_layout("bits", 1, count)
