"""The text of one Verilog module."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from amaranth.hdl import Const

from viterbium.toolchain.verilog.comments import LINE, about_part, about_port, comment
from viterbium.toolchain.verilog.expressions import COMPARISONS, Node, Printer, bits, literal
from viterbium.toolchain.verilog.modules import VerilogModule, source_order
from viterbium.toolchain.verilog.names import (
    Namespace,
    flat_name,
    in_parts,
    instance_name,
    name_within,
)
from viterbium.toolchain.verilog.netlist import Driver, Netlist, Part, Wire
from viterbium.toolchain.verilog.sharing import Sharing
from viterbium.toolchain.verilog.statements import Assign, Case, Statement, reads

#: Synthesis unrolls the loop that zeroes a RAM. For a deeper one that takes minutes, or passes a
#: tool's limit, and only simulators need it.
_MOST_ZEROED_WORDS = 4096
#: What a wire that holds part of an expression is called, after the wire that it serves.
_NOUNS = {
    **{"+": "sum", "-": "difference", "*": "product", "mux": "choice", "cat": "bits"},
    **dict.fromkeys(("<<", ">>", ">>>"), "shifted"),
    **dict.fromkeys(COMPARISONS, "test"),
}
_CLOCKED = (Driver.REGISTER, Driver.RAM, Driver.READ_PORT)


@dataclass
class Context:
    """What all the modules of a design share.

    Attributes
    ----------
    pins
        For each vendor primitive, whether each of its pins is an ``input`` or an ``output``.
    open_pins
        Filled with the primitives' outputs that nothing is connected to.
    written
        Filled with each child module's name, and the names of its ports.
    """

    netlist: Netlist
    name: str
    is_flat: bool
    pins: Mapping[str, Mapping[str, str]]
    open_pins: set[str] = field(default_factory=set)
    written: dict[VerilogModule, tuple[str, dict[Wire, str]]] = field(default_factory=dict)


class ModuleText:
    """Names all that ``module`` holds. Only the top has ``fixed_ports``, with a comment each.

    Attributes
    ----------
    ports
        Each port's wire and name, in order.
    """

    def __init__(
        self,
        module: VerilogModule,
        context: Context,
        fixed_ports: dict[str, tuple[Wire, str]] | None = None,
    ) -> None:
        self._module, self._context = module, context
        fixed = fixed_ports or {}
        self._notes = {wire: note for wire, note in fixed.values()}
        self._space = space = Namespace(context.name, *fixed)
        self._instances = {
            child: space.claim(instance_name(child.part)) for child in module.children
        }
        space.claim(instance_name(module.part))  # a signal of that name would hide the instance
        self._sink, self._counter = space.claim("unused"), space.claim("address")
        self.ports = {wire: name for name, (wire, _) in fixed.items()} or {
            wire: space.claim(name_within(module.part, wire))
            for wire in sorted([*module.inputs, *module.outputs], key=self._port_order)
        }
        # An alias that only a child reads is written at that child's port.
        self._inlined = {
            wire: value
            for wire, value in module.wires.items()
            if value and wire not in self.ports and module.logic.is_alias(wire)
        }
        self._own = {w: v for w, v in module.wires.items() if w not in self._inlined}
        given = [
            wire for child in module.children for wire in sorted(child.outputs, key=source_order)
        ]
        self._declared = [wire for wire in (*self._own, *given) if wire not in self.ports]
        self._names: dict[Any, str] = dict(self.ports)
        for wire in self._declared:
            name = flat_name(wire) if context.is_flat else name_within(module.part, wire)
            self._names[wire] = space.claim(name)
        self._share()
        self._printer = Printer(self._names)

    def _port_order(self, wire: Wire) -> tuple[Any, ...]:
        """The clock and the reset, then the signature's members, then the rest."""
        members, key = list(self._module.part.members), id(wire.signal)
        place = members.index(key) if key in members else len(members)
        return wire.name != "clk", wire.name != "rst", place, source_order(wire)

    def _at_port(self, wire: Wire) -> Node:
        return self._inlined.get(wire) or self._module.logic.read(wire)

    def _roots(self) -> Iterator[tuple[tuple[Part, str], Node]]:
        """Each expression that the module reads, after the part and the name that it serves."""
        module, names = self._module, self._names
        for wire, value in self._own.items():
            if value:
                yield (wire.part, names[wire]), value
        for process in module.processes.values():
            yield (process.part, "clock"), process.clock
            for target, node in reads(process.statements):
                while target and target.kind == "slice":
                    target = target.operands[0]
                yield (process.part, names[target.detail] if target else "condition"), node
        for cell, pins in module.primitives.items():
            owner = self._context.netlist.parts[cell.module_idx], cell.type.lower()
            yield from ((owner, node) for node in pins.values())
        given = [self._at_port(wire) for child in module.children for wire in child.inputs]
        for node in (*given, *map(module.logic.read, module.outputs)):
            yield (module.part, "port"), node

    def _share(self) -> None:
        """Name the shared expressions. One that drives a whole wire is called as that wire is."""
        self._sharing = Sharing(self._module.logic.build, self._roots())
        self._first_wires = {value: wire for wire, value in reversed(self._own.items()) if value}
        self._helpers: dict[Node, Part] = {}
        for node, (part, owner) in self._sharing.named.items():
            if node in self._first_wires:
                self._names[node] = self._names[self._first_wires[node]]
            else:
                self._names[node] = self._space.claim(f"{owner}_{_NOUNS.get(node.kind, 'term')}")
                self._helpers[node] = part

    def body(self) -> str:
        """All from the list of ports to ``endmodule``."""
        declarations: dict[Part, list[str]] = defaultdict(list)
        logic: dict[Part, list[str]] = defaultdict(list)
        for wire in self._declared:
            declarations[self._section(wire.part)] += self._declaration(wire)
        for node, part in self._helpers.items():
            declarations[part].append(f"  wire {_range(node.width)}{self._names[node]};")
            logic[part] += _wrap(f"assign {self._names[node]} = {self._printer.expression(node)};")
        for wire, value in self._own.items():
            if value:
                is_first = self._first_wires[value] is wire
                text = self._printer.expression(value) if is_first else self._printer.text(value)
                logic[wire.part] += _wrap(f"assign {self._names[wire]} = {text};")
        for part, lines in self._blocks():
            logic[part] += ["", *lines]

        lines = [*self._port_list(), ");"]
        for sections in (declarations, logic):
            for part in filter(sections.__contains__, self._context.netlist.parts):
                lines += ["", *self._heading(part, with_summary=sections is logic), *sections[part]]
        lines += [*self._children(), *self._unread(), "endmodule", ""]
        return "\n".join(lines).replace("\n\n\n", "\n\n")

    def _section(self, part: Part) -> Part:
        return part if self._context.is_flat else self._module.part

    def _heading(self, part: Part, *, with_summary: bool) -> list[str]:
        if part is self._module.part:
            return []
        path = ".".join(map(instance_name, part.lineage()[1:]))
        return comment(f"{path} - {about_part(part)}" if with_summary else path, "  ")

    def _port_list(self) -> Iterator[str]:
        module, last = self._module, len(self.ports) - 1
        for index, (wire, name) in enumerate(self.ports.items()):
            is_input = wire in module.inputs
            readers = None if is_input else module.readers.get(wire, ())
            yield from comment(
                self._notes.get(wire) or about_port(module.part, wire, readers), "  "
            )
            kind = f"{'input' if is_input else 'output'} {self._kind(wire)}"
            yield f"  {kind} {_range(wire.width)}{name}{',' * (index < last)}"

    def _kind(self, wire: Wire) -> str:
        return "reg" if wire in self._own and wire.driver in _CLOCKED else "wire"

    def _declaration(self, wire: Wire) -> list[str]:
        is_held = self._kind(wire) == "reg" and wire.driver != Driver.READ_PORT
        attributes = _attributes(wire.cell.attributes) if is_held else ""
        words = f" [0:{wire.cell.depth - 1}]" if wire.driver == Driver.RAM else ""
        line = f"  {attributes}{self._kind(wire)} {_range(wire.width)}{self._names[wire]}{words};"
        states = ", ".join(f"{value} is {name}" for value, name in wire.states.items())
        return [*comment(states, "  "), line]

    def _blocks(self) -> Iterator[tuple[Part, list[str]]]:
        """The values at power-up, the ``always`` blocks and the vendor's primitives."""
        first_values: dict[Part, list[str]] = defaultdict(list)
        for wire in self._own:
            if wire.driver == Driver.REGISTER:
                start = self._context.netlist.sources[wire.nets[0]].bit
                value = literal((wire.cell.init >> start) % (1 << wire.width), wire.width)
                first_values[wire.part].append(f"    {self._names[wire]} = {value};")
            elif wire.driver == Driver.RAM:
                yield wire.part, self._contents(wire)
        for part, lines in first_values.items():
            yield part, ["  initial begin", *lines, "  end"]
        for process in self._module.processes.values():
            opening = f"  always @(posedge {self._printer.text(process.clock)}) begin"
            yield process.part, [opening, *self._statements(process.statements, 2), "  end"]
        for cell in filter(self._module.primitives.__contains__, self._context.netlist.cells):
            yield self._context.netlist.parts[cell.module_idx], self._primitive(cell)

    def _contents(self, ram: Wire) -> list[str]:
        name, words, index = self._names[ram], ram.cell.init, self._counter
        if any(words):
            values = (
                f"{name}[{k}] = {literal(word % (1 << ram.width), ram.width)};"
                for k, word in enumerate(words)
            )
            return ["  initial begin", *(f"    {value}" for value in values), "  end"]
        lines = [
            f"  initial begin : {self._space.claim(f'zero_{name}')}",
            f"    integer {index};",
            f"    for ({index} = 0; {index} < {len(words)}; {index} = {index} + 1)",
            f"      {name}[{index}] = {literal(0, ram.width)};",
            "  end",
        ]
        if len(words) <= _MOST_ZEROED_WORDS:
            return lines
        off, on = "  // synthesis translate_off", "  // synthesis translate_on"
        return ["`ifndef SYNTHESIS", off, *lines, on, "`endif"]

    def _statements(self, statements: list[Statement], depth: int) -> Iterator[str]:
        text, indent = self._printer.text, "  " * depth
        for statement in statements:
            if isinstance(statement, Assign):
                yield from _wrap(
                    f"{self._target(statement.target)} <= {text(statement.value)};", depth
                )
            elif isinstance(statement, Case):
                selector = statement.selector
                states = selector.detail.states if selector.kind == "wire" else {}
                yield from _wrap(f"case ({text(selector)})", depth)
                for labels, body in statement.branches:
                    values = ", ".join(literal(label, selector.width) for label in labels)
                    names = ", ".join(states[label] for label in labels if label in states)
                    yield f"{indent}  {values or 'default'}: begin" + f"  // {names}" * bool(names)
                    yield from (*self._statements(body, depth + 2), f"{indent}  end")
                yield f"{indent}endcase"
            else:
                for index, (condition, body) in enumerate(statement.branches):
                    test = f"if ({text(condition)}) " if condition else ""
                    yield from _wrap(f"{'end else ' * bool(index)}{test}begin", depth)
                    yield from self._statements(body, depth + 1)
                yield f"{indent}end"

    def _target(self, node: Node) -> str:
        """Never the name of an expression that reads the same bits."""
        if node.kind == "slice":
            return self._target(node.operands[0]) + bits(node.detail, node.width)
        return self._printer.expression(node)

    def _primitive(self, cell: Any) -> list[str]:
        """Every pin is listed, as linters ask. A missing input is 0, and an output is left open."""
        pins = {
            pin: self._printer.text(node) for pin, node in self._module.primitives[cell].items()
        }
        outputs = {wire.path[0]: self._names[wire] for wire in self._outputs_of[cell]}
        pins |= {pin: outputs.get(pin.lower(), "") for pin in cell.ports_o}
        for pin, direction in self._context.pins.get(cell.type, {}).items():
            pins.setdefault(pin, "1'b0" if direction == "input" else "")
        self._context.open_pins |= {pin for pin, text in pins.items() if not text}
        settings = ", ".join(f".{key}({_setting(value)})" for key, value in cell.parameters.items())
        opening = f"{_attributes(cell.attributes)}{cell.type} " + f"#({settings}) " * bool(settings)
        connections = ", ".join(f".{pin}({text})" for pin, text in pins.items())
        name = cell.type.lower()
        if self._context.is_flat:  # so that a timing report says whose cell it is
            name = in_parts(self._context.netlist.parts[cell.module_idx], name)
        return _wrap(f"{opening}{self._space.claim(name)} ({connections});")

    @cached_property
    def _outputs_of(self) -> dict[Any, list[Wire]]:
        outputs = defaultdict(list)
        for wire in self._own:
            outputs[wire.cell].append(wire)
        return outputs

    def _children(self) -> Iterator[str]:
        for child, instance in self._instances.items():
            name, ports = self._context.written[child]
            texts = [
                f"    .{port}({self._printer.text(self._at_port(w))})" for w, port in ports.items()
            ]
            yield from ("", f"  {name} {instance} (", ",\n".join(texts), "  );")

    def _unread(self) -> list[str]:
        """Linters know a wire called ``unused`` as the place for bits that are not wanted."""
        read, unread = self._module.logic.read, []
        named = [(read(wire), wire) for wire in (*self.ports, *self._declared) if wire.nets]
        for node, key in (*named, *((node, node) for node in self._helpers)):
            for start, width in self._sharing.unread(node):
                unread.append(self._names[key] + bits(start, width) * (width < node.width))
        if not unread:
            return []
        return [
            "",
            "  // Bits that the design has no use for, such as padding, or a difference's size.",
            *_wrap(f"(* maybe_unused *) wire {self._sink} = &{{1'b0, {', '.join(unread)}}};"),
        ]


def _wrap(text: str, depth: int = 1) -> list[str]:
    indent = "  " * depth
    if len(indent) + len(text) <= LINE:
        return [indent + text]
    return textwrap.wrap(
        text,
        LINE,
        initial_indent=indent,
        subsequent_indent=indent + "    ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _range(width: int) -> str:
    return f"[{width - 1}:0] " * (width > 1)


def _setting(value: Any) -> str:
    if isinstance(value, Const):
        return literal(value.value % (1 << len(value)), len(value))
    return f'"{value}"' if isinstance(value, str) else str(value)


def _attributes(attributes: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{key} = {_setting(value)}" for key, value in attributes.items())
    return f"(* {listed} *) " * bool(listed)
