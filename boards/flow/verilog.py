"""From Amaranth to flat Verilog-2005."""

from importlib.resources import files

from amaranth.back import rtlil
from amaranth.lib import wiring

from viterbium.boards.files import scratch_folder
from viterbium.boards.flow.tools import run_yosys
from viterbium.hdl.parts.family import target


def to_rtlil(design: wiring.Component, name: str = "top", family: str | None = None) -> str:
    """The design in Yosys's own language, with no source paths in it."""
    return rtlil.convert(design, name=name, platform=target(family), emit_src=False)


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


def to_verilog(design: wiring.Component, name: str = "top", family: str | None = None) -> str:
    """The design as one flat module called ``name``, tuned to ``family`` if one is given."""
    return flatten_rtlil(to_rtlil(design, name, family))


def primitive_models(family: str | None) -> dict[str, str]:
    """The Verilog files, by name, that a core tuned to ``family`` needs in simulation."""
    if family != "ecp5":
        return {}
    parts = (files("viterbium.boards.export") / name for name in ("ecp5_cells.v", "dp16kd.v"))
    return {"ecp5_cells.v": "\n".join(part.read_text() for part in parts)}
