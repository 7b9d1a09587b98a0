"""What drives a wire, from Amaranth's cells to expressions and statements."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

from viterbium.toolchain import netlist as cells
from viterbium.toolchain.errors import BuildError
from viterbium.toolchain.verilog.expressions import COMPARISONS, Builder, Node
from viterbium.toolchain.verilog.netlist import Driver, Net, Netlist, Wire
from viterbium.toolchain.verilog.statements import Assign, Block, Decision, Route

Nets = Sequence[Net]
_BITWISE = ("~", "&", "|", "^", "m")
#: Their result's low bits depend on no higher bit of an operand, so they can be cut short.
_ARITHMETIC = ("+", "-", "*")


def needed_widths(netlist: Netlist) -> dict[int, int]:
    """For each cell, the bits up to the highest that is read. Amaranth adds a carry to each sum."""
    needed: dict[int, int] = {}

    def need(nets: Any) -> None:
        for net in nets:
            if net.is_cell and needed.get(net.cell, 0) <= net.bit:
                needed[net.cell] = net.bit + 1

    need(netlist.sources.values())
    for number, cell in reversed(list(enumerate(netlist.cells))):  # an operand comes before its use
        if isinstance(cell, cells.Operator) and cell.operator in (*_BITWISE, *_ARITHMETIC):
            for operand in cell.inputs:
                need(operand[: needed.get(number, 0)])
        else:
            need(cell.input_nets())
    return needed


class Logic:
    """The expressions of one Verilog module, which drives the wires that it ``owns``."""

    def __init__(
        self, netlist: Netlist, needed: dict[int, int], owns: Callable[[Wire], bool]
    ) -> None:
        self.build = Builder()
        self._netlist, self._needed, self._owns = netlist, needed, owns
        self._values: dict[tuple[Net, ...], Node] = {}
        self._decisions: dict[int, Decision] = {}
        self._aliases: dict[Wire, bool] = {}

    def read(self, wire: Wire) -> Node:
        """The wire itself."""
        return self.build.node("wire", wire.width, detail=wire)

    def value(self, nets: Nets) -> Node:
        """The expression for some nets. Verilog has no empty value, so none give a 0."""
        key = tuple(nets)
        if key not in self._values:
            pieces = [self._piece(run) for run in self._runs([self._follow(net) for net in key])]
            joined = []
            for piece, copies in groupby(pieces):  # as when a sign is extended
                count = len(list(copies))
                joined += [self.build.repeat(piece, count)] if piece.width == 1 else [piece] * count
            self._values[key] = self.build.cat(joined or [self.build.const(0)])
        return self._values[key]

    def driving(self, wire: Wire) -> Node:
        """The expression that drives a wire of logic."""
        return self.value([self._netlist.sources[net] for net in wire.nets])

    def is_alias(self, wire: Wire) -> bool:
        """Whether the wire only gives another name to a constant, or to bits of one other wire."""
        if wire not in self._aliases:
            self._aliases[wire] = False
            if wire.driver == Driver.LOGIC:
                run, *more = self._runs([self._netlist.sources[net] for net in wire.nets])
                self._aliases[wire] = not more and (
                    run[0].is_const or run[0] in self._netlist.places
                )
        return self._aliases[wire]

    def clocked(self, wire: Wire) -> Iterator[tuple[Node, list[tuple[Route, Assign]]]]:
        """The assignments to a register, a RAM or its read port, after the clock of each."""
        if wire.driver == Driver.RAM:
            for port in self._netlist.cells:
                if (
                    isinstance(port, cells.SyncWritePort)
                    and self._netlist.rams[port.memory] is wire
                ):
                    yield self._clock(port), list(self._writes(port, self._word(port)))
        elif wire.driver == Driver.READ_PORT:
            yield self._clock(wire.cell), list(self._fetches(wire))
        else:
            yield self._clock(wire.cell), list(self._loads(wire))

    def _clock(self, cell: Any) -> Node:
        if cell.clk_edge != "pos" or getattr(cell, "arst", 0):
            raise BuildError("exported Verilog has only rising edges and synchronous resets")
        return self.value([cell.clk])

    def _loads(self, wire: Wire) -> Iterator[tuple[Route, Assign]]:
        start = self._netlist.sources[wire.nets[0]].bit
        given = wire.cell.data[start : start + wire.width]
        run, *more = self._runs(given)
        steps = [(1, 0, given)]
        if not more and isinstance(self._cell_of(run[0]), cells.AssignmentList):
            steps = self._steps(self._cell_of(run[0]), run[0].bit, run[-1].bit + 1)
        for index, (condition, low, nets) in enumerate(steps):
            if index or tuple(nets) != wire.nets:  # a register keeps its value unasked
                target = self.build.slice(self.read(wire), low, low + len(nets))
                yield self._route(condition), Assign(target, self.value(nets))

    def _word(self, port: Any) -> Node:
        ram = self._netlist.rams[port.memory]
        return self.build.node("word", ram.width, self.value(port.addr), detail=ram)

    def _writes(self, port: Any, target: Node, *within: Any) -> Iterator[tuple[Route, Assign]]:
        for enable, group in groupby(range(len(port.en)), port.en.__getitem__):
            bits = list(group)
            start, stop = bits[0], bits[-1] + 1
            route = [_when(condition) for condition in (*within, self.value([enable]))]
            yield (
                route,
                Assign(self.build.slice(target, start, stop), self.value(port.data[start:stop])),
            )

    def _fetches(self, wire: Wire) -> Iterator[tuple[Route, Assign]]:
        port, word = wire.cell, self.read(wire)
        enable = self.value([port.en])
        yield [_when(enable)], Assign(word, self._word(port))
        for writer in (self._netlist.cells[number] for number in port.transparent_for):
            collides = self.build.compare("==", self.value(writer.addr), self.value(port.addr))
            yield from self._writes(writer, word, enable, collides)

    def _follow(self, net: Net) -> Net:
        """Look through this module's aliases, and through signals that nothing drives."""
        while net.is_late:
            wire = self._netlist.places[net][0]
            if wire.driver != Driver.NOTHING and not (self.is_alias(wire) and self._owns(wire)):
                break
            net = self._netlist.sources[net]
        return net

    def _cell_of(self, net: Net) -> Any:
        return self._netlist.cells[net.cell] if net.is_cell else None

    def _runs(self, nets: Nets) -> list[list[Net]]:
        """Stretches of constants, or of rising bits of one wire or cell."""
        runs: list[list[Net]] = []
        before = None
        for net in nets:
            owner, bit = (
                (None, 0) if net.is_const else self._netlist.places.get(net) or (net.cell, net.bit)
            )
            if before == (owner, bit):
                runs[-1].append(net)
            else:
                runs.append([net])
            before = owner, bit + (owner is not None)
        return runs

    def _piece(self, run: list[Net]) -> Node:
        build, first = self.build, run[0]
        if first.is_const:
            return build.const(sum(net << bit for bit, net in enumerate(run)), len(run))
        if place := self._netlist.places.get(first):
            return build.slice(self.read(place[0]), place[1], place[1] + len(run))
        cell, start, stop = self._cell_of(first), first.bit, first.bit + len(run)
        if isinstance(cell, cells.AssignmentList):
            return self._assigned(cell, start, stop)
        if isinstance(cell, cells.Operator) and cell.operator in _BITWISE:
            *operands, last = (self.value(nets[start:stop]) for nets in cell.inputs[-2:])
            if len(cell.inputs) == 3:  # a multiplexer
                return build.mux(self.value(cell.inputs[0]), operands[0], last)
            return (
                build.bitwise(cell.operator, operands[0], last) if operands else build.invert(last)
            )
        if (shifted := self._fixed_shift(cell, start, stop)) is not None:
            return self.value(shifted)
        return build.slice(self._whole(cell, self._needed[first.cell]), start, stop)

    def _fixed_shift(self, cell: Any, start: int, stop: int) -> Nets | None:
        """The nets that a shift or a selection comes to, if its distance is a constant."""
        if isinstance(cell, cells.Part):
            nets, distance, step, is_signed = (
                cell.value,
                cell.offset,
                cell.stride,
                cell.value_signed,
            )
        elif isinstance(cell, cells.Operator) and cell.operator in ("<<", "u>>", "s>>"):
            nets, distance = cell.inputs
            step, is_signed = -1 if cell.operator == "<<" else 1, cell.operator == "s>>"
        else:
            return None
        if (fixed := self.value(distance)).kind != "const":
            return None
        filler = nets[-1] if is_signed else cells.Net.from_const(0)
        places = (bit + step * fixed.detail for bit in range(start, stop))
        return [nets[place] if 0 <= place < len(nets) else filler for place in places]

    def _whole(self, cell: Any, width: int) -> Node:
        """At least the low ``width`` bits of a cell whose bits cannot be had one by one."""
        if isinstance(cell, cells.Part):
            return self._selected(cell)
        if isinstance(cell, cells.AsyncReadPort):
            return self._word(cell)
        if not isinstance(cell, cells.Operator) or cell.operator in ("s//", "s%"):
            raise BuildError(f"exported Verilog has no form for {cell!r}")
        build, kind = self.build, cell.operator.lstrip("usr")
        if kind in _ARITHMETIC:
            operands = [nets[:width] for nets in cell.inputs]
            # Synthesis narrows a product of extended signs only if it is written as signed.
            is_signed = kind == "*" and any(_has_sign(nets) for nets in operands)
            left, *rest = map(self.value, operands)
            if kind != "*" and rest and rest[0].equals(0):
                return left
            if kind == "+" and left.equals(0):
                return rest[0]
            return build.node(kind, width, left, *rest, detail=is_signed)
        if len(cell.inputs) == 1:
            if not cell.inputs[0]:
                return build.const(kind == "&")
            return build.reduce("|" if kind == "b" else kind, self.value(cell.inputs[0]))
        if kind in COMPARISONS:
            return self._comparison(kind, *cell.inputs, is_signed=cell.operator[0] == "s")
        left, right = map(self.value, cell.inputs)
        if kind in ("//", "%"):
            quotient = build.node(kind[0], left.width, left, right)
            return build.mux(build.reduce("|", right), quotient, build.const(0, left.width))
        is_signed = cell.operator == "s>>"
        return build.node(kind + ">" * is_signed, left.width, left, right, detail=is_signed)

    def _comparison(self, kind: str, left: Nets, right: Nets, *, is_signed: bool) -> Node:
        width = len(left)
        while not is_signed and width > 1 and left[width - 1] == right[width - 1] == 0:
            width -= 1
        return self.build.compare(
            kind, self.value(left[:width]), self.value(right[:width]), is_signed
        )

    def _selected(self, cell: Any) -> Node:
        """``bit_select`` or ``word_select``. Amaranth defines the bits beyond the value's end."""
        build, stride, width = self.build, cell.stride, cell.width
        reach = ((1 << len(cell.offset)) - 1) * stride + width
        filler = cell.value[-1] if cell.value_signed else cells.Net.from_const(0)
        offset = self.value(cell.offset)
        is_shift = stride > 1 and stride.bit_count() == 1
        if is_shift:
            offset = build.cat([build.const(0, stride.bit_length() - 1), offset])
        elif stride > 1:
            wide = build.cat([offset, build.const(0, stride.bit_length())])
            offset = build.node("*", wide.width, wide, build.const(stride, wide.width))
        if reach == 1 << offset.width <= 2 * len(cell.value):
            padded = [*cell.value, *[filler] * reach][:reach]
            return build.node("index", width, self.value(padded), offset)
        whole = self.value([*cell.value, *[filler] * (width - len(cell.value))])
        kind = ">>>" if cell.value_signed else ">>"
        return build.node(kind, whole.width, whole, offset, detail=cell.value_signed)

    def _steps(self, cell: Any, start: int, stop: int) -> list[tuple[Any, int, Nets]]:
        """The condition, first bit and value of each assignment, within some bits of a list."""
        steps = [(1, 0, cell.default[start:stop])]
        for each in cell.assignments:
            low, high = max(start, each.start), min(stop, each.start + len(each.value))
            if low < high:
                steps = [] if each.cond == 1 and high - low == stop - start else steps
                steps.append(
                    (each.cond, low - start, each.value[low - each.start : high - each.start])
                )
        return steps

    def _assigned(self, cell: Any, start: int, stop: int) -> Node:
        steps = self._steps(cell, start, stop)
        cuts = sorted({cut for _, low, nets in steps for cut in (low, low + len(nets))})
        if len(cuts) > 2:
            return self.build.cat(
                [self._assigned(cell, start + a, start + b) for a, b in pairwise(cuts)]
            )
        block, first = Block(), self.value(steps[0][2])
        block.add(
            [(self._route(cond), Assign(first, self.value(nets))) for cond, _, nets in steps[1:]]
        )
        return block.value(self.build, first)

    def _route(self, condition: Any) -> Route:
        if condition == 1:
            return []
        cell = self._cell_of(condition)
        if condition.cell not in self._decisions:
            self._decisions[condition.cell] = self._decision(cell, condition.cell)
        return [*self._route(cell.en), (self._decisions[condition.cell], condition.bit)]

    def _decision(self, cell: Any, order: int) -> Decision:
        matches = cells.cases_of(cell, self._netlist.cells)
        conditions = tuple(self._matches(each) if each else self.build.const(1) for each in matches)
        tests = [each for each in matches if each]
        patterns = [pattern for each in tests for pattern in each.patterns]
        is_case = (
            len(set(patterns)) == len(patterns) > 1
            and all(matches[:-1])
            and all(each.patterns for each in tests)
            and all(pattern.isdigit() for pattern in patterns)
        )
        if not is_case or (selector := self.value(tests[0].value)).kind == "const":
            return Decision(conditions, order)
        labels = tuple(tuple(int(p, 2) for p in each.patterns) if each else () for each in matches)
        return Decision(conditions, order, selector, labels)

    def _matches(self, case: cells.Case) -> Node:
        tests = []
        for pattern in case.patterns:
            cared = [
                (net, bit) for net, bit in zip(case.value, pattern[::-1], strict=True) if bit != "-"
            ]
            wanted = [cells.Net.from_const(int(bit)) for _, bit in cared]
            tests.append(self._comparison("==", [net for net, _ in cared], wanted, is_signed=False))
        return self.build.any(tests)


def _when(condition: Node) -> tuple[Decision, int]:
    return Decision((condition,), 0), 0


def _has_sign(nets: Nets) -> bool:
    return len(nets) > 1 and nets[-1] == nets[-2] != 0
