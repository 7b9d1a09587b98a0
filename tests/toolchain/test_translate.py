"""The translation to C++ against Amaranth's own simulator, at widths around a word's."""

import ctypes
import random

import pytest
from amaranth.hdl import Cat, ClockDomain, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from tests.toolchain.main_branch import match_cells
from viterbium.hdl.families.portable import block_ram
from viterbium.toolchain.simulation.compiler import Recipe, load_library
from viterbium.toolchain.simulation.translate import translate

DRIVER = """
#include <cstring>
#define TRANSLATED
#include "harness.h"
Clocked design;
EXPORT void tick(const char *given, char *result) {
    std::memcpy(design.top.p_given.data, given, sizeof design.top.p_given.data);
    design.tick([&] { std::memcpy(result, &design.top.p_result, sizeof design.top.p_result); });
}
"""


class Everything(wiring.Component):
    """Each operator, and each kind of register and RAM."""

    def __init__(self, width):
        self.given, self.m = Signal(2 * width + 8), Module()
        self.values = self._logic(width) + self._storage(width)
        given = self.__dict__.pop("given")
        super().__init__({"given": In(len(given)), "result": Out(len(Cat(self.values)))})
        self.m.d.comb += [given.eq(self.given), self.result.eq(Cat(self.values))]

    def _logic(self, width):
        a, b, few = self.given[:width], self.given[width : 2 * width], self.given[-8:]
        values = [~a, a & b, a | b, a ^ b, a.any(), a.all(), a.xor(), a == b, a != b]
        values += [(a + b)[: width - 1] == 0, a.matches("1" + "-" * (width - 1), 0)]
        for x, y in ((a, b), (a.as_signed(), b.as_signed()), (a.as_signed(), few)):
            values += [-x, x + y, x - y, x * few, x < y, x <= y, x > y, x >= y, Mux(few[0], x, y)]
            values += [x >> few, x >> few[:2], x << few[:3], x << few[:7], abs(x)]
            values += [x.bit_select(few[:4], 3), x.word_select(few[:3], 11)]
        chain = Signal(width + 1)  # each of whose bits depends on the one before
        self.m.d.comb += chain.eq(Cat(few[1], chain[:-1] ^ a))
        return values + [chain] + [a // few, a % few] * (width <= 64)

    def _storage(self, width):
        m, a, few = self.m, self.given[:width], self.given[-8:]
        registers = [Signal(width, init=-index % (1 << width)) for index in range(10)]
        with m.If(few[0]):
            for before, register in zip([a, *registers], registers, strict=False):
                m.d.sync += register.eq(Mux(few[1:4] == 0, 1, before + a))
        with m.Elif(few[1]):
            m.d.sync += registers[0][width // 2 :].eq(few)
        with m.Else(), m.Switch(few[2:5]):
            with m.Case("1-0", 3):
                m.d.sync += registers[1].bit_select(few[5:], 1).eq(1)
            with m.Default():
                m.d.sync += registers[1].eq(registers[2])
        contents = [1, (1 << width) - 1]
        m.submodules.ram = ram = memory.Memory(shape=width, depth=3, init=contents)
        writer = ram.write_port(granularity=1)
        readers = [ram.read_port(), ram.read_port(transparent_for=[writer])]
        m.d.comb += [writer.addr.eq(few), writer.data.eq(a), writer.en.eq(self.given[width:])]
        m.d.comb += [reader.en.eq(few[7]) for reader in readers]
        readers.append(ram.read_port(domain="comb"))
        m.d.comb += [reader.addr.eq(Mux(few[2], 2, few[3])) for reader in readers]
        return registers + [reader.data for reader in readers]

    def elaborate(self, platform):
        return self.m


def draw(rng, width):
    """Often with long runs, or with equal operands, which random bits would never give."""
    a, b = (rng.choice([0, -1, 1 << width - 1, *[rng.getrandbits(width)] * 3]) for _ in "ab")
    b = rng.choice([b, b, a, a ^ 1 << rng.randrange(width)])
    return a % (1 << width) | b % (1 << width) << width | rng.getrandbits(8) << 2 * width


@pytest.mark.parametrize("width", [1, 9, 64, 130, pytest.param(63, marks=pytest.mark.soak)])
def test_every_operator_and_store(width):
    rng, design = random.Random(width), Everything(width)
    sources = {"design.cc": translate(Everything(width)), "test.cc": DRIVER}
    library = load_library(Recipe(sources, (), "test.cc", ["-O0"]))
    result = ctypes.create_string_buffer(len(design.result) // 8 + 8)

    async def compare(ctx):
        for _ in range(150):
            ctx.set(design.given, given := draw(rng, width))
            library.tick(given.to_bytes(64, "little"), result)
            found = int.from_bytes(result.raw, "little")
            for value in design.values:
                found, own = divmod(found, 1 << len(value))
                assert own == ctx.get(value) % (1 << len(value)), (value, hex(given))
            await ctx.tick()

    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(compare)
    simulator.run()


class Store(wiring.Component):
    """A byte of each: the word to write, its address, the address to read, and the enables."""

    given: In(32)
    result: Out(16)

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = block_ram(8, 4)
        writer = ram.write_port()
        word, written, read, enables = (self.given.word_select(at, 8) for at in range(4))
        m.d.comb += [writer.data.eq(word), writer.addr.eq(written), writer.en.eq(enables[0])]
        for at, reader in enumerate([ram.read_port(), ram.read_port(transparent_for=[writer])]):
            m.d.comb += [reader.addr.eq(read), reader.en.eq(enables[1])]
            m.d.comb += self.result.word_select(at, 8).eq(reader.data)
        return m


def test_a_block_rams_read_is_spoilt_only_where_it_collides_with_a_write():
    sources = {"design.cc": translate(Store()), "test.cc": DRIVER}
    library = load_library(Recipe(sources, (), "test.cc", ["-O0"]))

    def clock(word, written, read, *, writes=True, reads=True):
        """What a plain port and a transparent one give after this clock."""
        result = ctypes.create_string_buffer(4)
        library.tick(bytes([word, written, read, writes + 2 * reads]), result)
        library.tick(bytes(4), result)
        return tuple(result.raw[:2])

    clock(0x11, 1, 0)
    assert clock(0x22, 2, 1) == clock(0x33, 1, 1, writes=False) == (0x11, 0x11)
    assert clock(0x44, 1, 1, reads=False) == (0x11, 0x11)
    plain, transparent = clock(0x55, 1, 1)
    assert plain not in (0x44, 0x55) and transparent == 0x55
    assert clock(0, 0, 1) == (0x55, 0x55)


def test_the_switches_of_amaranths_main_branch_give_the_same_source():
    with match_cells():
        source = translate(Everything(9))
    assert source == translate(Everything(9))


def test_a_second_clock_is_left_to_cxxrtl():
    design = Everything(2)
    design.m.domains.other = other = ClockDomain(local=True)
    design.m.d.comb += other.clk.eq(design.given[0])
    design.m.d.other += Signal().eq(1)
    assert translate(design) is None
