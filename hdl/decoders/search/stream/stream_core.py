"""A search of one frame at a time, which may be endless."""

from amaranth.hdl import Module, ShapeLike
from amaranth.lib import stream, wiring

from viterbium.hdl.decoders.search.memory.deciders import StreamDecider
from viterbium.hdl.decoders.search.turns import Feeder
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.pipeline import link
from viterbium.sim_model import Description


def give_turns(
    m: Module, turns: stream.Interface, engine: stream.Interface, begin: stream.Interface
) -> None:
    """Pass each turn to an ``engine``, once its decider lets it ``begin``."""
    m.d.comb += [
        turns.ready.eq(engine.ready & begin.ready),
        engine.valid.eq(turns.valid & begin.ready),
        engine.payload.eq(turns.payload),
        begin.valid.eq(turns.valid & engine.ready),
        begin.payload.eq(turns.payload.last),
    ]


class StreamCore(Core):
    """Bit-exact with the model's :class:`Search` that its ``engine`` equals. ::

        i ─► feeder ─► engine ─► histories ─► decider ─► o

    The engine takes turns at ``i`` and gives ``reports``. It says whether it ``closes``, whether
    it reports ``late``, and the most ``step_clocks`` of a turn.

    Latency: at most :attr:`latency` clocks from a step of a gapless stream to its bit.
    No path is combinational.
    """

    latency: int

    def __init__(
        self, description: Description, engine: wiring.Component, *, marks: ShapeLike = 0
    ) -> None:
        depth, tail = description.decoder.traceback, description.tail  # type: ignore[attr-defined]
        self._feeder, self._engine = Feeder(description, marks=marks, closes=engine.closes), engine
        self._decider = StreamDecider(
            engine.reports.signature,
            depth=depth,
            late=engine.late,
            tail=tail,
            counts=description.decoder.status_widths(description),
        )
        self.latency = (depth + tail + 6) * engine.step_clocks + depth + 16
        self.capacity = self._decider.capacity + tail + 4
        super().__init__(
            {"i": self._feeder.signature.members["i"], "o": self._decider.signature.members["o"]}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.feeder = feeder = self._feeder
        m.submodules.engine = engine = self._engine
        m.submodules.decider = decider = self._decider
        link(m, self.i, feeder.i)
        give_turns(m, feeder.o, engine.i, decider.begin)
        wiring.connect(m, engine.reports, decider.reports)
        link(m, decider.o, self.o)
        return m
