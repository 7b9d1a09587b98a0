"""Chooses the Viterbi architecture for a description."""

from amaranth.hdl import Module

from viterbium.hdl.decoders.viterbi.channels.folded import FoldedChannels
from viterbium.hdl.decoders.viterbi.channels.parallel import ParallelChannels
from viterbium.hdl.decoders.viterbi.circular import CircularViterbi
from viterbium.hdl.decoders.viterbi.exhaustive.core import ExhaustiveViterbi
from viterbium.hdl.decoders.viterbi.folded import FoldedViterbi
from viterbium.hdl.decoders.viterbi.lanes.core import Lanes
from viterbium.hdl.decoders.viterbi.parallel import ParallelViterbi
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.gearbox import Gather, Scatter
from viterbium.hdl.parts.layouts import bit_layout, step_layout, wide_step_layout
from viterbium.hdl.parts.pipeline import buffered, link, streams
from viterbium.sim_model import Code, Description, InputError, Viterbi

LARGEST_PARALLEL_K = 9
_LARGEST_FOLDED_K = 12
_MOST_UNITS = 1 << LARGEST_PARALLEL_K - 1


def viterbi_core(description: Description) -> Core:
    """The core that equals ``Viterbi.decode_frames``."""
    parameters, code = description.decoder, description.code
    assert isinstance(parameters, Viterbi)
    if parameters.channels > 1:
        raise InputError(
            "`channels` is for the bare decoder, a ChannelDecoder; receivers, links and boards "
            "carry one stream, so drop it"
        )
    if parameters.lanes > 1:
        return _NarrowLanes(description)
    _check_size(code, parameters)
    schedule, steps = parameters.schedule(description), step_layout(description)
    core: Core
    if parameters.acs_units:
        core = FoldedViterbi(schedule, steps, units=parameters.acs_units)
    else:
        core = ParallelViterbi(schedule, steps)
    if parameters.wrap is None:
        return core
    assert description.max_frame is not None
    if parameters.exhaustive:
        units, longest = parameters.acs_units or code.states, description.max_frame
        return ExhaustiveViterbi(core, schedule, units=units, wrap=parameters.wrap, longest=longest)
    return CircularViterbi(core, wrap=parameters.wrap, max_frame=description.max_frame)


def channel_core(description: Description) -> ParallelChannels | FoldedChannels:
    """The core that equals ``Viterbi.decode_frames`` in each of its channels."""
    parameters = description.decoder
    assert isinstance(parameters, Viterbi)
    _check_size(description.code, parameters)
    schedule, steps = parameters.schedule(description), step_layout(description)
    if parameters.acs_units:
        return FoldedChannels(schedule, steps, parameters.channels, units=parameters.acs_units)
    return ParallelChannels(schedule, steps, parameters.channels)


def lane_core(description: Description) -> Lanes:
    """The core that equals ``Viterbi.decode_frames`` at several steps a beat."""
    parameters = description.decoder
    assert isinstance(parameters, Viterbi)
    if description.code.constraint_length > LARGEST_PARALLEL_K:
        raise InputError(f"`lanes` takes K up to {LARGEST_PARALLEL_K}; use `engine='model'`")
    steps = wide_step_layout(description, parameters.lanes)
    return Lanes(parameters.stretches(description), steps)


def _check_size(code: Code, parameters: Viterbi) -> None:
    if (
        code.constraint_length > _LARGEST_FOLDED_K
        or (parameters.acs_units or code.states) > _MOST_UNITS
    ):
        folds = code.constraint_length <= _LARGEST_FOLDED_K
        fix = "fold it so" if folds else "choose `decoder='m'`"
        raise InputError(
            f"the Viterbi core takes K up to {LARGEST_PARALLEL_K}, or up to {_LARGEST_FOLDED_K} "
            f"with `acs_units` of {_MOST_UNITS} or fewer, and code {code} has "
            f"K={code.constraint_length}; {fix}, or use `engine='model'`"
        )


class _NarrowLanes(Core):
    """Lanes with a step a beat, for a chain of stages and the serial link."""

    bits_per_clock = 1

    def __init__(self, description: Description) -> None:
        self._wide = wide = lane_core(description)
        self.latency = wide.lead + wide.latency + 2 * wide.lanes
        self.capacity = self.latency
        super().__init__(streams(step_layout(description), bit_layout()))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.lanes = wide = self._wide
        m.submodules.gather = gather = Gather(self.i.payload.symbols.shape(), wide.lanes)
        m.submodules.scatter = scatter = Scatter(1, wide.lanes)
        link(m, buffered(m, self.i), gather.i)
        link(m, gather.o, wide.i)
        link(m, wide.o, scatter.i)
        link(m, scatter.o, self.o)
        return m
