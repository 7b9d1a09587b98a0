"""Survivors in registers, for the least latency."""

from amaranth.hdl import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring

from viterbium.hdl.decoders.viterbi.survivors.best_state import BestState
from viterbium.hdl.decoders.viterbi.survivors.traceback import (
    ROOM_MARGIN,
    THROUGH_RING,
    survivor_members,
)
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import SkidBuffer, buffered, bundle, delayed
from viterbium.hdl.parts.ring import Ring, power_of_two
from viterbium.sim_model.decoders.viterbi.frames import Schedule


class RegisterExchange(wiring.Component):
    """Takes the place of a :class:`Traceback`, for a :class:`Schedule` that is ``bit_by_bit``.

    Each state's register takes its predecessor's with the new decision, and the best state's
    oldest bit comes out. After a frame, state 0 keeps its own path for :attr:`pause` clocks, which
    pushes the rest out. No step may come in those clocks.

    A path holds ``depth - (K - 1)`` bits, as the newest K - 1 are the state's own number.

    Latency: :attr:`latency` clocks from a step of a gapless stream to its bit: ``depth`` more
    steps, the search, the ring and the buffer. Throughput: 1 step a clock.
    """

    o: stream.Interface

    def __init__(self, schedule: Schedule, metrics: data.ArrayLayout) -> None:
        self._schedule, self._search = schedule, BestState(metrics)
        self.pause = schedule.depth - schedule.code.memory
        self.depth = power_of_two(schedule.depth + 3 * ROOM_MARGIN)
        self.latency = schedule.depth + self._search.latency + THROUGH_RING + SkidBuffer.latency
        super().__init__(survivor_members(metrics))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, states = self._schedule, self._schedule.code.states
        m.submodules.search = search = self._search
        m.submodules.bits = ring = Ring(bit_layout(), self.depth)
        wiring.connect(m, buffered(m, ring.o), wiring.flipped(self.o))

        # The steps before a frame's first bit, and the clocks of its flush. Both count down to -1
        # and stay there, so a sign bit says that the count is over.
        wait = Signal(signed(schedule.depth.bit_length() + 1), init=schedule.depth - 1)
        flush = Signal(signed(self.pause.bit_length() + 1), init=-1)
        filled, flushing = wait[-1], ~flush[-1]
        moves, ends = self.step | flushing, flush == 0
        with m.If(moves):
            m.d.sync += wait.eq(Mux(ends, wait.init, wait - ~filled))
            m.d.sync += flush.eq(Mux(self.step & self.last, self.pause - 1, flush - flushing))

        paths = [Signal(self.pause, name=f"path{s}", reset_less=True) for s in range(states)]
        for state, path in enumerate(paths):
            # State 0 is its own even predecessor, so a decision of 0 just shifts its path along.
            decision = self.decisions[state] & (~flushing if state == 0 else 1)
            even, odd = paths[2 * state % states], paths[(2 * state + 1) % states]
            grown = Cat(decision, Mux(decision, odd, even))
            # The bit that falls off the path goes through the search beside the state's metric.
            m.d.comb += search.tags[state].eq(grown[-1])
            with m.If(moves):
                m.d.sync += path.eq(grown)

        emits = delayed(m, moves & filled, search.latency, reset=True)
        # From a frame's last step on, the bits are those of state 0, whatever the search says.
        searched = bundle(from_zero=self.last | flushing, zeros_bit=search.tags[0], last=ends)
        searched = delayed(m, searched, search.latency, name="searched")
        head = ring.append(m, emits)
        m.d.comb += [
            search.metrics.eq(self.metrics),
            ring.word.bit.eq(Mux(searched.from_zero, searched.zeros_bit, search.tag)),
            ring.word.last.eq(searched.last),
        ]
        # This leaves room for the steps on their way, and for a whole flush.
        m.d.comb += self.room.eq(delayed(m, (head - ring.position)[: len(head)] < ROOM_MARGIN))
        return m
