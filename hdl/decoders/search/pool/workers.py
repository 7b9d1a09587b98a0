"""An engine with its survivor memory, as a pool uses them."""

from amaranth.hdl import Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import Out

from viterbium.hdl.decoders.search.jobs import Geometry
from viterbium.hdl.decoders.search.memory.deciders import PoolDecider
from viterbium.hdl.decoders.search.memory.pointers import Pointers
from viterbium.hdl.decoders.search.ranked.parallel_engine import ParallelEngine
from viterbium.hdl.decoders.search.ranked.rule import Rule
from viterbium.hdl.decoders.search.ranked.serial_engine import SerialEngine
from viterbium.hdl.decoders.search.stream.stream_core import give_turns

#: More frames than this add nothing to a serial engine, whose loop they already fill.
_MOST_SERIAL_SLOTS = 8


class Worker(wiring.Component):
    """Takes turns at ``i``, and gives a pool its decisions.

    Attributes
    ----------
    slots, closes
        As the :class:`Interleaver` takes them.
    room
        If the frames share the engine's memory: the most that their limits may add up to.
    clocks
        The most that an attempt takes in an idle worker.

    Members
    -------
    counted : Out(stream)
        For each step, its ``count`` of survivors, its ``frame``, and whether it is the frame's
        ``first``.
    """

    slots: int
    closes: bool
    room: int | None = None
    clocks: int

    def __init__(self, engine: wiring.Component, memory: wiring.Component, pool: Geometry) -> None:
        self._engine, self._memory, self.closes = engine, memory, engine.closes
        count = range(2 * engine.rule.capacity + 1)
        counted = data.StructLayout({"count": count, "frame": range(pool.numbers), "first": 1})
        super().__init__(
            {
                "i": engine.signature.members["i"],
                "counted": Out(stream.Signature(counted, always_ready=True)),
                **pool.decisions,
            }
        )

    def _assemble(self, valid: Value, count: Value, label: data.View) -> Module:
        """Add both parts and connect the outputs."""
        m = Module()
        m.submodules.engine, m.submodules.memory = self._engine, self._memory
        wiring.connect(m, self._memory.written, wiring.flipped(self.written))
        wiring.connect(m, self._memory.finished, wiring.flipped(self.finished))
        counted = self.counted.payload
        m.d.sync += [
            self.counted.valid.eq(valid),
            counted.count.eq(count),
            counted.frame.eq(label.job.frame),
            counted.first.eq((label.turn == self.closes) & (label.job.attempt == 0)),
        ]
        return m


class ParallelWorker(Worker):
    """A step each clock, from as many frames as the engine has stages. Decides from the end."""

    def __init__(self, rule: Rule, pool: Geometry) -> None:
        engine = ParallelEngine(rule, label=pool.label)
        self.slots, self.clocks = engine.lap, (engine.lap + 1) * (pool.longest + 2)
        super().__init__(engine, Pointers(engine.o.signature, pool), pool)

    def elaborate(self, platform: object) -> Module:
        results = self._engine.o
        m = self._assemble(results.valid, results.payload.count, results.payload.label)
        wiring.connect(m, wiring.flipped(self.i), self._engine.i)
        wiring.connect(m, results, self._memory.i)
        return m


class SerialWorker(Worker):
    """A path each clock, from a few frames. Decides each bit ``depth`` steps late."""

    def __init__(self, rule: Rule, pool: Geometry, *, depth: int) -> None:
        self.slots = max(1, min(pool.frames // 2, _MOST_SERIAL_SLOTS))
        self.room = rule.capacity if self.slots > 1 else None
        depth = max(2, min(depth, pool.longest - 1))  # any more would never hold a bit
        engine = SerialEngine(rule, frames=self.slots, label=pool.label)
        self.clocks = engine.step_clocks * (pool.longest + 2) + depth
        super().__init__(engine, PoolDecider(engine.reports.signature, pool, depth=depth), pool)

    def elaborate(self, platform: object) -> Module:
        reports = self._engine.reports
        m = self._assemble(reports.close, reports.count, reports.label)
        give_turns(m, self.i, self._engine.i, self._memory.begin)
        wiring.connect(m, reports, self._memory.reports)
        return m
