"""From Amaranth to what the tools read."""

from amaranth.back import rtlil
from amaranth.lib import wiring

from viterbium.hdl.families.portable import PORTABLE
from viterbium.toolchain.verilog.writer import write_verilog


def to_rtlil(design: wiring.Component) -> str:
    """The design in Yosys's own language, with no source paths in it."""
    return rtlil.convert(design, platform=PORTABLE, emit_src=False)


def to_verilog(design: wiring.Component, name: str = "top", family: str | None = None) -> str:
    """The design as it is exported: one module called ``name``, tuned to any ``family``."""
    return write_verilog(design, name, family).modules[name]
