"""Random designs, written as Verilog and run in Icarus, against Amaranth's own back end."""

import operator
import random
import subprocess
from contextlib import nullcontext

import pytest
from amaranth.hdl import Array, Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cocotb_tests.export.tools import Exported
from cocotb_tests.simulator import require_icarus
from tests.marks import soak_all_but
from tests.toolchain.main_branch import match_cells
from viterbium.toolchain.flow.tools import run_yosys
from viterbium.toolchain.flow.verilog import to_rtlil
from viterbium.toolchain.verilog.writer import write_verilog

BINARY = [getattr(operator, name) for name in "add sub mul and_ or_ xor eq ne lt le gt ge".split()]
CLOCKS = 60


class Muddle(wiring.Component):
    """Every operator and kind of statement, on values of any width and sign, in nested parts."""

    def __init__(self, rng, depth=1):
        self.rng, self.depth = rng, depth
        super().__init__({"given": In(24), "result": Out(64)})

    def shape(self):
        width = self.rng.choice([0, 1, 1, 2, 3, 4, 7])
        return Shape(width, signed=bool(width) and self.rng.random() < 0.4)

    def small(self, depth):
        """Never empty, as Amaranth's back end and its simulator differ on an empty index."""
        return Cat(self.value(depth), self.given)[: self.rng.randint(1, 3)]

    def value(self, depth=2):
        rng = self.rng
        if not depth:
            return rng.choice(self.pool) if rng.random() < 0.85 else Const(rng.randrange(-4, 9))
        a, b = self.value(depth - 1), self.value(depth - 1)
        made = rng.choice(
            [
                *[lambda: rng.choice(BINARY)(a, b)] * 8,
                lambda: rng.choice([operator.neg, operator.invert, abs])(a),
                lambda: rng.choice([a.any, a.all, a.xor, a.bool])(),
                lambda: rng.choice([operator.lshift, operator.rshift])(a, self.small(0)),
                lambda: rng.choice([operator.floordiv, operator.mod])(a[:], b[:]),
                # Amaranth's back end and its simulator differ beyond a signed value's end. If the
                # part is wider than the value, Yosys's Verilog repeats even a sliced value's sign.
                lambda: rng.choice([a[:].bit_select, a[:].word_select])(
                    self.small(0), min(len(a) or 1, rng.randint(1, 4))
                ),
                lambda: a[min(len(a), rng.randrange(3)) :],
                lambda: a[::-1],
                lambda: Cat(a, b),
                lambda: Mux(self.value(0), a, b),
                lambda: Array([self.value(0) for _ in range(8)])[self.small(0)] + 0,
                lambda: a[:3].matches("1-0"[: len(a[:3])]),
            ]
        )()
        made = made[:12] if len(made) > 12 else made
        if rng.random() < 0.15:
            self.pool.append(made)  # so that it is shared
        return made

    def statements(self, m, domain, targets, depth):
        rng = self.rng
        for _ in range(rng.randrange(3) + (depth == 2)):
            kind = rng.randrange(5) if depth else 4
            if kind == 0:
                blocks = [lambda: m.If(self.value(1)[:]), lambda: m.Elif(self.value(1)[:]), m.Else]
                for block in blocks[: rng.randint(1, 3)]:
                    with block():
                        self.statements(m, domain, targets, depth - 1)
            elif kind == 1:
                with m.Switch(Cat(self.value(0), self.given)[:3]):
                    for case in [*rng.sample([*range(8), "1-0"], rng.randrange(8)), None]:
                        with m.Default() if case is None else m.Case(case):
                            self.statements(m, domain, targets, depth - 1)
            else:
                target = rng.choice(targets)
                target = rng.choice(
                    [target, target, target[: rng.randrange(5)], target[len(target) // 2 :]]
                )
                m.d[domain] += (target.bit_select(self.small(0), 1) if kind == 2 else target).eq(
                    self.value()
                )

    def elaborate(self, platform):
        m, rng = Module(), self.rng
        registers = [Signal(self.shape(), reset_less=rng.random() < 0.3) for _ in range(5)]
        struct = Signal(
            data.StructLayout({"wire": 3, "odd": data.ArrayLayout(2, 2)}), init={"wire": 5}
        )
        registers.append(struct.as_value())
        self.pool = [*registers, *(self.given[k : k + 4] for k in range(0, 20, 3))]
        self.pool.append(self.given[20:].as_signed())
        # Each of its bits feeds the next, which is no loop.
        ripple = Signal(4)
        m.d.comb += ripple.eq(Cat(self.given[0], ripple[:3] ^ self.given[1:4]))
        m.submodules.ram = ram = memory.Memory(shape=4, depth=4, init=[3, 9] * rng.randrange(2))
        writer = ram.write_port(granularity=2)
        readers = [
            ram.read_port(transparent_for=[writer] * rng.randrange(2)),
            ram.read_port(domain="comb"),
        ]
        for port in (writer.addr, writer.data, writer.en, *(reader.addr for reader in readers)):
            m.d.comb += port.eq(self.value(1))
        started = Signal(reset_less=True)  # a RAM's output is undefined until its first clock
        m.d.sync += started.eq(1)
        outputs = [ripple, Mux(started, readers[0].data, 0), readers[1].data]
        for _ in range(6):
            self.pool += outputs[-3:]
            wire = Signal(self.shape())
            self.statements(m, "comb", [wire], 2)
            outputs.append(wire)
        for _ in range(2 * self.depth):
            m.submodules += (part := Muddle(random.Random(rng.random()), self.depth - 1))
            m.d.comb += part.given.eq(Cat(self.value(), self.given))
            outputs.append(part.result)
        self.statements(m, "sync", registers, 2)
        self.statements(m, "sync", registers, 2)
        seen = Cat(*outputs, *registers, *(self.value(3) for _ in range(25)))
        folded = Const(0, 64)
        for start in range(0, len(seen), 64):
            folded ^= seen[start : start + 64]
        m.d.comb += self.result.eq(folded)
        return m


def written_by_yosys(folder, design):
    (folder / "design.il").write_text(to_rtlil(design))
    passes = ["proc -norom", "flatten -noscopeinfo", "opt_expr -keepdc", "memory_collect"]
    run_yosys(
        ["read_rtlil design.il", *passes, "opt_clean -purge", "write_verilog design.v"], folder
    )
    return (folder / "design.v").read_text()


def results(folder, modules):
    """What Icarus prints for the same random input."""
    folder.mkdir()
    for name, text in modules.items():
        (folder / f"{name}.v").write_text(text)
    (folder / "bench.v").write_text(
        f"""module bench; reg clk = 0, rst = 0; reg [23:0] given; wire [63:0] result;
          top top (.clk(clk), .rst(rst), .given(given), .result(result));
          initial repeat ({CLOCKS}) begin
            #1 given = $random; rst = $random % 16 == 0;
            #1 $display("%0d", result); clk = 1;
            #1 clk = 0;
          end
        endmodule"""
    )
    written = Exported(folder, {"sources": [f"{name}.v" for name in modules], "files": []})
    assert not written.complaints("iverilog", "-g2005", "-o", "bench", "bench.v", *written.sources)
    printed = subprocess.check_output(["vvp", "-n", "bench"], cwd=folder, text=True)
    return written, [int(line) for line in printed.split()]


@pytest.mark.parametrize("cells", [nullcontext, match_cells])
@pytest.mark.parametrize("seed", soak_all_but(range(30), 1))
def test_the_verilog_does_what_amaranths_own_does(tmp_path, seed, cells):
    require_icarus()
    with cells():
        modules = write_verilog(Muddle(random.Random(seed)), hierarchy=bool(seed % 2)).modules
    written, ours = results(tmp_path / "ours", modules)
    reference = written_by_yosys(tmp_path, Muddle(random.Random(seed)))
    assert ours == results(tmp_path / "theirs", {"top": reference})[1]
    assert len(set(ours)) > CLOCKS / 2
    # Random logic decides some comparisons in ways that only the design's author could mend.
    assert not written.verilator("-Wno-CMPCONST", "-Wno-UNSIGNED")
