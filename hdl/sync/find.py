"""The cores that cut frames out: a :class:`Scan`, and a :class:`Replay` of what it has found."""

from math import lcm
from typing import Any, ClassVar

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from viterbium.hdl.parts.cycle import Cycle
from viterbium.hdl.parts.pipeline import buffer_before, bundle, delayed, fires, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.hdl.sync.correlator import weight
from viterbium.hdl.sync.replay import Replay
from viterbium.hdl.sync.scan import CLOSING_CLOCKS, Scan
from viterbium.sim_model import Piece
from viterbium.sim_model.sync import find
from viterbium.sim_model.sync.search import Plan
from viterbium.sim_model.sync.twins import Views

#: Clocks from a cut's last read to the next cut's first, at most.
TURN_CLOCKS = 12


class Finder(StageCore):
    """Equal to :meth:`Finding.found`. A frame leaves once it is whole, with its status throughout.

    ::

        i ─┬─► ring ─────────────► in its alignment ─► o
           └─► scan ─► cuts ─► the cut being read

    Throughput: 1 beat a clock. A rival's frame takes as long as any other. No path is
    combinational.

    Parameters
    ----------
    offset, beats
        From a word to the first beat that is read, and the most that are read.
    """

    #: The last beats of a cut that the replay marks.
    _tail = 0

    def __init__(self, stage: Any, given: data.StructLayout, offset: int, beats: int) -> None:
        self.plan: Plan = stage.plan
        self._scan, self._beats = self._make_scan(stage, offset), beats
        self.meters = {"word_quality": self._scan.quality}
        #: Beats of input for each clock, in a stream of frames.
        self.pace = self.plan.length / (max(beats, self.plan.length) + CLOSING_CLOCKS + TURN_CLOCKS)
        super().__init__(stage, given)

    def _make_scan(self, stage: Any, offset: int) -> Scan:
        return Scan(self.plan, offset, is_slow=stage.is_slow)

    @property
    def stall(self) -> int:
        """Up to the longest frame: one may be read for a rival, while the next one closes."""
        return self._beats + CLOSING_CLOCKS + TURN_CLOCKS

    def elaborate(self, platform: object) -> Module:
        m, cuts = Module(), self._scan.cuts
        m.submodules.scan = scan = self._scan
        link(m, self.i, scan.i, last=self.i.payload.last)
        kept, weights = self._taken(m)
        replay = Replay(
            kept.shape(), len(scan.place), self._beats, tail=self._tail, one_port=self.stage.is_slow
        )
        m.submodules.replay = replay
        is_busy, cut = Signal(), Signal.like(cuts.payload, reset_less=True)
        m.d.comb += [
            scan.weights.eq(Cat(weights)),
            scan.has_room.eq(replay.has_room),
            scan.is_idle.eq(~is_busy),
            replay.write.eq(scan.advance),
            replay.place.eq(scan.place),
            replay.word.eq(kept),
            replay.protects.eq(is_busy),
            replay.count.eq(self._count(cuts.payload)),
            cuts.ready.eq(~is_busy),
        ]
        self._begin(m, replay, cuts, cut)
        with m.If(~is_busy):
            m.d.sync += [cut.eq(cuts.payload), is_busy.eq(cuts.valid)]

        own = self.o.payload.shape().own
        frames = stream.Signature(data.StructLayout(own)).create()
        link(m, frames, self.o, **{name: frames.payload[name] for name in own})
        status = {name: cut[name] for name in cut.shape().members} | {"turn": cut.reading.word}
        has_failed = self._give(m, replay, cut, frames, status)
        m.d.comb += [self.o.payload[name].eq(status[name]) for name in self.stage.output.status]
        with m.If(fires(self.o) & self.o.payload.last | has_failed):
            m.d.sync += is_busy.eq(0)
        return m

    def _buffered(self, m: Module, frames: stream.Interface) -> stream.Interface:
        """A stream to drive ``frames`` by. A slow core's ``ready`` is in no hurry."""
        return frames if self.stage.is_slow else buffer_before(m, frames)

    def _latest(self, m: Module, value: Value) -> Any:
        """``value``, which is made from the input, for the beat that was taken last."""
        with m.If(self._scan.advance):
            return delayed(m, value, name="latest")

    def _symbol(self, m: Module, symbol: data.View, is_absent: Value | int = 0) -> data.View:
        """The same for a symbol, which is erased before and after the stream."""
        latest = self._latest(m, bundle(level=symbol.level, erased=symbol.erased | is_absent))
        return symbol.shape()(Cat(latest.level, latest.erased[0] | ~self._scan.is_heard))

    def _taken(self, m: Module) -> tuple[data.View, list[Value]]:
        """Of the beat that was taken last: what the ring keeps, and each lane's weight."""
        raise NotImplementedError

    def _begin(self, m: Module, replay: Replay, cuts: stream.Interface, cut: data.View) -> None:
        """Start to read each of the ``cuts``, which is ``cut`` from a clock after it is taken."""
        m.d.comb += [replay.begin.eq(fires(cuts)), replay.start.eq(cuts.payload.start)]

    def _count(self, cut: data.View) -> Value | int:
        """The beats to read first."""
        return self._beats

    def _give(
        self, m: Module, replay: Replay, cut: data.View, frames: stream.Interface, status: dict
    ) -> Value | int:
        """Make a frame of the replay, and add to its status. Return when a cut gives none."""
        raise NotImplementedError


