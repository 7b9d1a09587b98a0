"""Finding frames by their sync words and their spacing, and sending those words."""

from functools import cache
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.layouts import bit_layout, with_status
from viterbium.hdl.parts.lockstep import (
    Lockstep,
    ages_reached,
    delayed_in_ram,
    shift_register,
    summed,
)
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires
from viterbium.hdl.stages.stage import StageCore
from viterbium.sim_model import Link
from viterbium.sim_model.stages import lock, sync
from viterbium.sim_model.stages.locking import Comb, Pattern

#: Beats from a window's wrong bits to the verdict: limits, each reading's comb, and their summary.
_LIMITS, _COMBS, _SUMMARY = 1, 1, 1


class Lock(StageCore):
    """Equal to :class:`Locking`. A frame that the stream's end cuts short is ``void``. ::

        i ─► a frame's delay ─► a frame's delay ─► remove the mask ─► o
             │                  │                  │     ▲
             last tooth         ...                first ├─ which reading? open a frame?

    Throughput: 1 value a clock.
    """

    model, bits_per_clock = lock.Lock, 1.0

    def __init__(self, stage: Any, link: Link, given: data.StructLayout) -> None:
        self._comb: Comb = stage.comb(link)
        self._count_beats = ceil_log2(self._comb.word_bits) if self._comb.near else 0
        super().__init__(stage, link, given)

    def output(self, given: data.StructLayout) -> data.StructLayout:
        turns = {"turn": ceil_log2(len(self._comb.words))} if len(self._comb.words) > 1 else {}
        return with_status(self._values(given), {"doubtful": 1, "follows": 1, **turns, "void": 1})

    def _values(self, given: data.StructLayout) -> data.StructLayout:
        return bit_layout()  # the decoder's status is that of the whole stream

    def _value(self, beat: data.View) -> Value:
        return beat.bit

    def _decision(self, value: Any) -> Value:
        return value

    def _negated(self, value: Any, negates: Value) -> Value:
        return value ^ negates

    def elaborate(self, platform: object) -> Module:
        steps, comb = Lockstep(self), self._comb
        m, item = steps.body, steps.item(self._value(steps.given))
        teeth = [delayed(m, item, reset=True)]  # the comb's first tooth is the oldest
        if comb.teeth > 1:
            line = Signal(data.ArrayLayout(item.shape(), comb.teeth - 1))
            late = delayed_in_ram(m, line, comb.length - 1, steps.advance)
            late = delayed(m, late, reset=True, name="late")
            teeth = [*late, *teeth]
            m.d.comb += line.eq(Cat(teeth[1:]))
        # When a word is judged, its first value has come this far.
        judged = comb.word_bits - 1 + self._count_beats + _LIMITS + _COMBS + _SUMMARY
        lengths = [judged + 2] + [comb.word_bits - 1] * (comb.teeth - 1)
        windows = [[t, *shift_register(m, t, n)] for t, n in zip(teeth, lengths, strict=True)]

        reading, opens = Signal(len(comb.readings)), Signal()
        in_frame, is_whole, is_long, is_over = ages_reached(
            m,
            opens,
            comb.word_bits + 1,
            comb.word_bits + comb.shortest,
            comb.length,
            comb.length + 1,
        )
        is_due = is_long & ~is_over
        found = self._search(m, windows, reading)
        follows = is_due & Mux(found.is_hit, found.due_hits, found.due_is_near)
        m.d.comb += opens.eq(windows[0][judged].real & (follows | found.is_hit & is_whole))
        with m.If(opens):
            m.d.sync += reading.eq(Mux(follows, self._due(reading), found.first_hit))
            doubtful = ~(found.is_exact | follows & found.is_close)
            status = delayed(m, bundle(follows=follows, doubtful=doubtful), name="status")

        item, starts = windows[0][judged + 1], delayed(m, opens, reset=True, name="starts")
        mask, frame = Signal(len(comb.masks[0])), Signal(self.o.payload.shape(), reset_less=True)
        masks = [sum(bit << place for place, bit in enumerate(r.mask)) for r in comb.readings]
        m.d.sync += [
            mask.eq(Mux(starts, _selected(reading, masks, len(mask)), mask.rotate_right(1))),
            frame.last.eq(opens | is_due | item.last),
            frame.void.eq(~is_whole),
            frame.follows.eq(status.follows),
            frame.doubtful.eq(status.doubtful),
        ]
        if len(comb.words) > 1:
            turns = [each.turn for each in comb.readings]
            m.d.sync += frame.turn.eq(_selected(reading, turns, len(frame.turn)))
        emits = ~is_over & item.real & (in_frame | self.stage.keep_sync)
        emits, item = delayed(m, emits, reset=True), windows[0][judged + 2]
        m.d.comb += steps.output.eq(frame)
        m.d.comb += self._value(steps.output).eq(self._negated(item.value, mask[0]))
        return steps.finish(emits=emits, ends=item.last)

    def _due(self, reading: Value) -> Value:
        """The reading after the one-hot ``reading``."""
        readings = self._comb.readings
        before = {self._comb.after(each): bit for each, bit in zip(readings, reading, strict=True)}
        return Cat(before[each] for each in readings)

    def _search(self, m: Module, windows: list[list[data.View]], reading: Value) -> data.View:
        """What the comb finds at the place that is being judged."""
        comb, bits = self._comb, self._comb.word_bits
        words = [[self._decision(i.value) for i in window[:bits]][::-1] for window in windows]
        is_whole = [delayed(m, w[0].real, self._count_beats, reset=True) for w in windows]

        @cache
        def wrong_bits(tooth: int, pattern: Pattern) -> Value:
            differences = [got ^ bit for got, bit in zip(words[tooth], pattern, strict=True)]
            return summed(m, differences, self._count_beats)

        @cache
        def is_within(tooth: int, pattern: Pattern, errors: int) -> Value:
            if not comb.near:
                fits = Cat(words[tooth]) == Cat(*pattern)
            elif pattern[0]:  # a word and its complement share one count
                fits = wrong_bits(tooth, tuple(1 - bit for bit in pattern)) >= bits - errors
            else:
                fits = wrong_bits(tooth, pattern) <= errors
            return delayed(m, fits & is_whole[tooth], reset=True, name="is_within")

        def teeth(errors: int) -> list[Value]:
            combs = map(comb.patterns, comb.readings)
            return [Cat(is_within(*tooth, errors) for tooth in enumerate(each)) for each in combs]

        combs = bundle(
            hits=Cat(each.all() for each in teeth(comb.tolerance)),
            nears=Cat(each.any() for each in teeth(comb.near)),
            is_close=Cat(each[0] for each in teeth(comb.tolerance)).any(),
            is_exact=Cat(is_within(0, comb.patterns(r)[0], 0) for r in comb.readings).any(),
        )
        combs, due = delayed(m, combs, reset=True, name="combs"), self._due(reading)
        summary = bundle(
            is_hit=combs.hits.any(),
            first_hit=(combs.hits & -combs.hits)[: len(reading)],
            due_hits=(combs.hits & due).any(),
            due_is_near=(combs.nears & due).any(),
            is_close=combs.is_close,
            is_exact=combs.is_exact,
        )
        return delayed(m, summary, reset=True, name="found")


