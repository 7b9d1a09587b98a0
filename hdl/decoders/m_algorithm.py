"""Chooses the rule, the engines and the survivor memory of a ranked search."""

import logging
from itertools import accumulate

from amaranth.hdl import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In

from viterbium.hdl.decoders.search.jobs import Geometry
from viterbium.hdl.decoders.search.pool.pool_core import PoolCore
from viterbium.hdl.decoders.search.pool.workers import ParallelWorker, SerialWorker, Worker
from viterbium.hdl.decoders.search.ranked.parallel_engine import PacedEngine, lap_clocks
from viterbium.hdl.decoders.search.ranked.rule import AncestorRule, Rule
from viterbium.hdl.decoders.search.ranked.serial_engine import SerialEngine
from viterbium.hdl.decoders.search.stream.stream_core import StreamCore
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import step_layout
from viterbium.hdl.parts.pipeline import link
from viterbium.sim_model import AdaptiveM, AdaptiveT, Description, MAlgorithm

log = logging.getLogger(__name__)

#: Above this M, a whole step at once costs more logic than most devices have.
MOST_THROUGH_THE_SORTER = 16
#: Adaptive M makes its attempts up to this M on a sorter, given this many frames to feed it.
_MOST_IN_FIRST_TIER, _FRAMES_FOR_FIRST_TIER = 4, 8
#: Frames that come in, are traced back and go out, while the others are searched.
_FRAMES_AROUND_THE_ENGINE = 3
#: Up to this many survivors, an adaptive core is by default as small as can be.
_MOST_IN_A_SMALL_CORE = 64
#: Any other holds this many frames, or as many as make this many steps, but at least two.
_USUAL_FRAMES, _USUAL_STEPS = 32, 8192


class MarkedCore(Core):
    """A ``core`` behind the marks that its ``rule`` puts on each step."""

    def __init__(self, rule: Rule, core: Core) -> None:
        self._rule, self._core = rule, core
        self.latency, self.bits_per_clock = core.latency and core.latency + 1, core.bits_per_clock
        self.capacity, self.frames_inside = core.capacity + 2, core.frames_inside
        steps = stream.Signature(step_layout(rule.description))
        super().__init__({"i": In(steps), "o": core.signature.members["o"]})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = self._core
        link(m, self._rule.mark(m, self.i), self._core.i)
        wiring.connect(m, self._core.o, wiring.flipped(self.o))
        return m


def _decides_from_the_end(description: Description, traceback: int | None) -> bool:
    """Whether no bit is decided before its frame's last step, so that pointers will do."""
    steps = description.max_steps
    return steps is not None and traceback is not None and traceback >= steps - 1


def fixed_core(rule: Rule, *, traceback: int | None, sorter: bool, in_flight: int | None) -> Core:
    """The core that makes one attempt on each frame."""
    description = rule.description
    can_share = sorter and _decides_from_the_end(description, traceback)
    if (in_flight or 1) > 1 and not can_share:
        log.warning(
            "`in_flight` has no effect: this core takes one frame at a time, unless it has a "
            f"sorter (`survivors` up to {MOST_THROUGH_THE_SORTER}) and a `traceback` that covers "
            "`max_frame` and its tail"
        )
    if not sorter:
        return StreamCore(description, SerialEngine(rule), marks=rule.marks)
    if in_flight == 1 or not can_share:
        core: Core = StreamCore(description, engine := PacedEngine(rule), marks=rule.marks)
        core.bits_per_clock = 1 / engine.step_clocks
        return core
    assert description.max_frame and description.max_steps
    filling = lap_clocks(rule) + _FRAMES_AROUND_THE_ENGINE
    pool = Geometry(in_flight or filling, description.max_steps, description.tail, attempts=1)
    workers: list[tuple[Worker, range]] = [(ParallelWorker(rule, pool), range(1))]
    return PoolCore(description, pool, workers, limits=rule.limits, status={}, marks=rule.marks)


def m_core(description: Description) -> Core:
    """The core that equals ``MAlgorithm.decode_frames``."""
    parameters = description.decoder
    assert isinstance(parameters, MAlgorithm)
    limit, ancestor = parameters.survivors, parameters.ancestor
    rule = AncestorRule(description, limit, ancestor) if ancestor else Rule(description, [limit])
    sorter = limit <= MOST_THROUGH_THE_SORTER and not (ancestor or parameters.no_sorter)
    return fixed_core(
        rule, traceback=parameters.traceback, sorter=sorter, in_flight=parameters.in_flight
    )


def _adaptive_pool(description: Description, parameters: AdaptiveM | AdaptiveT) -> Geometry:
    assert description.max_steps
    usual = max(2, min(_USUAL_FRAMES, _USUAL_STEPS // description.max_steps))
    frames = parameters.in_flight or (usual if parameters.survivors > _MOST_IN_A_SMALL_CORE else 2)
    return Geometry(frames, description.max_steps, description.tail, len(parameters.limits))


def adaptive_m_core(description: Description) -> Core:
    """The core that equals ``AdaptiveM.decode_frames``."""
    parameters = description.decoder
    assert isinstance(parameters, AdaptiveM) and parameters.traceback
    limits, pool = parameters.limits, _adaptive_pool(description, parameters)
    small = []
    if _decides_from_the_end(description, parameters.traceback):
        if pool.frames >= _FRAMES_FOR_FIRST_TIER:
            small = [limit for limit in limits if limit <= _MOST_IN_FIRST_TIER]
    workers: list[tuple[Worker, range]] = []
    if small:
        workers.append((ParallelWorker(Rule(description, small), pool), range(len(small))))
    if large := range(len(small), len(limits)):
        worker = SerialWorker(Rule(description, limits), pool, depth=parameters.traceback)
        workers.append((worker, large))
    status = {"attempts": _numbered(limits), "m": limits, "summed_m": list(accumulate(limits))}
    return PoolCore(description, pool, workers, limits=limits, status=status)


def adaptive_t_core(description: Description) -> Core:
    """The core that equals ``AdaptiveT.decode_frames``."""
    parameters = description.decoder
    assert isinstance(parameters, AdaptiveT) and parameters.traceback
    limits, pool = parameters.limits, _adaptive_pool(description, parameters)
    rule = Rule(description, limits, thresholds=parameters.thresholds)
    worker = SerialWorker(rule, pool, depth=parameters.traceback)
    status = {"attempts": _numbered(limits), "threshold": parameters.thresholds}
    return PoolCore(description, pool, [(worker, range(len(limits)))], limits=limits, status=status)


def _numbered(attempts: list[int]) -> list[int]:
    return list(range(1, len(attempts) + 1))