def with_sign(symbol: data.View, is_negated: Value) -> Value:
    """An erasure's level is 0."""
    level = Mux(symbol.erased, 0, symbol.level ^ is_negated.replicate(len(symbol.level)))
    return Cat(level, symbol.erased)


class UncodedSync(Finder):
    """For a word in the symbols."""

    model: ClassVar[type[find.UncodedSync]] = find.UncodedSync

    def __init__(self, stage: Any, given: data.StructLayout, beats: int = 0) -> None:
        super().__init__(stage, given, stage.skipped, beats or stage.output.frame)
        self.symbols_per_clock = self.pace

    def _taken(self, m: Module) -> tuple[data.View, list[Value]]:
        symbol = self._symbol(m, self.i.payload.symbol)
        return symbol, [weight(symbol.level, ~symbol.erased)]

    def _give(
        self, m: Module, replay: Replay, cut: data.View, frames: stream.Interface, status: dict
    ) -> Value | int:
        beat = replay.o.payload
        symbol = with_sign(beat.word, cut.reading.negated)
        link(m, replay.o, self._buffered(m, frames), symbol=symbol, last=beat.last)
        return 0


class Lock(Finder):
    """For a word in decoded bits. Each twin's view is the bits with a mask that runs round."""

    model = find.Lock

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        super().__init__(stage, given, stage.skipped, stage.output.frame)
        self.bits_per_clock = self.pace

    def _taken(self, m: Module) -> tuple[data.View, list[Value]]:
        given, masks, scan = self.i.payload, Const(0), self._scan
        if twins := self.stage.twins:
            zeros = Piece.of_stream(np.zeros(lcm(*(len(t.mask) for t in twins)), np.uint8), True)
            (lap,) = Views(twins, self.stage.is_differential).of(iter([zeros]))
            words = (lap.values << np.arange(1 + len(twins), dtype=object)).sum(axis=1).tolist()
            m.submodules.masks = cycle = Cycle([words[1:] + words[:1]], 1 + len(twins))
            m.d.comb += [cycle.restart.eq(~scan.is_heard), cycle.advance.eq(scan.advance)]
            masks = Mux(scan.is_heard, cycle.word, words[0])[: 1 + len(twins)]
        views = given.bit.replicate(len(masks)) ^ masks
        marks = {"mark": given.mark} if self.stage.output.marks else {}
        kept = self._latest(m, bundle(views=views, **marks))
        return kept, [weight(view, scan.is_heard) for view in kept.views]

    def _count(self, cut: data.View) -> Value | int:
        return (cut.stop - cut.start)[: len(cut.stop)] if self.plan.trail else self._beats

    def _give(
        self, m: Module, replay: Replay, cut: data.View, frames: stream.Interface, status: dict
    ) -> Value | int:
        beat, reading = replay.o.payload, cut.reading
        bit = beat.word.views.bit_select(reading.order, 1) ^ reading.negated
        marks = {"mark": beat.word.mark} if self.stage.output.marks else {}
        link(m, replay.o, self._buffered(m, frames), bit=bit, last=beat.last, **marks)
        return 0
