"""Chooses the Viterbi architecture for a description."""

from amaranth.lib import wiring

from viterbium.hdl.layouts import step_layout
from viterbium.hdl.viterbi.circular import CircularViterbi
from viterbium.hdl.viterbi.parallel import ParallelViterbi
from viterbium.sim_model import Description, InputError, Viterbi

_LARGEST_K = 9


def viterbi_core(description: Description) -> wiring.Component:
    """The core that equals ``Viterbi.decode_frames``."""
    parameters, code = description.decoder, description.code
    assert isinstance(parameters, Viterbi)
    if code.constraint_length > _LARGEST_K:
        raise InputError(
            f"the Viterbi core takes K up to {_LARGEST_K}, and code {code} has "
            f"K={code.constraint_length}; use --engine model"
        )
    core = ParallelViterbi(parameters.schedule(description), step_layout(description))
    if parameters.wrap is None:
        return core
    assert description.max_frame is not None
    return CircularViterbi(core, wrap=parameters.wrap, max_frame=description.max_frame)
