"""Finding frames by their sync words and their spacing, and sending those words."""

from functools import cache
from typing import Any, ClassVar

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.lockstep import (
    Lockstep,
    ages_reached,
    delayed_in_ram,
    shift_register,
    summed,
)
from viterbium.hdl.parts.pipeline import buffer_before, bundle, delayed, fires
from viterbium.hdl.parts.stage import StageCore
from viterbium.hdl.sync.watch import held_back, next_word, watch_ages
from viterbium.sim_model.sync import lock, options
from viterbium.sim_model.sync.locking import Comb, Pattern
from viterbium.sim_model.sync.watch import Next

#: Beats from a window's wrong bits to the verdict: limits, each reading's comb, and their summary.
_LIMITS, _COMBS, _SUMMARY = 1, 1, 1
_ALIKE = Next.IN_PLACE, Next.INVERTED


class Lock(StageCore):
    """Equal to :class:`Locking`. A frame that the stream's end cuts short is ``void``. ::

        i ─► a frame's delay ─► a frame's delay ─► remove the mask ─► o
             │                  │                  │     ▲
             last tooth         ...                first ├─ which reading? open a frame?

    Throughput: 1 value a clock.
    """

    model: ClassVar[type[lock.Combing]] = lock.Lock
    voids, bits_per_clock = True, 1.0

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self._comb: Comb = stage.comb
        self._count_beats = ceil_log2(self._comb.word_bits) if self._comb.near else 0
        super().__init__(stage, given)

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
        # The place in the window that a word's first value has reached when the word is judged.
        judged = comb.word_bits - 1 + self._count_beats + _LIMITS + _COMBS + _SUMMARY
        lengths = [judged - _SUMMARY] + [comb.word_bits - 1] * (comb.teeth - 1)
        windows = [[t, *shift_register(m, t, n)] for t, n in zip(teeth, lengths, strict=True)]

        reading, opens = Signal(len(comb.readings)), Signal()
        in_frame, is_whole, is_long, is_over, *watched = ages_reached(
            m,
            opens,
            comb.word_bits + 1,
            comb.word_bits + comb.shortest,
            comb.length,
            comb.length + 1,
            *watch_ages(comb.watch, comb.length),
        )
        is_due = is_long & ~is_over
        ahead = self._search(m, windows)
        combs = held_back(m, bundle(combs=ahead, item=windows[0][-1]), comb.watch, steps.advance)
        found, items = self._summary(m, combs.combs, reading), shift_register(m, combs.item, 3)
        follows = is_due & Mux(found.is_hit, found.due_hits, found.due_is_near)
        m.d.comb += opens.eq(items[0].real & (follows | found.is_hit & is_whole))
        with m.If(opens):
            m.d.sync += reading.eq(Mux(follows, self._as(Next.IN_PLACE, reading), found.first_hit))
            doubtful = ~(found.is_exact | follows & found.is_close)
            status = delayed(m, bundle(follows=follows, doubtful=doubtful), name="status")

        item, starts = items[1], delayed(m, opens, reset=True, name="starts")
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
        if comb.watch:
            hits = delayed(m, ahead.hits, reset=True, name="hits")
            in_place = {kind: (hits & self._as(kind, reading)).any() for kind in _ALIKE}
            in_place[Next.CHANGED] = 1
            seen = next_word(m, opens, watched, hits.any(), in_place, status.follows)
            m.d.sync += frame.next_word.eq(seen)
        emits = ~is_over & item.real & (in_frame | self.stage.keep_sync)
        emits, item = delayed(m, emits, reset=True), items[2]
        m.d.comb += steps.output.eq(frame)
        m.d.comb += self._value(steps.output).eq(self._negated(item.value, mask[0]))
        if self.stage.output.marks:
            delay = (
                (comb.teeth - 1) * comb.length + judged + 2 + (comb.watch.late if comb.watch else 0)
            )
            marks = delayed_in_ram(m, steps.given.mark, delay + 1, steps.advance)
            m.d.comb += steps.output.mark.eq(marks)
        return steps.finish(emits=emits, ends=item.last)

    def _as(self, kind: Next, reading: Value) -> Value:
        """The reading, one-hot, that would be of this ``kind`` after the one-hot ``reading``."""
        comb, bits = self._comb, list(zip(self._comb.readings, reading, strict=True))
        return Cat(
            Cat(bit for each, bit in bits if comb.in_place(each, seen) == kind).any()
            for seen in comb.readings
        )

    def _search(self, m: Module, windows: list[list[data.View]]) -> data.View:
        """What each reading's comb finds at one place."""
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
        return delayed(m, combs, reset=True, name="combs")

    def _summary(self, m: Module, combs: data.View, reading: Value) -> data.View:
        """A beat later: what that means after a frame of ``reading``."""
        due = self._as(Next.IN_PLACE, reading)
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

    model, symbols_per_clock = lock.UncodedSync, 1

    def _value(self, beat: data.View) -> Value:
        return beat.symbol

    def _decision(self, value: Any) -> Value:
        return value.level[-1] & ~value.erased

    def _negated(self, value: Any, negates: Value) -> Value:
        return Cat(Mux(negates & ~value.erased, ~value.level, value.level), value.erased)


class WordSender(StageCore):
    """Send the next sync word before each frame, or in place of its first bits if it keeps it."""

    model, is_inverse = options.Syncing, True

    def elaborate(self, platform: object) -> Module:
        m, words = Module(), self.stage.words
        sent = buffer_before(m, self.o)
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
