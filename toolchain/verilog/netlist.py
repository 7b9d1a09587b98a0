"""A design's parts and wires, from Amaranth's netlist.

Amaranth's own back end resolves each signal to the cell that drives it, and so loses the names.
This reads the netlist just before that.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import groupby, pairwise
from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib import wiring

from viterbium.toolchain import netlist as cells

#: A :data:`toolchain.netlist.Net`, which has no type of its own for a type checker.
Net = Any
Path = tuple[str | int, ...]


@dataclass(eq=False)
class Part:
    """A submodule. ``members`` has the path of each signal in its signature, by its ``id``."""

    name: str
    parent: "Part | None"
    component: object | None
    members: dict[int, Path]
    children: list["Part"] = field(default_factory=list)

    def lineage(self) -> list["Part"]:
        """The parts from the top down to this one."""
        return [*self.parent.lineage(), self] if self.parent else [self]


class Driver(Enum):
    """What gives a wire its value."""

    INPUT = auto()
    NOTHING = auto()  # it keeps its initial value
    LOGIC = auto()
    REGISTER = auto()
    RAM = auto()
    READ_PORT = auto()
    PRIMITIVE = auto()


@dataclass(eq=False)
class Wire:
    """What Verilog declares: a signal or one of its fields, a RAM, or the output of a ``cell``.

    Attributes
    ----------
    part
        The one that drives it.
    name, path
        The signal's name, and the field within it.
    states
        The meaning of each value, for a state machine.
    """

    nets: tuple[Net, ...]
    driver: Driver
    part: Part
    name: str
    path: Path = ()
    signal: Any = None
    cell: Any = None
    states: dict[int, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """Its bits; for a RAM, those of a word."""
        return self.cell.width if self.driver == Driver.RAM else len(self.nets)


class Netlist:
    """``design``, elaborated for ``platform``.

    Attributes
    ----------
    cells
        Amaranth's, by number.
    sources
        For each bit of a signal, the net that drives it.
    places
        For each net that belongs to a wire, the wire and the bit.
    inputs, outputs
        The top's ports by name: a wire for each input, and the nets of each output.
    """

    def __init__(self, design: wiring.Component, platform: object) -> None:
        netlist, drivers, origins = cells.elaborate(design, platform)
        self.cells, self.sources = netlist.cells, netlist.connections
        self.places: dict[Net, tuple[Wire, int]] = {}
        self.rams: dict[int, Wire] = {}
        self.parts = _parts(netlist, origins)
        self._skip_sure_assignments()
        self._add_cell_wires()
        self.inputs: dict[str, Wire] = {}
        for name, (start, width) in netlist.top.ports_i.items():
            if width:
                nets = tuple(cells.Net.from_cell(0, start + bit) for bit in range(width))
                self.inputs[name] = self.add(Wire(nets, Driver.INPUT, self.parts[0], name))
        self.outputs = {name: tuple(nets) for name, nets in netlist.top.ports_o.items() if nets}
        whole = {*self.outputs.values()}
        for signal, nets in netlist.signals.items():
            fields = {} if nets in whole else netlist.signal_fields.get(signal, {})
            self._add_signal(signal, tuple(nets), fields, drivers.get(signal, {}))

    def add(self, wire: Wire) -> Wire:
        """Make ``wire`` the place of its nets."""
        self.places |= {net: (wire, bit) for bit, net in enumerate(wire.nets)}
        return wire

    def split(self, wire: Wire) -> None:
        """Replace ``wire`` with a wire for each bit."""
        for bit, net in enumerate(wire.nets):
            self.add(replace(wire, nets=(net,), path=(*wire.path, bit), states={}))

    def _skip_sure_assignments(self) -> None:
        """Connect a signal's bit straight to its source, where no condition has the last word."""
        settled: dict[int, list[Net | None]] = {}
        for net, source in self.sources.items():
            if source.is_cell and isinstance(cell := self.cells[source.cell], cells.AssignmentList):
                if source.cell not in settled:
                    settled[source.cell] = bits = list(cell.default)
                    for each in cell.assignments:
                        given = each.value if each.cond == 1 else [None] * len(each.value)
                        bits[each.start : each.start + len(given)] = given
                if (sure := settled[source.cell][source.bit]) is not None:
                    self.sources[net] = sure

    def _add_cell_wires(self) -> None:
        for number, cell in enumerate(self.cells):
            part = self.parts[cell.module_idx]
            if isinstance(cell, cells.Memory):
                name = "ram" if "$" in cell.name else cell.name
                self.rams[number] = Wire((), Driver.RAM, part, name, cell=cell)
            elif isinstance(cell, cells.SyncReadPort):
                nets, name = _outputs(number, 0, cell.width), self.rams[cell.memory].name
                self.add(Wire(nets, Driver.READ_PORT, part, name, ("word",), cell=cell))
            elif isinstance(cell, cells.Instance):
                for pin, span in cell.ports_o.items():
                    nets, name = _outputs(number, *span), cell.type.lower()
                    self.add(Wire(nets, Driver.PRIMITIVE, part, name, (pin.lower(),), cell=cell))

    def _add_signal(
        self, signal: Any, nets: tuple[Net, ...], fields: dict[Path, Any], drivers: dict[Any, Any]
    ) -> None:
        """A wire for each field, cut again wherever its driver changes."""
        owners = [next(iter(drivers.values())).module_idx if drivers else None] * len(nets)
        for driver in drivers.values() if len(drivers) > 1 else ():
            for each in driver.assignments:
                stop = min(each.start + len(each.value), len(nets))
                owners[each.start : stop] = [driver.module_idx] * (stop - each.start)

        def source_of(bit: int) -> tuple[int, int | None]:
            """The part that drives a bit, and any flip-flop."""
            source = self.sources[nets[bit]]
            if source.is_cell and isinstance(cell := self.cells[source.cell], _HOLDERS):
                is_register = isinstance(cell, cells.FlipFlop)
                if is_register or owners[bit] is None:
                    return cell.module_idx, source.cell if is_register else None
            return owners[bit] or 0, None

        is_driven = drivers or not all(self.sources[net].is_const for net in nets)
        unclocked = Driver.LOGIC if is_driven else Driver.NOTHING
        for path, span, states in _leaves(nets, fields):
            for (part, flip_flop), group in groupby(span, source_of):
                bits = list(group)
                wire = Wire(
                    nets[bits[0] : bits[-1] + 1],
                    Driver.REGISTER if flip_flop else unclocked,
                    self.parts[part],
                    signal.name,
                    path if len(bits) == len(span) else (*path, bits[0] - span.start),
                    signal,
                    self.cells[flip_flop] if flip_flop else None,
                    states or _states(signal),
                )
                self.add(wire)


