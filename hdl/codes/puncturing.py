"""The puncturer and the depuncturer. Each frame chooses one of the patterns built in."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.core import Core, ExportedCore, decoding_options
from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.fields import Field
from viterbium.hdl.parts.layouts import bit_layout, step_layout, symbols_layout
from viterbium.hdl.parts.payloads import Vectors, bit_payloads, coded_payloads
from viterbium.hdl.parts.pipeline import buffer_before, fires, streams
from viterbium.sim_model import Description, InputError, Puncture
from viterbium.sim_model.base.errors import require_type
from viterbium.sim_model.decoding.description import require_description


class _Position(wiring.Component):
    """Walks a frame's pattern, a place for each ``advance``.

    It takes ``choice`` in a clock in which ``offered`` is high and ``running`` is not. A choice
    beyond the patterns means the first.
    """

    def __init__(self, patterns: Sequence[Puncture], n: int) -> None:
        self._patterns, self._n = [[*map(int, each.pattern)] for each in patterns], n
        inputs = dict.fromkeys(("offered", "advance", "finish"), In(1))
        outputs = dict.fromkeys(("running", "sent", "ends_step"), Out(1))
        super().__init__({"choice": In(ceil_log2(len(patterns))), **inputs, **outputs})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pattern = pattern = Cycle(self._patterns)
        place = Signal(self._n, init=1)
        m.d.comb += [
            pattern.restart.eq(~self.running),
            pattern.choice.eq(self.choice),
            pattern.advance.eq(self.advance),
            self.sent.eq(pattern.word),
            self.ends_step.eq(place[-1]),
        ]
        with m.If(~self.running):
            m.d.sync += self.running.eq(self.offered)
        with m.If(self.advance):
            m.d.sync += [place.eq(place.rotate_left(1)), self.running.eq(~self.finish)]
        return m


def patterns_of(description: Description, patterns: Sequence[Puncture]) -> tuple[Puncture, ...]:
    """``patterns``, checked; by default the description's one."""
    require_description(description)
    if not isinstance(patterns, Iterable):
        raise InputError(f"patterns must be a list, such as [Puncture('1110')], not {patterns!r}")
    for pattern in (given := tuple(patterns)):
        require_type("a pattern", pattern, Puncture, "Puncture('1110')")
    return given or (description.puncture,)


