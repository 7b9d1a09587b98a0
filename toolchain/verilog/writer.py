"""A design as Verilog-2005: one flat module, or a module for each part."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from amaranth.lib import wiring

from viterbium.hdl.families.family import find_family
from viterbium.toolchain.verilog.comments import about_part, comment
from viterbium.toolchain.verilog.modules import Modules, VerilogModule
from viterbium.toolchain.verilog.names import Namespace, kind_of
from viterbium.toolchain.verilog.netlist import Netlist
from viterbium.toolchain.verilog.text import Context, ModuleText


@dataclass(frozen=True)
class Verilog:
    """Each module's text by its name, the top's first; and the primitives' pins that are open."""

    modules: dict[str, str]
    open_pins: list[str]


def write_verilog(
    design: wiring.Component,
    name: str = "top",
    family: str | None = None,
    *,
    hierarchy: bool = False,
    comments: Mapping[str, str] | None = None,
) -> Verilog:
    """``design`` as module ``name``, tuned to ``family`` if one is given.

    With ``hierarchy``, each part is a module called ``name__kind``. There is no ``always @*``
    block, so the text simulates alike everywhere. ``comments`` are on the top module and its
    ports, by their names.
    """
    tuned_to = find_family(family)
    netlist = Netlist(design, tuned_to)
    modules = Modules(netlist, hierarchy=hierarchy)
    context = Context(netlist, name, not hierarchy, _pins("".join(tuned_to.models().values())))
    space, names = Namespace(), dict[tuple[str, str], str]()

    def write_children(parent: VerilogModule) -> None:
        """Parts whose text is the same share a module."""
        for child in parent.children:
            write_children(child)
            text = ModuleText(child, context)
            key = about_part(child.part), text.body()
            if key not in names:
                names[key] = space.claim(f"{name}__{kind_of(child.part)}")
            context.written[child] = names[key], text.ports

    write_children(modules.top)
    notes = comments or {}
    ports = {port: (each, notes.get(port, "")) for port, each in modules.ports.items()}
    top = (
        notes.get(name) or about_part(netlist.parts[0]),
        ModuleText(modules.top, context, ports).body(),
    )
    texts = {
        module: "\n".join([*comment(about), f"module {module} (", body])
        for (about, body), module in ({top: name} | names).items()
    }
    return Verilog(texts, sorted(context.open_pins))


def _pins(models: str) -> dict[str, dict[str, str]]:
    """The direction of each pin of each module, from the models of a family's primitives."""
    found: dict[str, dict[str, str]] = {}
    for cell, ports in re.findall(r"^module (\w+)[^;]*?\(\s*(input[^;]*)\);", models, re.M):
        for direction, names in re.findall(
            r"(input|output)(?: reg)?(.*?)(?=input|output|$)", ports, re.S
        ):
            found.setdefault(cell, {}).update(dict.fromkeys(re.findall(r"\w+", names), direction))
    return found
