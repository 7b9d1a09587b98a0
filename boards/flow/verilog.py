"""From Amaranth to flat Verilog-2005."""

from amaranth.back import rtlil
from amaranth.lib import wiring

from viterbium.boards.files import scratch_folder
from viterbium.boards.flow.tools import run_yosys


def to_rtlil(design: wiring.Component, name: str = "top") -> str:
    """The design in Yosys's own language, with no source paths in it."""
    return rtlil.convert(design, name=name, emit_src=False)


def flatten_rtlil(design: str) -> str:
    """One module with no ``always @*`` block, so that it simulates alike everywhere."""
    with scratch_folder() as folder:
        (folder / "design.il").write_text(design)
        script = [
            "read_rtlil design.il",
            "hierarchy -auto-top",
            "proc -norom",
            "flatten -noscopeinfo",
            "opt_expr -keepdc",
            "memory_collect",
            "opt_clean -purge",
            "attrmap -remove src -remove hdlname -remove unused_bits",
            "attrmap -modattr -remove src -remove top -remove generator",
            "write_verilog design.v",
        ]
        run_yosys(script, folder)
        return (folder / "design.v").read_text()


def to_verilog(design: wiring.Component, name: str = "top") -> str:
    """The design as one flat module called ``name``."""
    return flatten_rtlil(to_rtlil(design, name))
