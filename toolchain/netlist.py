"""Amaranth's netlist, for the Verilog writer and the compiled simulation.

Its interface is private. No other file imports it, and pyproject.toml holds Amaranth to one minor
version. Where that version and Amaranth's main branch differ, this file reads both.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Fragment, Value, _ir, _nir
from amaranth.lib import wiring

#: One bit: 0, 1, a bit of a signal (negative), or a bit of a cell's output.
Net = _nir.Net
# The kinds of cell, but for the switch, which `cases_of` reads.
AssignmentList = _nir.AssignmentList
AsyncReadPort = _nir.AsyncReadPort
FlipFlop = _nir.FlipFlop
Instance = _nir.Instance
Memory = _nir.Memory
Operator = _nir.Operator
Part = _nir.Part
SyncReadPort = _nir.SyncReadPort
SyncWritePort = _nir.SyncWritePort

_DIRECTIONS = {wiring.In: _ir.PortDirection.Input, wiring.Out: _ir.PortDirection.Output}


class Elaborated(NamedTuple):
    """A design whose cells still read its signals, so that their names are not lost.

    Attributes
    ----------
    netlist
        Amaranth's. ``resolve_all_nets`` makes each cell read other cells directly.
    drivers
        For each signal that is assigned to, its assignments by module and clock domain.
    origins
        By a module's number, the objects whose ``elaborate`` led to it, the outermost first.
    """

    netlist: Any
    drivers: Any
    origins: dict[int, Sequence[object]]


def elaborate(design: wiring.Component, platform: object = None) -> Elaborated:
    """``design``, with a port for each member of its signature, such as ``i__valid``."""
    ports = {
        "__".join(map(str, path)): (Value.cast(value), _DIRECTIONS[member.flow])
        for path, member, value in design.signature.flatten(design)
    }
    netlist = _nir.Netlist()
    prepared = Fragment.get(design, platform).prepare(ports=ports, hierarchy=("top",))
    emitter = _ir.NetlistEmitter(netlist, prepared)
    emitter.emit_fragment(prepared.fragment, None)
    netlist.check_comb_cycles()
    origins = {
        number: fragment.origins or ()
        for fragment, number in emitter.fragment_module_idx.items()
        if type(fragment) is Fragment
    }
    return Elaborated(netlist, emitter.drivers, origins)


class Case(NamedTuple):
    """A test that ``value`` fits any of ``patterns``, which are of 0, 1 and -, top bit first."""

    value: Sequence[Any]
    patterns: tuple[str, ...]


def is_switch(cell: object) -> bool:
    """A switch has an output bit for each case. With ``en``, that of the first to fit is 1."""
    return type(cell).__name__ in ("PriorityMatch", "Match")


def cases_of(switch: Any, cells: Sequence[Any]) -> list[Case | None]:
    """The cases of a switch among ``cells``. None is the default, which always fits."""
    if type(switch).__name__ == "Match":  # the main branch
        default = ("-" * len(switch.value),)
        return [None if each == default else Case(switch.value, each) for each in switch.patterns]
    tests = (cells[net.cell] if net.is_cell else None for net in switch.inputs)
    return [test and Case(test.value, test.patterns) for test in tests]