class Depuncturer(Core):
    """Gather serial symbols into steps, with an erasure in each punctured place.

    Equal to :func:`viterbium.sim_model.codes.puncture.depuncture`. ``patterns`` defaults to
    the description's one.

    Latency: n + 1 clocks. Throughput: a step in n clocks, and 1 clock more for each frame. No
    path is combinational.

    Members
    -------
    i : In(stream)
        ``symbol.level``, ``symbol.erased``, ``last``; with a frame's first, ``pattern``.
    o : Out(stream)
        Steps, as a :class:`Decoder` takes them.
    """

    def __init__(self, description: Description, patterns: Sequence[Puncture] = ()) -> None:
        self.description, self.patterns = description, patterns_of(description, patterns)
        self.latency, self.bits_per_clock = description.code.n + 1, 1 / description.code.n
        symbols = symbols_layout(description.soft_bits, 1, len(self.patterns))
        super().__init__(streams(symbols, step_layout(description)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.position = position = _Position(self.patterns, self.description.code.n)
        steps = buffer_before(m, self.o)

        ended = Signal()
        takes = position.sent & ~ended
        symbol = Signal.like(self.i.payload.symbol)
        earlier = Signal(len(steps.payload.symbols.as_value()) - symbol.shape().size)
        m.d.comb += [
            position.choice.eq(self.i.payload.pattern),
            position.offered.eq(self.i.valid),
            position.advance.eq(position.running & steps.ready & (self.i.valid | ~takes)),
            position.finish.eq(position.ends_step & steps.payload.last),
            self.i.ready.eq(position.running & steps.ready & takes),
            symbol.level.eq(Mux(takes, self.i.payload.symbol.level, 0)),
            symbol.erased.eq(self.i.payload.symbol.erased | ~takes),
            steps.valid.eq(position.advance & position.ends_step),
            steps.payload.symbols.eq(Cat(earlier, symbol)),
            steps.payload.last.eq(ended | takes & self.i.payload.last),
        ]
        with m.If(position.advance):
            m.d.sync += [
                earlier.eq(Cat(earlier, symbol)[symbol.shape().size :]),
                ended.eq(steps.payload.last & ~position.ends_step),
            ]
        return m


class Puncturer(ExportedCore):
    """Send an :class:`Encoder`'s symbols one by one, leaving out the punctured ones.

    Equal to :meth:`Puncture.remove`. ``patterns`` defaults to the description's one. A symbol
    leaves once the next is known, or the frame has ended, as only then is ``last`` known.

    Throughput: a step in n clocks, and 1 clock more for each frame. No path is combinational.

    Members
    -------
    i : In(stream)
        An encoder's ``symbols``, ``last`` and ``bad_length``; above them, if there are several
        patterns, ``pattern``, which counts with a frame's first step.
    o : Out(stream)
        ``bit`` and ``last``; and with it the encoder's ``bad_length``.
    """

    kind = "puncturer"

    def __init__(self, description: Description, patterns: Sequence[Puncture] = ()) -> None:
        self.description, self.patterns = description, patterns_of(description, patterns)
        n = description.code.n
        self.bits_per_clock = 1 / n
        for pattern in self.patterns:
            if not pattern.mask(1, n).any():
                raise InputError(
                    f"pattern {pattern.name} sends nothing of its first step, so a short frame "
                    "would vanish; rotate it"
                )
        steps = data.StructLayout(
            {"symbols": n, "last": 1, "bad_length": 1, "pattern": ceil_log2(len(self.patterns))}
        )
        bits = bit_layout({"bad_length": 1})
        super().__init__(streams(steps, bits))

    def fields(self) -> list[Field]:
        step = self.i.payload
        return [
            *(
                Field("s_axis_tdata", f"symbol{j}", 8 * j, bit)
                for j, bit in enumerate(step.symbols)
            ),
            Field("s_axis_tuser", "bad_length", 0, step.bad_length),
            Field("s_axis_tuser", "pattern", 8, step.pattern),
            Field("m_axis_tdata", "bit", 0, self.o.payload.bit),
            Field("m_axis_tuser", "bad_length", 0, self.o.payload.bad_length),
        ]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        vectors = Vectors()
        for index, pattern in [*enumerate(self.patterns)] * 4:
            coded = rng.integers(0, 2, (rng.integers(1, 40), self.description.code.n), np.uint8)
            flag = {"bad_length": len(coded) % 2}
            vectors.sent += [step | {"pattern": index} for step in coded_payloads(coded, **flag)]
            vectors.expected += bit_payloads(pattern.remove(coded), **flag)
        return vectors

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"patterns": [str(pattern) for pattern in self.patterns]}

    def idle_options(self) -> dict[str, str]:
        return decoding_options(self.description, "decoder", "crc_segments", "puncture_crc")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        n = self.description.code.n
        m.submodules.position = position = _Position(self.patterns, n)
        bits = buffer_before(m, self.o)

        index, holding = Signal(range(n)), Signal()
        flushing = holding & bits.payload.last
        may_advance = position.running & bits.ready & ~flushing
        m.d.comb += [
            position.choice.eq(self.i.payload.pattern),
            position.offered.eq(self.i.valid),
            position.advance.eq(may_advance & self.i.valid),
            position.finish.eq(position.ends_step & self.i.payload.last),
            self.i.ready.eq(may_advance & position.ends_step),
            bits.valid.eq(flushing | holding & position.advance & position.sent),
        ]
        with m.If(fires(bits)):
            m.d.sync += holding.eq(0)
        with m.If(position.advance):
            m.d.sync += [index.eq(index + 1), bits.payload.last.eq(position.finish)]
            m.d.sync += bits.payload.bad_length.eq(position.finish & self.i.payload.bad_length)
            with m.If(position.ends_step):
                m.d.sync += index.eq(0)
            with m.If(position.sent):
                m.d.sync += [
                    holding.eq(1),
                    bits.payload.bit.eq(self.i.payload.symbols.bit_select(index, 1)),
                ]
        return m
