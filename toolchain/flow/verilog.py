"""From Amaranth to what the tools read."""

from amaranth.back import rtlil
from amaranth.lib import wiring

from viterbium.hdl.families.family import find_family
from viterbium.toolchain.verilog.writer import write_verilog


def to_rtlil(design: wiring.Component, name: str = "top", family: str | None = None) -> str:
    """The design in Yosys's own language, with no source paths in it."""
    return rtlil.convert(design, name=name, platform=find_family(family), emit_src=False)


def to_verilog(design: wiring.Component, name: str = "top", family: str | None = None) -> str:
    """The design as it is exported: one module called ``name``, tuned to any ``family``."""
    return write_verilog(design, name, family).modules[name]


def primitive_models(family: str | None) -> dict[str, str]:
    """The Verilog files, by name, that a core tuned to ``family`` needs in simulation."""
    return find_family(family).models()
