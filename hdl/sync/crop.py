"""Keeping one stretch of each frame, and sending what lies around it."""

from typing import Any, ClassVar

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.pipeline import buffer_before, delayed, fires, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.base.arrays import to_bytes
from viterbium.sim_model.sync import crop, options


class Crop(StageCore):
    """A frame's final beat waits for the end of its input, which brings the status.

    Throughput: 1 beat a clock. No path is combinational.
    """

    model: ClassVar[type[crop.Cropping]] = crop.Unspread
    symbols_per_clock: float | None = 1

    def elaborate(self, platform: object) -> Module:
        m, stage, items = Module(), self.stage, self._beat(self.stage, 0)
        lead, length = -(-stage.lead // items), stage.frame // items
        cut, frames = self.i.payload, buffer_before(m, self.o)
        names = [name for name in cut.shape().own if name != "last"]
        item, given = (Cat(beat[name] for name in names) for beat in (cut, frames.payload))
        count, final_item = Signal(range(lead + length)), Signal.like(item, reset_less=True)
        # Whether the beat on offer lies beyond the lead, is the frame's final one, or follows that.
        has_begun, is_final = Signal(init=not lead), Signal(init=lead + length == 1)
        is_past = Signal()
        link(m, self.i, frames)
        m.d.comb += given.eq(Mux(is_past, final_item, self._given(m, item, count)))
        m.d.comb += frames.valid.eq(self.i.valid & (cut.last | has_begun & ~is_final & ~is_past))
        with m.If(fires(self.i)):
            m.d.sync += [
                count.eq(count + 1),
                has_begun.eq(has_begun | (count == lead - 1) if lead else 1),
                is_final.eq(~is_past & (count == max(0, lead + length - 2)) & (lead + length > 1)),
                is_past.eq(is_past | is_final),
                final_item.eq(given),
            ]
            with m.If(cut.last):
                m.d.sync += [each.eq(each.init) for each in (count, has_begun, is_final, is_past)]
        return m

    def _given(self, m: Module, item: Value, count: Value) -> Value:
        """The ``count``-th item, as it is to be given."""
        return item


class Trim(Crop):
    """The same on bits. Those of a sync word that the frame keeps are replaced."""

    model, has_lanes, symbols_per_clock = crop.Trim, True, None

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self.bits_per_clock = stage.lanes
        super().__init__(stage, given)

    def _given(self, m: Module, item: Value, count: Value) -> Value:
        if (lanes := self.stage.lanes) > 1:  # the frame may begin in the middle of a beat
            beat, first = self.i.payload, (self.stage.lead - 1) % lanes + 1
            with m.If(fires(self.i)):
                before = delayed(m, beat, name="before")
            bits, marks = (
                Cat(before[name], beat[name]).bit_select(
                    first * len(Cat(beat[name])) // lanes, len(Cat(beat[name]))
                )
                for name in ("bits", "mark")
            )
            return Cat(bits, Const(0, len(beat.unused)), marks)
        if not self.stage.keep_sync:
            return item
        word, in_word = Cat(*self.stage.words[0].tolist()), Signal(init=1)
        with m.If(fires(self.i)):
            m.d.sync += in_word.eq(self.i.payload.last | in_word & (count != len(word) - 1))
        bit = word.bit_select(count[: len(word).bit_length()], 1)
        return Cat(Mux(in_word, bit, item[0]), item[1:])


class Unprotected(Crop):
    """The same on bytes."""

    model, is_wide, symbols_per_clock, bits_per_clock = crop.Unprotected, True, None, 8


class Pad(StageCore):
    """Send the next of the ``heads`` before each frame, and ``trail`` zeros after it.

    With ``keeps``, a head takes the place of the frame's first bits.
    """

    model: ClassVar[type] = crop.Padded
    is_inverse = has_lanes = True

    def _parts(self) -> tuple[np.ndarray, int, bool]:
        return self.stage.head[None], self.stage.trail, False

    def elaborate(self, platform: object) -> Module:
        m, (heads, trail, keeps), taken = Module(), self._parts(), self.i.payload
        name, width = ("data", 8) if "data" in taken.shape().members else ("bit", 1)
        heads, trail = to_bytes(heads, "msb") if width > 1 else heads, trail // width
        sent, length = buffer_before(m, self.o), heads.shape[1]
        if not length + trail:
            link(m, self.i, sent)
            return m
        m.submodules.bits = bits = Cycle([heads.ravel().tolist() or [0]], width)
        has_started = delayed(m, Const(1), reset=True, name="has_started")
        count, in_head, in_trail = (
            Signal(range(max(length, trail))),
            Signal(init=length > 0),
            Signal(),
        )
        ends_head, ends_frame = count == max(0, length - 1), ~in_head & ~in_trail & taken.last
        m.d.comb += [
            bits.restart.eq(~has_started),
            bits.advance.eq(fires(sent) & in_head),
            sent.valid.eq((self.i.valid | in_trail) & has_started),
            sent.payload[name].eq(
                Mux(in_head, bits.word, taken[name] & ~in_trail.replicate(width))
            ),
            sent.payload.last.eq(in_trail & (count == trail - 1) if trail else ends_frame),
            self.i.ready.eq(sent.ready & has_started & ~in_trail & (~in_head | keeps)),
        ]
        with m.If(fires(sent)):
            m.d.sync += [
                count.eq(Mux(in_head & ~ends_head | in_trail & ~sent.payload.last, count + 1, 0)),
                in_head.eq(Mux(in_head, ~ends_head, sent.payload.last & (length > 0))),
                in_trail.eq((in_trail | ends_frame) & ~sent.payload.last),
            ]
        return m


class WordSender(Pad):
    """Send the sync words."""

    model = options.Syncing

    def _parts(self) -> tuple[np.ndarray, int, bool]:
        return self.stage.sent_words, 0, self.stage.keep_sync
