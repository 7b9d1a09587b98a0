"""Short ways to ask for the chain of a demapper, a depuncturer and a decoder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from viterbium.hdl.codes.puncturing import patterns_of
from viterbium.hdl.decoding.modes import checked_modes
from viterbium.hdl.system.link import LinkCore
from viterbium.sim_model import Description, Link, Puncture, Termination
from viterbium.sim_model.stages.demap import Demap
from viterbium.sim_model.system.request import Hardware


class Receiver(LinkCore):
    """Decode frames as they come from a demodulator. ::

        i ─► Demapper (with modulations) ─► Depuncturer ─► Decoder ─► o

    ``i`` is the first of those cores' input. Give ``description`` the highest rate among
    ``patterns``, so that its traceback and wraps do for all.

    Throughput: at most a step in n clocks. No path is combinational.

    Parameters
    ----------
    wide
        Keep up with the decoder at any rate: take n ``symbols`` a beat, or n for each lane, with
        ``unused`` ones at a frame's end. With ``modulations``, demap two symbols a clock.
    """

    kind = "receiver"

    def __init__(
        self,
        description: Description,
        *,
        patterns: Sequence[Puncture] = (),
        modulations: Sequence[str] = (),
        wide: bool = False,
    ) -> None:
        patterns = patterns_of(description, patterns)
        super().__init__(_link(description, Hardware(patterns, tuple(modulations), wide=wide)))

    def parameters(self) -> dict[str, Any]:
        return {name: value for name, value in super().parameters().items() if name != "link"}


class ModeReceiver(Receiver):
    """A :class:`Receiver` whose ``pattern`` chooses, for each frame, one of ``modes``.

    Each frame gives the bits and the status that :func:`viterbium.sim_model.decode` gives for its
    mode. A status field that its mode lacks is 0, and a number beyond the modes means the first.

    Throughput: a step in n clocks, where n is the most generators of any mode; with ``wide``, a
    step a clock. No path is combinational.

    Parameters
    ----------
    modes
        Up to 16 descriptions with the same ``soft_bits`` and ``status``, for the plain Viterbi
        decoder up to K=9. Their codes may have 7 generators in all, whatever their signs.
    """

    def __init__(
        self, modes: Sequence[Description], *, modulations: Sequence[str] = (), wide: bool = False
    ) -> None:
        modes = tuple(map(_uncut, checked_modes(modes)))
        hardware = Hardware((), tuple(modulations), modes, wide)
        LinkCore.__init__(self, _link(modes[0], hardware))


def _uncut(description: Description) -> Description:
    """A receiver cuts no frames from a stream."""
    is_stream = description.termination == Termination.STREAM
    return replace(description, frame=None) if is_stream else description


def _link(description: Description, hardware: Hardware) -> Link:
    stages = [Demap(modulation=name) for name in hardware.modulations[:1]]
    return Link(_uncut(description), stages, hardware=hardware)
