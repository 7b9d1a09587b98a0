"""Tail-biting, with every start state tried where the circular decoder's path does not bite."""

import math
from enum import Enum

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, fifo, stream, wiring

from viterbium.hdl.encoder import branch_word
from viterbium.hdl.parts.ring import block_ram, power_of_two
from viterbium.hdl.parts.stages import buffered, delayed, fires, has_room, link
from viterbium.hdl.viterbi.circular import store_frames
from viterbium.sim_model.viterbi.frames import Schedule


class _Pass(Enum):
    """What a walk over the stored frame is for."""

    CIRCLE = 0  # decode it with its wraps
    TRY = 1  # decode it from and to one state
    SCORE = 2  # add up what that codeword costs
    DELIVER = 3


class ExhaustiveViterbi(wiring.Component):
    """Bit-exact with :func:`viterbium.sim_model.viterbi.exhaustive.decode_exhaustively`. ::

        i ─► store ─► walk ─┬─► zero-tail decoder ─► bits in RAM: the best, and a spare ─► walk
                            ├─► cost
                            └─► o

    Latency: at most :attr:`latency` clocks from a frame's last step to its first bit, when idle.
    Throughput: no pass overlaps another. A frame whose path bites takes two, and any other two
    more for each state.
    """

    i: stream.Interface
    o: stream.Interface
    bits_per_clock = None

    def __init__(
        self, decoder: wiring.Component, schedule: Schedule, wrap: tuple[int, int], max_frame: int
    ) -> None:
        self._decoder, self._code, self._wrap = decoder, schedule.code, wrap
        self._half = power_of_two(max(max_frame, 2))
        self._dearest = max_frame * schedule.code.n * ((1 << schedule.soft_bits) - 1)
        self._longest = max_frame + sum(wrap) + schedule.code.memory
        a_pass = decoder.latency + math.ceil(self._longest / decoder.bits_per_clock)
        self.latency = (schedule.code.states + 1) * (a_pass + self._longest + 32)
        self.capacity = 4 * self._half - 4
        super().__init__(dict(decoder.signature.members))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        memory, (head, tail) = self._code.memory, self._wrap
        m.submodules.decoder = self._decoder
        m.submodules.store = store = block_ram(self.i.payload.symbols.shape(), 2 * self._half)
        m.submodules.bits = bits = block_ram(1, 2 * self._half)
        top = Signal(range(self._half))  # the index of the frame's last step
        m.submodules.stored = stored = fifo.SyncFIFO(width=len(top), depth=2)
        store_frames(m, self.i, store.write_port(), stored.w_stream)

        purpose, begin, half, spare = Signal(_Pass), Signal(), Signal(), Signal()
        state, best = Signal(memory), Signal(memory)  # the one of this pass, and the best so far
        index = Signal(signed(max(self._half, head).bit_length() + 1))
        symbols, kept = store.read_port(), bits.read_port()
        m.d.comb += [
            symbols.addr.eq(Cat(index[: len(top)], half)),
            kept.addr.eq(Cat(index[: len(top)], spare ^ (purpose == _Pass.DELIVER))),
        ]
        count = delayed(m, top + Mux(purpose == _Pass.CIRCLE, head + tail + memory, 0))
        steps = self._walk(m, symbols, kept, index, top, count, begin, state, purpose)
        cost, walked = self._use(m, steps, purpose, begin)
        first, final, decoded = self._collect(m, bits.write_port(), top, spare, purpose, begin)
        least = Signal.like(cost)

        def then(following: _Pass) -> None:
            m.d.sync += [purpose.eq(following), index.eq(0)]
            m.next = "seek"

        m.d.sync += begin.eq(0)
        with m.FSM():
            with m.State("idle"), m.If(stored.r_rdy):
                then(_Pass.CIRCLE)
                m.d.sync += [top.eq(stored.r_data), index.eq(-head), least.eq(-1)]
            with m.State("seek"):  # index = -head modulo the frame's length
                with m.If(index[-1]):
                    m.d.sync += index.eq(index + top + 1)
                with m.Elif((purpose == _Pass.TRY) & (top < memory)):  # no bit is left to decode
                    then(_Pass.SCORE)
                with m.Else():
                    m.d.sync += begin.eq(1)
                    m.next = "walk"
            with m.State("walk"):
                with m.If(decoded & (purpose == _Pass.TRY)):
                    then(_Pass.SCORE)
                with m.Elif(decoded):
                    m.d.sync += [state.eq(Mux(first == final, final, 0)), spare.eq(~spare)]
                    with m.If(first == final):
                        then(_Pass.DELIVER)
                    with m.Else():
                        then(_Pass.TRY)
                with m.Elif(walked & (purpose == _Pass.SCORE)):
                    with m.If(cost < least):
                        m.d.sync += [least.eq(cost), best.eq(state), spare.eq(~spare)]
                    m.next = "next state"
                with m.Elif(walked & (purpose == _Pass.DELIVER)):
                    m.d.comb += stored.r_en.eq(1)
                    m.d.sync += half.eq(~half)
                    m.next = "idle"
            with m.State("next state"):
                m.d.sync += state.eq(Mux(state.all(), best, state + 1))
                with m.If(state.all()):
                    then(_Pass.DELIVER)
                with m.Else():
                    then(_Pass.TRY)
        return m

    def _walk(
        self,
        m: Module,
        symbols: wiring.PureInterface,
        kept: wiring.PureInterface,
        index: Signal,
        top: Value,
        count: Value,
        begin: Value,
        state: Value,
        purpose: Value,
    ) -> stream.Interface:
        """Read ``count + 1`` steps round the frame, and encode its bits, which end in ``state``."""
        code = self._code
        layout = {"symbols": symbols.data.shape(), "word": code.n, "bit": 1, "ending": 1, "last": 1}
        steps = stream.Signature(data.StructLayout(layout)).create()
        left = Signal(signed(self._longest.bit_length() + 1), init=-1)
        fetched, register, pending = Signal(), Signal.like(state), Signal.like(state)
        m.d.comb += [symbols.en.eq(has_room(steps)), kept.en.eq(has_room(steps))]
        with m.If(has_room(steps)):
            ending, last = delayed(m, Cat(left < code.memory, left == 0))
            bit = Mux(ending, pending[0], kept.data & (purpose != _Pass.TRY))
            m.d.sync += [
                fetched.eq(~left[-1]),
                steps.valid.eq(fetched),
                steps.payload.eq(
                    Cat(symbols.data, branch_word(code, Cat(register, bit)), bit, ending, last)
                ),
            ]
            with m.If(~left[-1]):
                m.d.sync += left.eq(left - 1)
                m.d.sync += index.eq(Mux(index[: len(top)] == top, 0, index + 1))
            with m.If(fetched):
                m.d.sync += [register.eq(Cat(register[1:], bit)), pending.eq(pending >> ending)]
        with m.If(begin):
            m.d.sync += [left.eq(count), register.eq(state), pending.eq(state)]
        return buffered(m, steps)

    def _use(
        self, m: Module, steps: stream.Interface, purpose: Value, begin: Value
    ) -> tuple[Value, Value]:
        """Send each step where its pass needs it. Return the cost, and a strobe at its end."""
        step, circles, tries = steps.payload, purpose == _Pass.CIRCLE, purpose == _Pass.TRY
        given, out = (stream.Signature(x.payload.shape()).create() for x in (self.i, self.o))
        link(m, buffered(m, given), self._decoder.i)
        link(m, buffered(m, out), self.o)
        m.d.comb += [
            given.valid.eq(steps.valid & (circles | tries)),
            given.payload.last.eq(step.last),
            out.valid.eq(steps.valid & (purpose == _Pass.DELIVER)),
            out.payload.eq(Cat(step.bit, step.last)),
            steps.ready.eq(Mux(purpose == _Pass.DELIVER, out.ready, given.ready)),
        ]
        costs = []
        for j, (symbol, passed) in enumerate(zip(step.symbols, given.payload.symbols, strict=True)):
            flips = tries & (step.word[j] ^ (self._code.generators[j] < 0))
            m.d.comb += [
                passed.level.eq(Mux(flips, ~symbol.level, symbol.level)),
                passed.erased.eq(symbol.erased | circles & step.ending),
            ]
            cost = Mux(step.word[j], ~symbol.level, symbol.level)
            costs.append(delayed(m, Mux(fires(steps) & ~symbol.erased, cost, 0)))
        total = Signal(range(self._dearest + 2))
        m.d.sync += total.eq(Mux(begin, 0, total + delayed(m, Value.cast(sum(costs)))))
        return total, delayed(m, fires(steps) & step.last, 3, reset=True)

    def _collect(
        self,
        m: Module,
        port: wiring.PureInterface,
        top: Value,
        spare: Value,
        purpose: Value,
        begin: Value,
    ) -> tuple[Value, Value, Value]:
        """Store the decoder's bits. Return the first and final states, and an end strobe."""
        bits, memory, head = self._decoder.o, self._code.memory, self._wrap[0]
        place = Signal(signed(max(self._half, head).bit_length() + 1))
        first, recent, over = Signal(memory), Signal(memory), Signal()
        m.d.comb += [
            bits.ready.eq(1),
            port.en.eq(bits.valid & ~place[-1] & ~over),
            port.addr.eq(Cat(place[: len(top)], spare)),
            port.data.eq(bits.payload.bit),
        ]
        with m.If(begin):
            m.d.sync += [place.eq(Mux(purpose == _Pass.CIRCLE, -head, 0)), over.eq(0)]
        with m.Elif(bits.valid & ~over):
            m.d.sync += [place.eq(place + 1), over.eq(place == top)]
            m.d.sync += recent.eq(Cat(recent[1:], bits.payload.bit))
            with m.If(place == 0):
                m.d.sync += first.eq(recent)
        return first, recent, delayed(m, bits.valid & bits.payload.last, reset=True)
