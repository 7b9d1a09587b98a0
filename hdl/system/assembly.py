"""Putting stages' cores in a row, with what must come between them."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf

from amaranth.hdl import Module
from amaranth.lib import data

from viterbium.hdl.looks.sides import with_sides
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.detour import Detour
from viterbium.hdl.parts.frame_queue import FrameQueue
from viterbium.hdl.parts.layouts import layout_of, status_widths, without_status
from viterbium.hdl.parts.packer import Packer
from viterbium.hdl.parts.pipeline import buffered, link, streams
from viterbium.hdl.parts.regrouping import Pairs, Singles, Unpacker
from viterbium.hdl.parts.series import Series
from viterbium.hdl.parts.stage import Maker, StageCore, maker_of
from viterbium.sim_model import Kind, Port, Stage

#: The frames that lanes may work on at once. Only very short ones can be more.
_FRAMES_IN_LANES = 250


class _Register(Core):
    latency, bits_per_clock = 1, inf

    def __init__(self, given: data.StructLayout) -> None:
        super().__init__(streams(given, given))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        link(m, buffered(m, self.i), self.o)
        return m


class Assembly:
    """Named cores, each of which takes what the last one gives.

    Attributes
    ----------
    given
        The layout that the next core must take.
    stall
        The sum of the stages' :attr:`Core.stall`, as far as that reaches the input.
    """

    def __init__(self, given: data.StructLayout) -> None:
        self.given, self.parts, self.stall = given, dict[str, Core](), 0

    @property
    def beat(self) -> int:
        """The symbols or the bits in a beat of ``given``."""
        members = self.given.members
        if "unused" not in members:
            return 1
        wide = [
            members[name] for name in ("symbols", "samples", "steps", "bits") if name in members
        ]
        return wide[0].length if wide else 8 if "data" in members else 1

    def add(self, name: str, core: Core) -> None:
        """Append a core."""
        self.parts[name + "_again" * sum(each.startswith(name) for each in self.parts)] = core
        self.given = core.o.payload.shape()

    def add_stage(self, stage: Stage, maker: Maker, port: Port) -> Core:
        """Append a stage's core, which takes ``port``, after a gearbox if only the beats differ."""
        self.regroup(port := replace(port, beat=maker.beat(stage, self.beat if self.parts else 0)))
        self.add(stage.name, core := maker.build(replace(stage, input=port), self.given))
        return core

    def regroup(self, port: Port) -> None:
        """Make symbols pairs and bits bytes, or the reverse, if ``port`` takes them so."""
        if self.beat == port.beat:
            return
        if port.kind == Kind.LEVELS:
            self.add("gearbox", (Pairs if port.beat > 1 else Singles)(port.bits))
        elif port.beat > 1:
            self.add("packer", Packer(self.given))
        else:
            status = status_widths(self.given)
            self.add("unpacker", Detour(Unpacker(), status) if status else Unpacker())


def assemble(stages: Sequence[Stage], rate: float) -> tuple[Assembly, Port]:
    """The receiving cores of ``stages`` in a row, and what they take. ``rate`` is their code's.

    Two things are added. Status goes round the cores between a search for frames and the decoder.
    And frames that were found wait in a queue until they are whole, so that later cores know
    a frame's status from its first beat. The same queue drops the frames that are ``void``.
    """
    makers = with_sides(stages, [maker_of(stage) for stage in stages])
    assert makers[0]
    taken = replace(stages[0].input, beat=makers[0].beat(stages[0], 0))
    row = whole = Assembly(layout_of(taken))
    are_found = is_queued = False
    for stage, maker in zip(stages, makers, strict=True):
        assert maker
        port = stage.output
        if stage.is_bypassed:
            row = Assembly(without_status(row.given)) if row is whole else row
            own = port.without(*stage.input.status)
            stage = replace(stage, input=replace(stage.input, status={}), output=own)
        if stage.is_decoder() and row is not whole and stage.lanes > 1:
            row.add("register", _Register(row.given))  # or too many far parts would say `ready`
        core = row.add_stage(stage, maker, stage.input)
        whole.stall += 0 if is_queued else core.stall  # a queue of whole frames hides later stalls
        if symbols := getattr(core, "symbols_per_clock", None):
            core.bits_per_clock = symbols * rate
        if stage.is_decoder() and row is not whole:
            if isinstance(core, StageCore) and not core.latency:
                row.add("register", _Register(row.given))  # the status takes a clock to go round
            status, frames = status_widths(whole.given), _FRAMES_IN_LANES if stage.lanes > 1 else 2
            whole.add("decoding", Detour(Series(row.parts), status, port.status, frames))
            row = whole
        are_found |= stage.finds_frames
        is_due = are_found and port.kind == Kind.BITS and not port.marks
        if is_due or "void" in status_widths(row.given):
            row.regroup(replace(port, beat=8))
            row.add("queue", FrameQueue(row.given, "data", ceil((port.frame or 0) / 8)))
            are_found, is_queued = False, True
    return whole, taken
