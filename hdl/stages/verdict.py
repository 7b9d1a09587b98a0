"""The cores that weigh a frame against its symbols, and that give the verdict."""

import math
from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib import data

from viterbium.hdl.decoding.tally import Tally
from viterbium.hdl.parts.layouts import status_widths
from viterbium.hdl.parts.pipeline import bundle, delayed, has_room, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.stages import decide, judge, weigh


class Weigh(StageCore):
    """Throughput: 1 beat a clock. ``o.ready`` reaches ``i.ready`` combinationally."""

    model, has_lanes = weigh.Weigh, True

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self.bits_per_clock = stage.lanes
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        m, given, result, lanes = Module(), self.i.payload, self.o.payload, self.stage.lanes
        tally = Tally(
            self.stage.fit, len(given.mark) // lanes, lanes, longest=self.stage.input.frame
        )
        passed = ["bits" if lanes > 1 else "bit", "last", *status_widths(given.shape())]
        m.d.comb += self.i.ready.eq(has_room(self.o))
        with m.If(self.i.ready):
            weight = tally.weigh(m, given.mark, last=given.last)
            valid = delayed(m, self.i.valid, tally.clocks, reset=True)
            beat = delayed(m, bundle(**{name: given[name] for name in passed}), tally.clocks)
            status = tally.status(tally.run(m, weight, valid=valid, last=beat.last))
            m.d.sync += self.o.valid.eq(valid)
            beat = delayed(m, beat)
        values = {name: beat[name] for name in passed} | status
        if lanes > 1:  # its frames are whole bytes, and 8 lanes give one in each beat
            values |= {"data": Value.cast(beat.bits)[::-1], "keep": 1, "unused": 0}
        m.d.comb += [result[name].eq(values[name]) for name in result.shape().members]
        return m


class Judge(StageCore):
    """Latency: none. Every path is combinational."""

    model, is_wide, latency, bits_per_clock = judge.Judge, True, 0, math.inf

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self.voids = stage.sifts
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        m, given = Module(), self.i.payload
        values = {name: given[name] for name in given.shape().members}
        values = self.stage.judged(values)
        values["good"] &= given.last
        if self.voids:
            values["void"] = given.doubtful & ~values["good"]
        link(m, self.i, self.o, **{name: values[name] for name in self.o.payload.shape().members})
        return m


class Decide(StageCore):
    """Latency: none. Every path is combinational."""

    model, latency, bits_per_clock = decide.Decide, 0, 1

    def elaborate(self, platform: object) -> Module:
        m, given = Module(), self.i.payload
        rest = {name: given[name] for name in given.shape().members if name != "soft"}
        link(m, self.i, self.o, bit=given.soft > 0, **rest)
        return m
