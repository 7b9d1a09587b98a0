"""Between the stages that take one symbol or bit a beat, and those that take pairs or bytes."""

import math

from amaranth.hdl import Module
from amaranth.lib import data

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.gearbox import Gather, Scatter
from viterbium.hdl.parts.layouts import bit_layout, byte_layout, symbol_layout, symbols_layout
from viterbium.hdl.parts.pipeline import buffered, link, streams


class _Regrouping(Core):
    bits_per_clock = math.inf  # a core beside it is no faster

    def __init__(self, given: data.StructLayout, output: data.StructLayout) -> None:
        super().__init__(streams(given, output))


class Singles(_Regrouping):
    """Pairs of symbols to single ones."""

    def __init__(self, soft_bits: int) -> None:
        self._scatter = Scatter(symbol_layout(soft_bits), 2)
        super().__init__(symbols_layout(soft_bits, 2), symbols_layout(soft_bits, 1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.scatter = scatter = self._scatter
        link(m, self.i, scatter.i)
        link(m, scatter.o, self.o)
        return m


class Pairs(_Regrouping):
    """Single symbols to pairs."""

    def __init__(self, soft_bits: int) -> None:
        self._gather = Gather(symbol_layout(soft_bits), 2)
        super().__init__(symbols_layout(soft_bits, 1), symbols_layout(soft_bits, 2))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.gather = gather = self._gather
        link(m, buffered(m, self.i), gather.i)
        link(m, gather.o, self.o)
        return m


class Unpacker(_Regrouping):
    """Bytes to bits, top bit first."""

    def __init__(self) -> None:
        super().__init__(byte_layout(), bit_layout())

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.scatter = scatter = Scatter(1, 8)
        byte = self.i.payload
        link(m, self.i, scatter.i, items=byte.data[::-1], unused=byte.unused, last=byte.last)
        link(m, scatter.o, self.o)
        return m


class LowBitFirst(_Regrouping):
    """Reverse each byte. Inside a link, a byte's first bit is always its top one."""

    def __init__(self, given: data.StructLayout) -> None:
        super().__init__(given, given)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        link(m, self.i, self.o)
        m.d.comb += self.o.payload.data.eq(self.i.payload.data[::-1])
        return m
