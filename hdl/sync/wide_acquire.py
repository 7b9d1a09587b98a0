"""Cutting frames from the soft symbols for lanes."""

from typing import Any

import numpy as np
from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.utils import exact_log2

from viterbium.hdl.parts.layouts import symbols_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.lockstep import Flow
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, link
from viterbium.hdl.parts.stage import for_lanes
from viterbium.hdl.sync.acquire import Acquire
from viterbium.hdl.sync.find import TURN_CLOCKS
from viterbium.hdl.sync.leaps import LeapingScan
from viterbium.hdl.sync.replay import Replay
from viterbium.sim_model.sync.watch import Next


class WideAcquire(Acquire):
    """A pair in each beat for each lane. A cut may start anywhere in a beat of the ring."""

    has_lanes = True
    _scan: LeapingScan

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self._lanes, beats = stage.lanes, -(-stage.beats // stage.lanes)
        super().__init__(stage, given)
        self._tail = beats - stage.frame_beats // stage.lanes
        clocks = max(
            beats + 2 * TURN_CLOCKS, self.plan.length / stage.lanes + self._scan.slow_clocks
        )
        self.pace = self.plan.length / clocks
        self.bits_per_clock = min(2 * self.pace * stage.description.rate, stage.lanes)

    @property
    def stall(self) -> int:
        return super().stall + self._scan.slow_clocks

    def _make_scan(self, stage: Any, offset: int) -> LeapingScan:
        """It needs no offset, as :meth:`_begin` steps back."""
        return LeapingScan(self.plan, stage.lanes)

    def _taken(self, m: Module) -> tuple[data.View, list[Value]]:
        m.d.comb += self._scan.i.payload.unused.eq(self.i.payload.unused[1:])
        return super()._taken(m)

    def _begin(self, m: Module, replay: Replay, cuts: stream.Interface, cut: data.View) -> None:
        """From the beat with the pair before the word, as a part may lie there."""
        m.d.comb += replay.begin.eq(delayed(m, fires(cuts), 2, reset=True))
        m.d.comb += replay.start.eq(delayed(m, (cut.start - 1)[exact_log2(self._lanes) :]))

    def _give(
        self, m: Module, replay: Replay, cut: data.View, frames: stream.Interface, status: dict
    ) -> Value | int:
        stage, lanes, reading = self.stage, self._lanes, cut.reading
        shift = delayed(m, (cut.start - 1)[: exact_log2(lanes)], name="shift")
        places = self._places(m, reading)
        is_unseen = delayed(m, (cut.next_word >= Next.UNSEEN) & bool(self.plan.watch))

        # Nothing here stalls, as the ring's RAMs lie far apart. A queue pauses the reading.
        beat, arrives = replay.o.payload, replay.o.valid
        with m.If(arrives):
            before, has_begun = delayed(m, beat), delayed(m, ~beat.last, reset=True)
            known = self._known_pairs(m, has_begun, reading.word)
        pair = data.ArrayLayout(beat.word.shape().elem_shape, 2)
        line = Cat(before.word, beat.word)
        for place, bit in reversed(list(enumerate(shift))):
            line = Mux(bit, line[pair.size << place :], line)
        line = delayed(m, data.ArrayLayout(pair, lanes + 1)(line[: pair.size * (lanes + 1)]))
        # The tail may begin in the middle of a beat.
        tails = (beat.in_tail & before.in_tail, beat.in_tail)
        erases = Cat(tails[k >= stage.frame_beats % lanes] & is_unseen for k in range(lanes))
        valid = delayed(m, arrives & has_begun, 2, reset=True, name="valid")
        known, erases = delayed(m, known), delayed(m, erases)
        sent = (self._pair(places, line[k], line[k + 1], reading, erases[k]) for k in range(lanes))
        symbols = Cat(Mux(e[2], self._surest(e[:2]), s) for e, s in zip(known, sent, strict=True))
        word = bundle(symbols=delayed(m, symbols), last=delayed(m, beat.last, 2))
        m.submodules.aligned = queue = Flow.queue(word.shape())
        m.d.comb += [replay.o.ready.eq(1), queue.i.valid.eq(valid), queue.i.payload.eq(word)]
        m.d.comb += replay.may_read.eq(delayed(m, queue.i.ready, 2, reset=True))
        aligned = buffered(m, queue.o)

        layout = symbols_layout(stage.input.bits, 2 * lanes, len(stage.forms))
        pairs, own = stream.Signature(layout).create(), aligned.payload
        unused = Mux(own.last, 2 * (-stage.beats % lanes), 0)
        link(
            m,
            aligned,
            pairs,
            symbols=own.symbols,
            last=own.last,
            unused=unused,
            pattern=reading.word,
        )
        self._as_steps(m, pairs, frames, reading)
        return 0

    def _known_pairs(self, m: Module, has_begun: Value, word: Value) -> data.View:
        """For each pair of the beat on offer: its two bits, and above them whether it has those."""
        patterns, lanes = self.plan.known.patterns, self._lanes
        padding = lanes + -patterns.shape[2] % lanes
        rows = [np.pad(4 + a + 2 * b, (0, padding)).reshape(-1, lanes) for a, b in patterns]
        count = Signal(range(len(rows[0])))
        m.d.sync += count.eq(Mux(has_begun, count + (count != len(rows[0]) - 1), 0))
        tables = (row.astype(object) @ (8 ** np.arange(lanes, dtype=object)) for row in rows)
        entry = Value.cast(Array(look_up(table, count) for table in tables)[word])
        return data.ArrayLayout(3, lanes)(Cat(entry, Signal(3 * lanes))[: 3 * lanes])


for_lanes(WideAcquire, otherwise=Acquire)
