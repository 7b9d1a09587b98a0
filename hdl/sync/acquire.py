"""Cutting frames from the soft symbols by their coded sync word."""

from typing import Any

import numpy as np
from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from viterbium.hdl.codes.puncturing import Depuncturer
from viterbium.hdl.codes.wide_depuncturer import WideDepuncturer
from viterbium.hdl.parts.layouts import symbol_layout, symbols_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import buffer_before, delayed, fires, link
from viterbium.hdl.parts.regrouping import Singles
from viterbium.hdl.parts.stage import StageCore
from viterbium.hdl.sync.correlator import weight
from viterbium.hdl.sync.find import Finder, with_sign
from viterbium.hdl.sync.replay import Replay
from viterbium.sim_model.codes.puncture import UNPUNCTURED
from viterbium.sim_model.sync import acquire
from viterbium.sim_model.sync.watch import Next


class Acquire(Finder):
    """Takes pairs of symbols, and gives steps. A part may lie a beat early, so one more is read."""

    model, is_wide = acquire.Acquire, True

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        super().__init__(stage, given, -stage.plan.earliest - 1, -(-stage.beats // stage.lanes) + 1)
        n, self._tail = stage.description.code.n, stage.beats - stage.frame_beats
        self.bits_per_clock = min(2 * self.pace * stage.description.rate, 1 if n == 2 else 1 / n)

    def _taken(self, m: Module) -> tuple[data.View, list[Value]]:
        given = self.i.payload
        count = len(given.symbols)
        absent = [given.last & (given.unused >= count - k) if k else 0 for k in range(count)]
        symbols = [self._symbol(m, *each) for each in zip(given.symbols, absent, strict=True)]
        return given.symbols.shape()(Cat(symbols)), [weight(s.level, ~s.erased) for s in symbols]

    def _give(
        self, m: Module, replay: Replay, cut: data.View, frames: stream.Interface, status: dict
    ) -> Value | int:
        stage, beat, reading = self.stage, replay.o.payload, cut.reading
        pairs = stream.Signature(symbols_layout(stage.input.bits, 2, len(stage.forms))).create()
        with m.If(fires(replay.o)):
            early, has_begun = delayed(m, beat.word), delayed(m, ~beat.last, reset=True)
        link(m, replay.o, pairs, last=beat.last, pattern=reading.word)
        m.d.comb += pairs.valid.eq(replay.o.valid & has_begun)
        is_known, known = self._known(m, replay, reading.word)
        is_unseen = delayed(m, (cut.next_word >= Next.UNSEEN) & bool(self.plan.watch))
        pair = self._pair(
            self._places(m, reading), early, beat.word, reading, beat.in_tail & is_unseen
        )
        m.d.comb += pairs.payload.symbols.eq(Mux(is_known, self._surest(known), pair))
        self._as_steps(m, pairs, frames, reading)
        return 0

    def _places(self, m: Module, reading: data.View) -> list[tuple[Value, ...]]:
        """Each part's lane, and whether it is early. They are known before the first beat is."""
        parts = zip(*self.plan.known.orders, strict=True)
        return [
            tuple(delayed(m, look_up(each, reading.order)) for each in zip(*part, strict=True))
            for part in parts
        ]

    def _pair(
        self, places: list, early: data.View, late: data.View, reading: data.View, erases: Value
    ) -> Value:
        """The two symbols as they were sent, from two pairs as they came."""
        symbols = []
        for (lane, is_early), is_negated in zip(places, reading.negated, strict=True):
            lanes = early.shape()(Mux(is_early, early, late))
            chosen = lanes[0].shape()(Mux(lane, lanes[1], lanes[0]))
            chosen = chosen.shape()(Cat(chosen.level, chosen.erased | erases))
            symbols.append(with_sign(chosen, is_negated))
        return Cat(symbols)

    def _surest(self, bits: Value) -> Value:
        return Cat(Cat(bit.replicate(self.stage.input.bits), 0) for bit in bits)

    def _as_steps(
        self, m: Module, pairs: stream.Interface, frames: stream.Interface, reading: data.View
    ) -> None:
        """Depuncture, and undo any NRZ-S."""
        stage, name = self.stage, "steps" if self.stage.lanes > 1 else "symbols"
        steps, given = self._depunctured(m, pairs), self._buffered(m, frames)
        own = {field: steps.payload[field] for field, _ in steps.payload.shape()}
        own.setdefault(name, own.get("symbols"))
        if steps is pairs:
            own["unused"] = own["unused"][1:]
        link(m, steps, given, **{field: own[field] for field, _ in given.payload.shape()})
        if any(form.alternates for form in stage.forms):
            is_odd = Signal()
            with m.If(fires(steps)):
                m.d.sync += is_odd.eq(~is_odd & ~steps.payload.last & (stage.lanes == 1))
            alternates = delayed(m, look_up((f.alternates for f in stage.forms), reading.word))
            signs = np.resize(stage.alternation, (stage.lanes + 1, stage.description.code.n))
            flips = Mux(is_odd, *(Cat(*each.ravel().tolist()) for each in (signs[1:], signs[:-1])))
            taken = data.ArrayLayout(symbol_layout(stage.input.bits), len(flips))(Cat(own[name]))
            symbols = (
                with_sign(s, alternates & flip) for s, flip in zip(taken, flips, strict=True)
            )
            m.d.comb += given.payload[name].eq(Cat(symbols))

    def _known(self, m: Module, replay: Replay, word: Value) -> tuple[Value, Value]:
        """Whether the pair on offer is one of the word's, and its two bits if so."""
        patterns, first = self.plan.known.patterns, self.plan.earliest
        rows = [np.pad(4 + each[0] + 2 * each[1], (first, 1)) for each in patterns]
        count, entry = Signal(range(len(rows[0]))), Signal(3)
        with m.If(fires(replay.o)):
            m.d.sync += count.eq(Mux(replay.o.payload.last, 0, count + (count != len(rows[0]) - 1)))
            m.d.sync += entry.eq(Array(look_up(row, count) for row in rows)[word])
        return entry[2], entry[:2]

    def _depunctured(self, m: Module, pairs: stream.Interface) -> stream.Interface:
        description, patterns = self.stage.description, self.stage.patterns
        if description.code.n == 2 and description.puncture == UNPUNCTURED:
            return pairs
        if description.code.n == 2:
            m.submodules.depuncturer = wide = WideDepuncturer(
                description, patterns, self.stage.lanes
            )
            link(m, pairs, buffer_before(m, wide.i))
            return wide.o
        m.submodules.singles = singles = Singles(description.soft_bits)
        m.submodules.depuncturer = narrow = Depuncturer(description, patterns)
        pair, single = pairs.payload, singles.o.payload
        link(m, pairs, singles.i, symbols=pair.symbols, last=pair.last)
        link(m, singles.o, narrow.i, symbol=single.symbol, last=single.last, pattern=pair.pattern)
        return narrow.o


class Terminate(StageCore):
    """Throughput: 1 step a clock. No path is combinational."""

    model, bits_per_clock = acquire.Terminate, 1

    def elaborate(self, platform: object) -> Module:
        m, stage, cut = Module(), self.stage, self.i.payload
        frames, negated, memory = buffer_before(m, self.o), stage.negated, stage.code.memory
        count, in_frame, in_tail, is_final = (
            Signal(range(stage.input.frame)),
            *map(Signal, (1, 1, 1)),
        )
        link(m, self.i, frames)
        m.d.comb += [frames.valid.eq(self.i.valid & in_frame), frames.payload.last.eq(is_final)]
        # Only a frame's first and last K - 1 steps have symbols to negate. `flips` is loaded with a
        # bit for each of them, and shifts down by a step at a time.
        opening, tail = (
            Cat(*each.ravel().tolist()) for each in (negated[:memory], negated[-memory:])
        )
        flips = Signal(len(tail))
        with m.If(fires(self.i)):
            m.d.sync += [count.eq(Mux(cut.last, 0, count + 1)), flips.eq(flips >> stage.code.n)]
            m.d.sync += is_final.eq(count == stage.lead + len(negated) - 2)
            with m.If(count == stage.lead - 1):
                m.d.sync += [in_frame.eq(1), flips.eq(opening)]
            with m.If(count == stage.lead + stage.frame - 1):
                m.d.sync += [in_tail.eq(1), flips.eq(tail)]
            with m.If(is_final):
                m.d.sync += [in_frame.eq(0), in_tail.eq(0)]
        lacks_tail = cut.next_word != Next.IN_PLACE if "next_word" in stage.input.status else 1
        for symbol, taken, flip in zip(frames.payload.symbols, cut.symbols, flips, strict=False):
            erased = taken.shape()(Cat(taken.level, taken.erased | in_tail & lacks_tail))
            m.d.comb += symbol.eq(with_sign(erased, flip))
        return m