_HOLDERS = (cells.FlipFlop, cells.SyncReadPort, cells.AsyncReadPort, cells.Instance)


def _outputs(cell: int, start: int, width: int) -> tuple[Net, ...]:
    return tuple(cells.Net.from_cell(cell, start + bit) for bit in range(width))


def _parts(netlist: Any, origins: dict[int, Sequence[object]]) -> list[Part]:
    parts: list[Part] = []
    for number, module in enumerate(netlist.modules):
        # The innermost object that is neither a wrapper nor the bare module which it made.
        makers = [
            each
            for each in origins[number]
            if not isinstance(each, Module) and not type(each).__module__.startswith("amaranth.hdl")
        ]
        component: Any = makers[-1] if makers else None
        members = component.signature.flatten(component) if hasattr(component, "signature") else ()
        part = Part(
            "" if "$" in module.name[-1] else module.name[-1],
            None if module.parent is None else parts[module.parent],
            component,
            {id(Value.cast(value)): path for path, _, value in members},
        )
        parts.append(part)
        if part.parent:
            part.parent.children.append(part)
    return parts


def _states(signal: Any) -> dict[int, str]:
    """The names of an FSM's states, which its signal's decoder gives as ``NAME/number``."""
    states: dict[int, str] = {}
    with suppress(KeyError):
        for value in (
            range(1 << len(signal)) if signal.name.endswith("_state") and signal.decoder else ()
        ):
            states[value] = signal.decoder(value).partition("/")[0]
    return states


def _leaves(
    nets: tuple[Net, ...], fields: dict[Path, Any]
) -> Iterator[tuple[Path, range, dict[int, str]]]:
    """A signal's fields, with their bits and states. An array of single bits stays one vector."""
    found: dict[tuple[int, int], tuple[Path, dict[int, str]]] = {}
    for path, each in fields.items():
        is_bit_of_array = len(each.value) == 1 and path and isinstance(path[-1], int)
        start = each.value[0] - nets[0] if each.value else -1
        stop = start + len(each.value)
        if start >= 0 and nets[start:stop] == each.value and not is_bit_of_array:
            found[start, stop] = path, each.enum_variants or {}
    cuts = sorted({0, len(nets), *(cut for span in found for cut in span)})
    for start, stop in pairwise(cuts):
        path, states = found.get((start, stop), ((start,) * (len(cuts) > 2), {}))
        yield path, range(start, stop), states
