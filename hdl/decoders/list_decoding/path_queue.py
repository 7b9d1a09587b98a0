"""The paths that were tried and the candidates for the next, in RAM."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.list_decoding.shapes import Shapes
from viterbium.hdl.parts.pipeline import bundle, delayed
from viterbium.hdl.parts.ring import PipelinedRam


class PathQueue(wiring.Component):
    """Two records for each source: the path that it is, and the one candidate that it offers.

    The next path is the offer with the least metric; of equal ones, that of the lowest source.
    A scan finds it, a source a clock, going round from the last winner. Metrics never fall, so
    the scan can stop at an offer as cheap as that winner was. Long lists have many such ties, and
    take about one whole lap for each distinct metric.

    Members
    -------
    write, address, is_offer, record : In
        A strobe, and which record becomes what.
    read, fetched, word : In, Out, Out
        A strobe to fetch the record that ``address`` and ``is_offer`` name; a strobe with it.
    sources : In
        How many sources there are so far.
    clear, find, found : In, In, Out
        Strobes: a new frame begins; scan; the scan is over.
    winner, is_empty : Out
        From ``found`` to the next ``find``: the source with the best offer; there is none.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes, source = shapes, shapes.path["source"].width
        super().__init__(
            {
                **dict.fromkeys(("write", "read", "is_offer", "clear", "find"), In(1)),
                **dict.fromkeys(("fetched", "found", "is_empty"), Out(1)),
                "address": In(source),
                "record": In(shapes.path),
                "word": Out(shapes.path),
                "sources": In(range(shapes.sources + 1)),
                "winner": Out(source),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = PipelinedRam(self._shapes.path, 2 * self._shapes.sources)
        index, left = Signal.like(self.address), Signal(len(self.sources) + 1)
        scanning, asking, wrapped = Signal(), Signal(), Signal()
        named = Cat(self.is_offer, self.address)
        m.d.comb += [
            ram.store(self.write, named, self.record),
            ram.read_address.eq(Mux(self.read, named, Cat(1, index))),
            self.word.eq(ram.read_word),
            self.fetched.eq(delayed(m, self.read, ram.latency, reset=True)),
        ]

        # `left` counts down to -1, so that its sign marks the lap's last source.
        at_end = index == delayed(m, (self.sources - 1)[: len(index)])
        m.d.sync += [
            index.eq(Mux(at_end, 0, index + 1)),
            wrapped.eq(wrapped | at_end),
            left.eq(left - 1),
            asking.eq(asking & scanning & ~left[-1]),
        ]
        asked = bundle(valid=asking, final=left[-1], wrapped=wrapped, source=index)
        seen = delayed(m, asked, ram.latency + 1, reset=True)

        # A source that is met after the wrap is lower than those before, so it wins their ties.
        key = Cat(~seen.wrapped, delayed(m, ram.read_word.metric))
        best, last_metric = Signal(len(key), reset_less=True), Signal.like(self.word.metric)
        with m.If(seen.valid & (key < best)):
            m.d.sync += [best.eq(key), self.winner.eq(seen.source)]
        lap_is_over = delayed(m, seen.valid & seen.final, reset=True)
        m.d.sync += [self.found.eq(0), self.is_empty.eq(best[1:] == self._shapes.no_path)]
        with m.If(scanning & (lap_is_over | (best[1:] == last_metric))):
            m.d.sync += [scanning.eq(0), self.found.eq(1)]
        with m.If(self.found):
            m.d.sync += last_metric.eq(best[1:])

        with m.If(self.find):
            m.d.sync += [scanning.eq(1), asking.eq(1), wrapped.eq(0), best.eq(-1)]
            m.d.sync += [index.eq(self.winner), left.eq(self.sources - 2)]
        with m.If(self.clear):
            m.d.sync += [self.winner.eq(0), last_metric.eq(0)]
        return m
