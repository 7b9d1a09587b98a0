"""The encoders of a stream that holds frames."""

from math import lcm

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal

from viterbium.hdl.codes.encoder import branch_word
from viterbium.hdl.codes.feedback import with_feedback
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.layouts import bit_layout, byte_layout, wide_bit_layout
from viterbium.hdl.parts.pipeline import buffer_before, buffered, delayed, fires, link, streams
from viterbium.sim_model import Description, InputError


class StreamEncoder(Core):
    """Encode and puncture. ``last`` marks a frame's final symbol, but the code runs on through it.

    Throughput: 1 symbol a clock. No path is combinational.
    """

    def __init__(self, description: Description) -> None:
        self._code, puncture = description.code, description.puncture
        self._sent = puncture.mask(puncture.period(self._code.n), self._code.n)
        if not self._sent.any(axis=1).all():
            raise InputError(
                f"pattern {puncture.name} sends nothing of one step, so a frame might have no last "
                "symbol; use `core='encoder'` and `core='puncturer'`"
            )
        self.bits_per_clock = float(description.rate)
        super().__init__(streams(bit_layout(), bit_layout()))

    def elaborate(self, platform: object) -> Module:
        m, code = Module(), self._code
        bits, sent = buffered(m, self.i), buffer_before(m, self.o)
        words = [sum(bit << j for j, bit in enumerate(step)) for step in self._sent.tolist()]
        m.submodules.pattern = pattern = Cycle([words], code.n)
        has_started = delayed(m, Const(1), reset=True, name="has_started")

        # `unsent` has a bit for each of the step's symbols that is still to leave.
        state, symbols, unsent, last = Signal(code.memory), Signal(code.n), Signal(code.n), Signal()
        later = unsent & unsent - 1
        m.d.comb += [
            sent.valid.eq(unsent.any()),
            sent.payload.bit.eq((symbols & unsent & ~later).any()),
            sent.payload.last.eq(last & ~later.any()),
            bits.ready.eq(has_started & sent.ready & ~later.any()),
            pattern.restart.eq(~has_started),
            pattern.advance.eq(fires(bits)),
        ]
        with m.If(sent.ready):
            m.d.sync += unsent.eq(later)
        with m.If(fires(bits)):
            branch = Cat(state, with_feedback(code, state, bits.payload.bit))
            m.d.sync += [state.eq(branch[1:]), symbols.eq(branch_word(code, branch))]
            m.d.sync += [unsent.eq(pattern.word), last.eq(bits.payload.last)]
        return m


class ByteEncoder(Core):
    """The same for a byte a clock, with no feedback. Punctured symbols are ``unused`` places."""

    def __init__(self, description: Description) -> None:
        self._code, n = description.code, description.code.n
        steps = lcm(description.puncture.period(n), 8)
        self._sent = description.puncture.mask(steps, n).reshape(-1, 8 * n)
        self.bits_per_clock = 8
        super().__init__(streams(byte_layout(), wide_bit_layout(8 * n)))

    def elaborate(self, platform: object) -> Module:
        m, code = Module(), self._code
        taken, state, phase = (
            buffered(m, self.i),
            Signal(code.memory),
            Signal(range(len(self._sent))),
        )
        line = Cat(state, taken.payload.data[::-1])
        symbols = Cat(branch_word(code, line[k : k + code.constraint_length]) for k in range(8))
        rows = [
            [each for each, is_sent in zip(symbols, row, strict=True) if is_sent]
            for row in self._sent
        ]
        bits = Array(Cat(row) for row in rows)[phase]
        unused = Array(len(symbols) - len(row) for row in rows)[phase]
        link(m, taken, buffer_before(m, self.o), bits=bits, unused=unused, last=taken.payload.last)
        with m.If(fires(taken)):
            m.d.sync += [state.eq(line[8:]), phase.eq(Mux(phase == len(rows) - 1, 0, phase + 1))]
        return m
