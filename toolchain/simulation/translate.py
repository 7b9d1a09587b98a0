"""An Amaranth design with one clock as C++, in which a call of ``clock()`` is one rising edge.

The registers lie in two arrays, ``now`` and ``next``, that change roles after each clock. The code
runs straight through, and is cut into short functions so that it compiles in linear time.

A block RAM's read is undefined on a chip if the same word is written in that clock. Here such a
read is wrong on purpose, so that a core which relies on it differs from the model.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from amaranth.lib import wiring

from viterbium.toolchain import netlist as cells
from viterbium.toolchain.errors import BuildError
from viterbium.toolchain.simulation.words import ONE, WORD, ZERO, Bits, Words, constant, in_words

_PORT_WORD = 32
_STATEMENTS_A_PIECE = 300
#: Multiplexers with one select, from which a branch around them all is the quicker.
_SHARED = 8
#: Python's calls for the deepest logic.
_RECURSION = 20_000
_TEMPORARY = re.compile(r"\bt\d+\b")


def translate(design: wiring.Component) -> str | None:
    """The source of ``struct Design``, whose ports have the names and the form that CXXRTL gives.

    None if the design has a second clock or an asynchronous reset.
    """
    netlist, limit = cells.elaborate(design).netlist, sys.getrecursionlimit()
    netlist.resolve_all_nets()
    clock = netlist.top.ports_i.get("clk", (0,))[0]
    clocked = (cell for cell in netlist.cells if hasattr(cell, "clk"))
    if any((c.clk, c.clk_edge, getattr(c, "arst", 0)) != (clock, "pos", 0) for c in clocked):
        return None
    sys.setrecursionlimit(max(limit, _RECURSION))
    try:
        return _Design(netlist).source()
    finally:
        sys.setrecursionlimit(limit)


class _Logic(Words):
    """Works out nets when they are asked for, so each statement follows those that it needs."""

    def __init__(self, netlist: Any) -> None:
        super().__init__()
        self.cells = netlist.cells
        self._known = {cells.Net.from_const(0): ZERO, cells.Net.from_const(1): ONE}
        self._fitting: dict[cells.Case | None, Bits] = {None: [ONE]}

    def define(self, number: int, start: int, bits: Bits) -> None:
        """Say what a cell's output is, from its bit ``start`` on."""
        first = cells.Net.from_cell(number, start) if bits else 0
        self._known.update(enumerate(bits, first))

    def value(self, nets: Sequence[Any]) -> Bits:
        """The bits of these nets."""
        for index, net in enumerate(nets):
            if net not in self._known:
                # A struct's fields may depend on each other, so only the bits asked for are made.
                first = last = index
                while first and nets[first - 1] == nets[first] - 1 and not nets[first - 1].is_const:
                    first -= 1
                while last + 1 < len(nets) and nets[last + 1] == nets[last] + 1:
                    last += 1
                start, stop = nets[first].bit, nets[last].bit + 1
                self.define(net.cell, start, self._output(self.cells[net.cell], start, stop))
        return [self._known[net] for net in nets]

    def _output(self, cell: Any, start: int, stop: int) -> Bits:
        if isinstance(cell, cells.Operator):
            return self._operate(cell.operator, cell.inputs, start, stop)
        if isinstance(cell, cells.AssignmentList):
            return self._assign(cell, start, stop)
        if cells.is_switch(cell):
            *earlier, own = map(self._fits, cells.cases_of(cell, self.cells)[: start + 1])
            is_first = self.equal(self.join("|", earlier), [ZERO]) if earlier else [ONE]
            rest = self._output(cell, start + 1, stop) if start + 1 < stop else []
            return self.join("&", [self.value([cell.en]), is_first, own]) + rest
        if isinstance(cell, cells.Part):
            value = self.value(cell.value)
            filler = value[-1] if cell.value_signed else ZERO
            return self.window(value, self.value(cell.offset), cell.stride, stop, filler)[start:]
        if isinstance(cell, cells.AsyncReadPort):
            return self.read(cell)[start:stop]
        raise BuildError(f"compiled simulation has no form for {cell!r}")

    def read(self, port: Any) -> Bits:
        """The word at a read port's address."""
        address = self.word(self.value(port.addr), exact=True)
        return [
            bit
            for index, part in enumerate(in_words([ZERO] * port.width))
            for bit in self.let(f"ram{port.memory}[{address}][{index}]", len(part))
        ]

    def _fits(self, case: cells.Case | None) -> Bits:
        if case and case not in self._fitting:
            tests = [self._matches(case.value, pattern) for pattern in case.patterns]
            self._fitting[case] = self.join("|", tests)
        return self._fitting[case]

    def _matches(self, nets: Sequence[Any], pattern: str) -> Bits:
        cared = [pair for pair in zip(nets, reversed(pattern), strict=True) if pair[1] != "-"]
        wanted = [ONE if digit == "1" else ZERO for _, digit in cared]
        return self.equal(self.value([net for net, _ in cared]), wanted)

    def _assign(self, cell: Any, start: int, stop: int) -> Bits:
        bits = self.value(cell.default[start:stop])
        for each in cell.assignments:
            low, high = max(start, each.start), min(stop, each.start + len(each.value))
            if low < high:
                given = self.value(each.value[low - each.start : high - each.start])
                span = slice(low - start, high - start)
                bits[span] = self.mux(self.value([each.cond])[0], given, bits[span])
        return bits

    def _operate(self, operator: str, inputs: Sequence[Any], start: int, stop: int) -> Bits:
        if len(inputs) == 3:  # a multiplexer
            parts = [self.value(nets[start:stop]) for nets in inputs[1:]]
            return self.mux(self.value(inputs[0])[0], *parts)
        if operator in ("~", "&", "|", "^"):
            parts = [self.value(nets[start:stop]) for nets in inputs]
            return self.invert(*parts) if operator == "~" else self.bitwise(operator, *parts)
        if operator in ("+", "-", "*"):
            parts = [[ZERO] * stop, *[self.value(nets[:stop]) for nets in inputs]]
            return self.arithmetic(operator, *parts[-2:])[start:]
        left, right = self.value(inputs[0]), self.value(inputs[-1])
        if operator in ("<<", "u>>", "s>>"):
            filler = left[-1] if operator == "s>>" else ZERO
            return self.window(left, right, -1 if operator == "<<" else 1, stop, filler)[start:]
        if operator in ("u//", "u%") and len(left) <= WORD:
            a, b = (self.word(bits, exact=True) for bits in (left, right))
            return self.let(f"{b} ? {a} {operator[1]} {b} : 0", stop)[start:]
        return self._test(operator, left, right)

    def _test(self, operator: str, left: Bits, right: Bits) -> Bits:
        if operator == "r^":
            return self.parity(left)
        if operator in ("b", "r|", "r&"):
            right = [ONE if operator == "r&" else ZERO] * len(left)
        if operator in ("==", "r&"):
            return self.equal(left, right)
        if operator in ("!=", "b", "r|"):
            return self.invert(self.equal(left, right))
        if (kind := operator[1:]) not in ("<", ">", "<=", ">="):
            raise BuildError(f"compiled simulation has no {operator} of {len(left)} bits")
        left, right = (right, left) if kind in (">", "<=") else (left, right)
        below = self.below(left, right, operator[0] == "s")
        return self.invert(below) if "=" in kind else below


