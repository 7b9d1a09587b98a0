"""The cores that sum a frame's repeated symbols, and that repeat them."""

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream

from viterbium.hdl.parts.pipeline import buffer_before, bundle, delayed, fires
from viterbium.hdl.parts.ring import PipelinedRam
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model import InputError
from viterbium.sim_model.stages import rate_match

#: The pipeline, as the clocks from a visit to each register: the place's old sum, its new one,
#: and the new one's size.
_READ = PipelinedRam.latency
_ADDED, _SIZED = _READ + 1, _READ + 2


class RateMatch(StageCore):
    """Equal to :meth:`Summing.combine`, for a frame of any length up to ``last``.

    The core *visits* the places in turn, round and round, and adds a symbol to each one's sum in a
    RAM. After ``last`` it finishes the round with erasures, and then visits each place once more to
    give out its level. So a place's visits are always a round apart, and none overtakes a write.

    Throughput: 1 visit a clock. No path is combinational.
    """

    model = rate_match.RateMatch

    def __init__(self, stage: rate_match.RateMatch, given: data.StructLayout) -> None:
        super().__init__(stage, given)
        self._summing = summing = stage.summing
        if summing.places <= _ADDED:
            raise InputError(f"a core for `rate_match` needs {_ADDED + 1} symbols; raise `frame`")
        clocks = (-(-summing.sent // summing.places) + 1) * summing.places
        self.bits_per_clock = stage.bits / clocks

    def elaborate(self, platform: object) -> Module:
        m = Module()
        levels = buffer_before(m, self.o)
        # The whole pipeline stalls with its output.
        pipeline = Module()
        self._sum(pipeline, self._visit(pipeline, levels.ready), levels)
        m.submodules.pipeline = EnableInserter(levels.ready)(pipeline)
        return m

    def _visit(self, m: Module, advance: Value) -> data.View:
        """Choose this clock's visit."""
        place, is_first_round = Signal(range(self._summing.places)), Signal(init=1)
        padding, giving, ends_round = Signal(), Signal(), Signal()
        takes, given = ~padding & ~giving, self.i.payload
        valid, ended = self.i.valid | ~takes, padding | takes & given.last
        m.d.comb += self.i.ready.eq(advance & takes)
        with m.If(valid):
            m.d.sync += [place.eq(place + 1), ends_round.eq(place == self._summing.places - 2)]
            m.d.sync += padding.eq(ended)
            with m.If(ends_round):
                m.d.sync += [place.eq(0), padding.eq(0), giving.eq(ended)]
                m.d.sync += is_first_round.eq(giving)
        # Twice the level's distance from the middle: its top bit inverted, over a 1.
        level = given.symbol.level
        value = Mux(takes & ~given.symbol.erased, Cat(1, level[:-1], ~level[-1]), 0).as_signed()
        return bundle(
            valid=valid,
            place=place,
            value=value,
            fresh=is_first_round,
            gives=giving,
            last=ends_round,
        )

    def _sum(self, m: Module, visit: data.View, levels: stream.Interface) -> None:
        summing = self._summing
        m.submodules.sums = sums = PipelinedRam(signed(summing.width), summing.places)
        read = delayed(m, visit, _READ, reset=True, name="read")
        added = delayed(m, read, _ADDED - _READ, reset=True, name="added")
        total = delayed(m, Mux(read.fresh, 0, sums.read_word) + read.value, name="total")
        limit, is_negative = 1 << summing.width - 1, total[-1]
        overflows = total[summing.width - 1] != is_negative
        m.d.comb += [
            sums.advance.eq(levels.ready),
            sums.read_address.eq(visit.place),
            sums.store(
                added.valid & levels.ready,
                added.place,
                Mux(overflows, Mux(is_negative, -limit, limit - 1), total),
            ),
        ]

        sized = delayed(m, added, _SIZED - _ADDED, reset=True, name="sized")
        result = bundle(
            size=abs(total) >> summing.shift + 1, is_one=~is_negative, erased=total == 0
        )
        result, bits = delayed(m, result, name="result"), summing.soft_bits - 1
        sureness = Mux(result.size[bits:].any(), -1, result.size)[:bits]
        level = Cat(Mux(result.is_one, sureness, ~sureness)[:bits], result.is_one)
        m.d.comb += [
            levels.valid.eq(sized.valid & sized.gives),
            levels.payload.symbol.level.eq(Mux(result.erased, 0, level)),
            levels.payload.symbol.erased.eq(result.erased),
            levels.payload.last.eq(sized.last),
        ]


class RateMatchInverse(StageCore):
    """Send a frame's symbols as they come, keep them in a RAM, and send them again from there.

    The transmitter has checked the frame's length, so this core only counts.

    Throughput: 1 symbol a clock, whether it is sent or cut off. No path is combinational.
    """

    model, is_inverse = rate_match.RateMatch, True

    def elaborate(self, platform: object) -> Module:
        m, summing = Module(), self.stage.summing
        symbols = buffer_before(m, self.o)
        m.submodules.ram = ram = PipelinedRam(1, summing.places)
        turns = max(summing.places, summing.sent)
        place, turn = Signal(range(summing.places)), Signal(range(turns))
        takes, sends = Signal(init=1), Signal(init=1)
        valid, is_last = self.i.valid | ~takes, turn == summing.sent - 1
        m.d.comb += [
            self.i.ready.eq(symbols.ready & takes),
            ram.store(fires(self.i), place, self.i.payload.bit),
            ram.advance.eq(symbols.ready),
            ram.read_address.eq(place),
        ]
        with m.If(symbols.ready & valid):
            m.d.sync += [place.eq(place + 1), turn.eq(turn + 1), sends.eq(sends & ~is_last)]
            with m.If(place == summing.places - 1):
                m.d.sync += [place.eq(0), takes.eq(0)]
            with m.If(turn == turns - 1):
                m.d.sync += [place.eq(0), turn.eq(0), takes.eq(1), sends.eq(1)]
        with m.If(symbols.ready):
            now = bundle(valid=valid & sends, is_new=takes, bit=self.i.payload.bit, last=is_last)
            read = delayed(m, now, _READ, reset=True, name="read")
        m.d.comb += [
            symbols.valid.eq(read.valid),
            symbols.payload.bit.eq(Mux(read.is_new, read.bit, ram.read_word)),
            symbols.payload.last.eq(read.last),
        ]
        return m
