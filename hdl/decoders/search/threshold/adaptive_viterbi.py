"""The adaptive Viterbi core."""

from amaranth.hdl import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.search.lanes import Lanes
from viterbium.hdl.decoders.search.stream.stream_core import StreamCore
from viterbium.hdl.decoders.search.threshold.input_queue import InputQueue
from viterbium.hdl.decoders.search.threshold.threshold_engine import ThresholdEngine
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import step_layout
from viterbium.hdl.parts.pipeline import link
from viterbium.sim_model import AdaptiveViterbi, Description

#: A lane's queues are never made for more steps than this.
_LONGEST_IN_A_LANE = 4092


class AdaptiveViterbiCore(Core):
    """Bit-exact with :meth:`AdaptiveViterbi.decode_frames`, while T is the description's. ::

        i ─► input queue ─► a stream core on a threshold engine, or lanes of them ─► o
                  └──────────────── T ─────────────────┘

    Latency: at most :attr:`latency` clocks from a step that finds the queue empty to its bit.

    Members
    -------
    controls
        With ``control_ports``. ``threshold`` (In) is T, taken anew for each step. ``cannot_wait``
        (In), ``queue_depth``, ``queue_high_water`` and ``throttled`` are :class:`InputQueue`'s.
        ``lost`` rises when a source that cannot wait finds the decoder not ready, and stays.
    """

    latency: int

    def __init__(self, description: Description) -> None:
        parameters = description.decoder
        assert isinstance(parameters, AdaptiveViterbi) and parameters.threshold is not None
        assert parameters.survivors and parameters.bins and parameters.traceback
        self._parameters, steps = parameters, step_layout(description)
        self._engine, *others = (
            ThresholdEngine(
                description,
                threshold=parameters.threshold,
                limit=parameters.survivors,
                bins=parameters.bins,
                variable=parameters.control_ports,
            )
            for _ in range(parameters.lanes)
        )
        engine, cores = self._engine, [StreamCore(description, e) for e in (self._engine, *others)]
        frame = description.frame or description.max_frame or parameters.queue
        usual = min(frame + description.tail, _LONGEST_IN_A_LANE)
        self._search = Lanes(cores, steps=usual) if others else cores[0]
        self._queue = InputQueue(steps, size=parameters.queue, threshold_bits=engine.metric_bits)
        self.latency = self._search.latency + description.code.states
        self.capacity = parameters.queue + self._search.capacity + 4
        self.frames_inside = self._search.frames_inside
        members = {"i": In(stream.Signature(steps)), "o": self._search.signature.members["o"]}
        if parameters.control_ports:
            controls = {
                "threshold": In(engine.metric_bits, init=parameters.threshold),
                "cannot_wait": In(1),
                "queue_depth": Out(len(self._queue.depth)),
                "queue_high_water": Out(len(self._queue.depth)),
                "throttled": Out(1),
                "lost": Out(1),
            }
            members["controls"] = Out(wiring.Signature(controls))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = self._queue
        m.submodules.search = search = self._search
        link(m, self.i, queue.i)
        link(m, queue.o, search.i)
        link(m, search.o, self.o)
        if not self._parameters.control_ports:
            return m
        m.d.comb += [
            queue.threshold.eq(self.controls.threshold),
            queue.cannot_wait.eq(self.controls.cannot_wait),
            self._engine.threshold.eq(queue.allowed),
            self.controls.queue_depth.eq(queue.depth),
            self.controls.queue_high_water.eq(queue.high_water),
            self.controls.throttled.eq(queue.throttled),
        ]
        return m

    def watch(self, m: Module, source: stream.Interface) -> None:
        """Drive ``lost`` from the stream on which steps enter the whole decoder."""
        with m.If(self.controls.cannot_wait & source.valid & ~source.ready):
            m.d.sync += self.controls.lost.eq(1)
