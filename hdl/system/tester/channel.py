"""The tester's noisy channel."""

import numpy as np
from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.layouts import step_layout
from viterbium.hdl.parts.pipeline import Streaming, delayed, fires
from viterbium.hdl.parts.ring import PipelinedRam, Queue
from viterbium.sim_model import Description
from viterbium.sim_model.channel.generators import ROTATIONS, ROUNDS_A_KEY, round_keys
from viterbium.sim_model.channel.tester_noise import WORD_BITS
from viterbium.sim_model.system.tester import noise_key

_THREEFRY_CLOCKS = len(ROTATIONS) + len(round_keys((0, 0)))
_DRAW_CLOCKS = 3


def threefry(m: Module, counter: Value, key: tuple[int, int]) -> tuple[Value, Value]:
    """:func:`viterbium.sim_model.channel.generators.threefry`, with one adder deep a clock."""
    first, second = counter[:WORD_BITS], counter[WORD_BITS:]
    for number, rotation in enumerate(ROTATIONS):
        if number % ROUNDS_A_KEY == 0:
            added = zip((first, second), round_keys(key)[number // ROUNDS_A_KEY], strict=True)
            first, second = (delayed(m, (word + part)[:WORD_BITS]) for word, part in added)
        total = (first + second)[:WORD_BITS]
        first, second = delayed(m, total), delayed(m, second.rotate_left(rotation) ^ total)
    return first, second


def table_port(soft_bits: int) -> wiring.Signature:
    """Writes an entry of the alias table."""
    return wiring.Signature({"write": Out(1), "address": Out(soft_bits), "word": Out(WORD_BITS)})


class NoisyChannel(Streaming):
    """Turn an encoder's steps into the levels of :func:`viterbium.sim_model.system.tester.send`.

    Throughput: 1 step a clock. No path is combinational.

    Members
    -------
    table : In
        Loads the channel, before ``start``.
    start, first_step : In
        Set the noise's counter.
    i, o : stream
        Steps, before and after.
    """

    def __init__(self, description: Description) -> None:
        self._description = description
        coded = data.StructLayout({"symbols": description.code.n, "last": 1})
        super().__init__(
            {
                "table": In(table_port(description.soft_bits)),
                "start": In(1),
                "first_step": In(2 * WORD_BITS),
                "i": In(stream.Signature(coded)),
                "o": Out(stream.Signature(step_layout(description))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The pipeline never stalls: the queue has room for all that is in it.
        m.submodules.queue = queue = Queue(self.o.payload.shape(), 32, margin=32)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        m.d.comb += self.i.ready.eq(queue.i.ready)
        taken, coded = delayed(m, fires(self.i), reset=True), delayed(m, self.i.payload)

        counter = Signal.like(self.first_step, reset_less=True)
        with m.If(self.start):
            m.d.sync += counter.eq(self.first_step)
        with m.Elif(taken):
            m.d.sync += counter.eq(counter + 1)
        n, clocks = self._description.code.n, _THREEFRY_CLOCKS + _DRAW_CLOCKS
        words = [word for j in range(0, n, 2) for word in threefry(m, counter, noise_key(j))]

        valid, coded = delayed(m, taken, clocks, reset=True), delayed(m, coded, clocks)
        sent = self._sent(m, valid, coded.last)
        step = Signal.like(queue.i.payload, reset_less=True)
        m.d.sync += [queue.i.valid.eq(valid), step.last.eq(coded.last)]
        m.d.comb += queue.i.payload.eq(step)
        for j, symbol in enumerate(step.symbols):
            level = self._draw(m, words[j])
            m.d.sync += [
                symbol.level.eq(Mux(coded.symbols[j], ~level, level)),
                symbol.erased.eq(~sent[j]),
            ]
        return m

    def _draw(self, m: Module, word: Value) -> Value:
        """The level for a sent 0, ``_DRAW_CLOCKS`` later."""
        soft_bits = self._description.soft_bits
        m.submodules += (ram := PipelinedRam(WORD_BITS, 1 << soft_bits))
        m.d.comb += [
            ram.store(self.table.write, self.table.address, self.table.word),
            ram.read_address.eq(word[:soft_bits]),
        ]
        word, entry = delayed(m, word, 2), ram.read_word
        keeps = delayed(m, word[soft_bits:] < entry[soft_bits:])
        return Mux(keeps, delayed(m, word[:soft_bits]), delayed(m, entry[:soft_bits]))

    def _sent(self, m: Module, step: Value, last: Value) -> Value:
        """Which of this step's symbols the puncture pattern sends."""
        puncture, n = self._description.puncture, self._description.code.n
        words = puncture.mask(puncture.period(n), n) @ (1 << np.arange(n))
        m.submodules.pattern = pattern = Cycle([words.tolist()], width=n)
        has_begun = delayed(m, Const(1), reset=True)
        m.d.comb += [pattern.restart.eq(~has_begun | step & last), pattern.advance.eq(step)]
        return pattern.word