class _Design:
    """The ports, registers and RAMs around the logic."""

    def __init__(self, netlist: Any) -> None:
        self._top, self._logic = netlist.top, _Logic(netlist)
        self._members: list[str] = []
        self._initial: list[int] = []  # of each word of the registers
        #: By depth among a register's multiplexers and by condition: what to store then.
        self._overrides: dict[tuple[int, str], list[str]] = defaultdict(list)
        #: Each RAM's write ports, by their cells' numbers.
        self._writers: dict[int, dict[int, Any]] = defaultdict(dict)
        for number, cell in enumerate(netlist.cells):
            if isinstance(cell, cells.SyncWritePort):
                self._writers[cell.memory][number] = cell

    def source(self) -> str:
        """The whole struct."""
        logic = self._logic
        for name, (start, width) in self._top.ports_i.items():
            words = zip(self._port(name, width), in_words([ZERO] * width, _PORT_WORD), strict=True)
            logic.define(0, start, [b for n, w in words for b in logic.given(f"Word({n})", len(w))])
        registers = [self._register(number, cell) for number, cell in enumerate(logic.cells)]
        # A wide register often gathers what the narrow ones have worked out already.
        for first, cell in sorted(filter(None, registers), key=lambda pair: _width(pair[1])):
            for index, bits in enumerate(in_words(self._next_value(cell, first)), first):
                self._store(f"next[{index}]", bits)
        for name, nets in self._top.ports_o.items():
            words_out = in_words(logic.value(nets), _PORT_WORD)
            for word, bits in zip(self._port(name, len(nets)), words_out, strict=True):
                logic.statements.append(f"{word} = {logic.word(bits, exact=True)};")
        writes = [text for cell in logic.cells for text in self._writes(cell)]
        overrides = [
            f"if ({condition}) {{ {' '.join(stores)} }}"
            for (_, condition), stores in sorted(self._overrides.items(), reverse=True)
        ]
        return self._text(_needed([*logic.statements, *overrides, *writes]))

    def _port(self, name: str, width: int) -> list[str]:
        name = f"p_{name.replace('_', '__')}"
        self._members.append(f"Port<{width}> {name};")
        return [f"{name}.data[{index}]" for index in range(-(-width // _PORT_WORD))]

    def _register(self, number: int, cell: Any) -> tuple[int, Any] | None:
        """Find room for what a cell stores, and return a register's first word with it."""
        if isinstance(cell, cells.Memory):
            self._declare_ram(number, cell)
        if not isinstance(cell, cells.FlipFlop | cells.SyncReadPort):
            return None
        first, width, initial = len(self._initial), _width(cell), getattr(cell, "init", 0)
        self._initial += _as_words(initial, width)
        self._logic.define(number, 0, self._stored(first, width))
        return first, cell

    def _stored(self, first: int, width: int) -> Bits:
        words = enumerate(in_words([ZERO] * width), first)
        return [bit for at, word in words for bit in self._logic.given(f"now[{at}]", len(word))]

    def _declare_ram(self, number: int, ram: Any) -> None:
        rows = [_as_words(value, ram.width) for value in ram.init] if any(ram.init) else []
        contents = ", ".join(f"{{{', '.join(map(hex, row))}}}" for row in rows)
        size = f"[{1 << max(ram.depth - 1, 0).bit_length()}][{-(-ram.width // WORD)}]"
        self._members.append(f"Word ram{number}{size} = {{{contents}}};")

    def _next_value(self, cell: Any, first: int) -> Bits:
        logic = self._logic
        if isinstance(cell, cells.FlipFlop):
            return logic.value(cell.data)
        bits = logic.read(cell)
        if logic.cells[cell.memory].attributes.get("no_rw_check"):
            bits = logic.bitwise("^", bits, self._is_overwritten(cell) * len(bits))
        for writer in (logic.cells[number] for number in cell.transparent_for):
            collides = logic.equal(logic.value(writer.addr), logic.value(cell.addr))
            mask = logic.bitwise("&", logic.value(writer.en), collides * len(bits))
            changes = logic.bitwise("^", bits, logic.value(writer.data))
            bits = logic.bitwise("^", bits, logic.bitwise("&", changes, mask))
        return logic.mux(logic.value([cell.en])[0], bits, self._stored(first, len(bits)))

    def _is_overwritten(self, reader: Any) -> Bits:
        """Whether the word being read is written too, by a port that it has no bypass for."""
        logic, collisions = self._logic, []
        for number, writer in self._writers[reader.memory].items():
            if number not in reader.transparent_for:
                writes = logic.join("|", [logic.value([net]) for net in dict.fromkeys(writer.en)])
                same = logic.equal(logic.value(writer.addr), logic.value(reader.addr))
                collisions.append(logic.join("&", [writes, same]))
        return logic.join("|", collisions)

    def _store(self, target: str, bits: Bits, depth: int = 0) -> None:
        """A reset or an enable that many registers share becomes one branch, after the rest."""
        logic, name = self._logic, bits[0][0]
        choice = logic.choices.get(name)
        is_whole = choice and bits == [(name, place) for place in range(len(choice.if_1))]
        if choice and is_whole and logic.selects[choice.select] >= _SHARED:
            for negation, plain, other in (("", *choice[1:]), ("!", *choice[:0:-1])):
                if not any(_TEMPORARY.match(source) for source, _ in plain):
                    condition = negation + logic.word([choice.select])
                    self._overrides[depth, condition].append(f"{target} = {logic.word(plain)};")
                    return self._store(target, other, depth + 1)
        return logic.statements.append(f"{target} = {logic.word(bits)};")

    def _writes(self, port: Any) -> Iterator[str]:
        if not isinstance(port, cells.SyncWritePort):
            return
        logic = self._logic
        address, depth = logic.value(port.addr), logic.cells[port.memory].depth
        enables = logic.value(port.en)
        if depth < 1 << len(address):
            is_inside = logic.below(address, constant(depth, len(address)))
            enables = logic.bitwise("&", enables, is_inside * len(enables))
        parts = zip(in_words(logic.value(port.data)), in_words(enables), strict=True)
        for index, (data, mask) in enumerate(parts):
            word = f"ram{port.memory}[{logic.word(address, exact=True)}][{index}]"
            yield f"{word} ^= ({word} ^ {logic.word(data)}) & {logic.word(mask)};"

    def _text(self, statements: list[str]) -> str:
        starts = range(0, len(statements), _STATEMENTS_A_PIECE)
        bodies, carried = _carry_over([statements[at : at + _STATEMENTS_A_PIECE] for at in starts])
        heading = "(const Word *__restrict now, Word *__restrict next) __restrict"
        initial = ", ".join(map(hex, self._initial))
        lines = [
            "struct Design {",
            *self._members,
            f"Word registers[2][{len(self._initial)}] = {{{{{initial}}}}};",
            f"Word carried[{carried}];",
            "bool turn = false;",
            *(
                f"__attribute__((noinline)) void piece{number}{heading} {{\n{body}\n}}"
                for number, body in enumerate(bodies)
            ),
            "void clock() {",
            *(f"piece{n}(registers[turn], registers[!turn]);" for n in range(len(bodies))),
            "turn = !turn;\n}\n};\n",
        ]
        return "\n".join(lines)


def _width(register: Any) -> int:
    return len(register.data) if isinstance(register, cells.FlipFlop) else register.width


def _as_words(value: int, width: int) -> list[int]:
    return [value % (1 << width) >> at & (1 << WORD) - 1 for at in range(0, width, WORD)]


def _needed(statements: list[str]) -> list[str]:
    """Without the variables that nothing reads."""
    kept, read = [], set()
    for statement in reversed(statements):
        names = _TEMPORARY.findall(statement)
        if not statement.startswith("Word ") or names[0] in read:
            kept.append(statement)
            read.update(names)
    return kept[::-1]


def _carry_over(pieces: list[list[str]]) -> tuple[list[str], int]:
    """Each piece's text, and the count of the variables that a later piece reads from an array."""
    places: dict[str, int] = {}
    own: set[str] = set()

    def spelt(found: re.Match[str]) -> str:
        name = found[0]
        return name if name in own else f"carried[{places.setdefault(name, len(places))}]"

    bodies = []
    for piece in reversed(pieces):
        own.clear()
        lines = []
        for line in piece:
            declared = line.split()[1] if line.startswith("Word ") else ""
            own.add(declared)
            lines.append(_TEMPORARY.sub(spelt, line))
            if declared in places:
                lines.append(f"carried[{places[declared]}] = {declared};")
        bodies.append("\n".join(lines))
    return bodies[::-1], len(places)
