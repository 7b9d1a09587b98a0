"""What the core of a stage provides."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from amaranth.lib import data

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import layout_of, status_widths, with_status
from viterbium.hdl.parts.pipeline import streams
from viterbium.sim_model import Kind, Stage

#: The items in a wide core's beat: symbols in pairs, and bits in bytes.
_WIDE = {Kind.SAMPLES: 2, Kind.LEVELS: 2, Kind.BITS: 8}


class Maker(NamedTuple):
    """How a stage gets its core.

    Attributes
    ----------
    build
        Makes the core, from the stage and the layout that it is given.
    beat
        The items that the core takes in a beat, from the stage and the number that it is offered.
    """

    build: Callable[[Any, data.StructLayout], Core]
    beat: Callable[[Any, int], int] = lambda stage, offered: 1


#: By the stage's class. A class that has none takes that of its base.
STAGE_CORES: dict[type[Stage], Maker] = {}
INVERSE_CORES: dict[type[Stage], Maker] = {}


def maker_of(stage: Stage, cores: dict[type[Stage], Maker] = STAGE_CORES) -> Maker | None:
    """What makes the stage's core, if it has one."""
    return next((cores[kind] for kind in type(stage).__mro__ if kind in cores), None)


class StageCore(Core):
    """The core of the stage ``model``, with which it is bit-exact.

    Attributes
    ----------
    model
        The :class:`Stage`'s class, which a subclass names.
    is_wide
        Whether it takes symbols in pairs, or bits in bytes. The link regroups them to suit.
    has_lanes
        Whether its beats are the stage's ``lanes`` times as wide. A transmitter has 1 or 8.
    is_inverse
        Whether this is the transmitter's core. Its symbols are bits, and have no status.
    stage
        The stage, with its options and its two ports.

    Members
    -------
    i, o : stream
        The :func:`layout_of` the stage's ports. After the decoder that is ``bit`` and ``last``, and
        with ``last`` the frame's status.
    """

    model: ClassVar[type[Stage]]
    is_wide: ClassVar[bool] = False
    has_lanes: ClassVar[bool] = False
    is_inverse: ClassVar[bool] = False
    #: Whether it can mark a frame ``void``, as a false start. The link then leaves that out.
    voids: bool = False
    #: For a core before the decoder, in place of ``bits_per_clock``.
    symbols_per_clock: float | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hasattr(cls, "model"):
            (INVERSE_CORES if cls.is_inverse else STAGE_CORES)[cls.model] = Maker(cls, cls._beat)

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self.stage, output = stage, given
        if not self.is_inverse:
            output = layout_of(replace(stage.output, beat=self._items(stage, stage.output.kind)))
            if self.voids or "void" in status_widths(given):
                output = with_status(output, {"void": 1})
        super().__init__(streams(given, output))

    @classmethod
    def _beat(cls, stage: Stage, offered: int) -> int:
        return cls._items(stage, Kind.BITS if cls.is_inverse else stage.takes)

    @classmethod
    def _items(cls, stage: Stage, kind: Kind) -> int:
        return (_WIDE.get(kind, 1) if cls.is_wide else 1) * (stage.lanes if cls.has_lanes else 1)


def for_lanes(core: type[StageCore], otherwise: type[StageCore]) -> None:
    """Let ``core`` serve a stage that has lanes, in the place of another."""
    STAGE_CORES[core.model] = Maker(
        lambda stage, given: (core if stage.lanes > 1 else otherwise)(stage, given), core._beat
    )