def _selected(one_hot: Value, values: list[int], width: int) -> Value:
    return Cat((one_hot & Cat(v >> place & 1 for v in values)).any() for place in range(width))


class UncodedSync(Lock):
    """The same on symbols, by their hard decisions."""

    model = lock.UncodedSync

    def __init__(self, stage: Any, link: Link, given: data.StructLayout) -> None:
        self.bits_per_clock = float(link.decoding.rate)
        super().__init__(stage, link, given)

    def _values(self, given: data.StructLayout) -> data.StructLayout:
        return given

    def _value(self, beat: data.View) -> Value:
        return beat.symbol

    def _decision(self, value: Any) -> Value:
        return value.level[-1] & ~value.erased

    def _negated(self, value: Any, negates: Value) -> Value:
        return Cat(Mux(negates & ~value.erased, ~value.level, value.level), value.erased)


class WordSender(StageCore):
    """Send the next sync word before each frame, or in place of its first bits if it keeps it."""

    model, is_inverse = sync.Sync, True

    def elaborate(self, platform: object) -> Module:
        m, words = Module(), self.stage.words
        sent = stream.Signature(self.o.payload.shape()).create()
        wiring.connect(m, buffered(m, sent), wiring.flipped(self.o))
        if not words.size:
            wiring.connect(m, wiring.flipped(self.i), sent)
            return m
        m.submodules.bits = bits = Cycle([words.ravel().tolist()])
        has_started = delayed(m, Const(1), reset=True, name="has_started")
        count, in_word = Signal(range(words.shape[1])), Signal(init=1)
        m.d.comb += [
            bits.restart.eq(~has_started),
            bits.advance.eq(fires(sent) & in_word),
            sent.valid.eq(self.i.valid & has_started),
            sent.payload.bit.eq(Mux(in_word, bits.word, self.i.payload.bit)),
            sent.payload.last.eq(self.i.payload.last & ~in_word),
            self.i.ready.eq(sent.ready & has_started & (~in_word | self.stage.keep_sync)),
        ]
        with m.If(fires(sent)):
            m.d.sync += [
                count.eq(Mux(in_word, count + 1, 0)),
                in_word.eq(Mux(in_word, count != words.shape[1] - 1, self.i.payload.last)),
            ]
        return m
