"""What every stage of a link provides, and what it is told."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Flags, Symbols, make_plain
from viterbium.sim_model.base.errors import InputError, require_type
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.stages.piece import Kind, Piece, Pieces
from viterbium.sim_model.system.description import Description
from viterbium.sim_model.system.engine import Decoded

#: Every stage that has been defined, by its name.
STAGES: dict[str, type[Stage]] = {}
_Kind = TypeVar("_Kind", bound="Stage")


@dataclass(frozen=True, kw_only=True)
class Stage(ABC):
    """One job in a receiver, and its inverse in the transmitter.

    A subclass is a frozen dataclass whose fields are declared with :func:`option`. It joins a link
    when one of those options is given, unless the first is ``none``. How the input is cut into
    pieces never changes its output.

    Attributes
    ----------
    name
        As stored in reports and manifests.
    takes, gives
        The :class:`Kind` of its input and of its output, in the receiver.
    order
        Its place in the receiver: quantising is at 20, the decoder at 50, and sync search at 70.
    """

    name: ClassVar[str]
    takes: ClassVar[Kind] = Kind.BITS
    gives: ClassVar[Kind] = Kind.BITS
    order: ClassVar[int]
    #: Whether its options make the link a stream.
    needs_stream: ClassVar[bool] = False
    #: Whether it cuts a stream into frames.
    finds_frames: ClassVar[bool] = False
    #: Whether the frames' CRC can be checked only after it.
    hides_crc: ClassVar[bool] = False
    #: The stage whose options it has, and whose place it takes in a link that it :meth:`suits`.
    form_of: ClassVar[type[Stage] | None] = None
    #: Why it has no core, if it can have none.
    host_only: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            STAGES[cls.name] = cls

    def __post_init__(self) -> None:
        make_plain(self)
        for each in fields(self):
            value, choices = getattr(self, each.name), each.metadata["choices"]
            if each.default is False:
                require_type(f"`{each.name}`", value, bool, "True")
            if choices and value != each.default and value not in choices:
                raise InputError(f"`{each.name}` must be one of {', '.join(choices)}, not {value}")

    @classmethod
    def is_implied(cls, description: Description, chosen: Sequence[Stage]) -> bool:
        """Whether a link needs this stage although none of its options was given."""
        return False

    @classmethod
    def suits(cls, chain: Chain) -> bool:
        """For another form of a stage: whether it is the one for these chosen stages."""
        return False

    def check(self, chain: Chain) -> None:  # noqa: B027 (most stages suit any link)
        """Refuse a link that this stage cannot be part of."""

    @abstractmethod
    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        """Do the stage's job."""

    @abstractmethod
    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        """Make what :meth:`receive` turns back into ``pieces``."""

    def headroom(self, chain: Chain) -> float:
        """A factor on the quantiser's automatic step, for a stage that needs a wider range."""
        return 1.0

    def frame_taken(self, given: int, chain: Chain) -> int:
        """The length of the input for a frame that leaves the stage with ``given`` values."""
        return given

    def frame_given(self, taken: int, chain: Chain) -> int:
        """After the decoder: the bits that it gives for a frame of ``taken``."""
        return taken

    def heads_given(self, heads: Bits) -> Bits:
        """After the decoder: what the frames that it gives start with; see :meth:`Chain.heads`."""
        return heads

    def has_one_length(self) -> bool:
        """False if it gives frames of differing lengths."""
        return True

    def usual_frame(self) -> int | None:
        """The ``frame`` of a link that gives none."""
        return None

    def chooses_alignment(self, chain: Chain) -> bool:
        """Whether it can tell apart the alignments that decode equally well."""
        return False

    def share(self, chain: Chain) -> float:
        """The share of payload in what it takes, with all that it gives counted as payload."""
        taken = chain.frame_into(self)
        return self.frame_given(taken, chain) / taken if taken else 1.0

    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = {each.name: (getattr(self, each.name), each.default) for each in fields(self)}
        return {name: value for name, (value, default) in values.items() if value != default}


@dataclass(frozen=True)
class Chain:
    """A description, with the frames' length and CRC as they are sent, and the stages in order."""

    description: Description
    stages: Sequence[Stage] = ()

    @property
    def is_stream(self) -> bool:
        """Whether the decoder sees one endless stream, in which a later stage may find frames."""
        return self.description.termination == Termination.STREAM

    @property
    def is_framed(self) -> bool:
        """Whether the decoder takes terminated frames of one length."""
        return self.description.frame is not None and not self.is_stream

    @property
    def finds_frames(self) -> bool:
        """Whether a stage cuts frames from a stream."""
        return any(stage.finds_frames for stage in self.stages)

    @property
    def takes_frames(self) -> bool:
        """Whether the receiver's input is those frames, with nothing between them."""
        return self.is_framed and not self.finds_frames

    @property
    def checks_last(self) -> bool:
        """Whether there is a CRC, which the last stage must check."""
        return bool(self.description.crc) and any(stage.hides_crc for stage in self.stages)

    @cached_property
    def decoding(self) -> Description:
        """What the decoder itself is built for."""
        if self.is_stream and self.description.frame is not None:
            return replace(self.description, frame=None, crc=None)
        if not self.checks_last:
            return self.description
        try:
            return replace(self.description, crc=None)
        except InputError:
            hiding = next(stage.name for stage in self.stages if stage.hides_crc)
            raise InputError(
                f"`decoder='{self.description.decoder.name}'` needs the CRC while it searches, and "
                f"stage {hiding} lies between them; use `decoder='viterbi'`"
            ) from None

    def has(self, name: str) -> bool:
        """Whether there is a stage of this name."""
        return any(stage.name == name for stage in self.stages)

    def find(self, kind: type[_Kind]) -> _Kind | None:
        """The stage of this class or of one of its forms, if there is one."""
        return next((stage for stage in self.stages if isinstance(stage, kind)), None)

    def _before(self, stage: Stage | None) -> list[Stage]:
        """Those between the decoder and ``stage``, or the link's end."""
        order = stage.order if stage else math.inf
        return [each for each in self.stages if each.takes == Kind.BITS and each.order < order]

    def frame_into(self, stage: Stage | None = None) -> int:
        """Bits in the longest frame that reaches ``stage``, or the link's end; 0 with no frames."""
        bits = self.description.frame or 0
        for each in self._before(stage):
            bits = each.frame_given(bits, self)
        return bits

    def one_length(self, stage: Stage, option: str) -> int:
        """:meth:`frame_into`, for a stage whose ``option`` needs frames of one length."""
        if not self.description.frame or not all(s.has_one_length() for s in self._before(stage)):
            raise InputError(
                f"{option} needs frames of one length; give `frame`, and no `shortest_frame`"
            )
        return self.frame_into(stage)

    def heads(self, stage: Stage | None = None) -> Bits:
        """The sync words that frames keep there, a row for each turn; else one empty row."""
        heads = np.zeros((1, 0), np.uint8)
        for each in self._before(stage):
            heads = each.heads_given(heads)
        return heads

    def frame_before(self, order: int) -> int:
        """A frame's length on its way into the stages from ``order`` up to the decoder's."""
        assert self.description.frame is not None
        length = self.description.frame
        for stage in reversed(self.stages):
            if stage.order >= order and stage.takes != Kind.BITS:
                length = stage.frame_taken(length, self)
        return length


class LeftOver(NamedTuple):
    """The values at the end of the input that made nothing whole, and that fact in words."""

    values: float
    words: str


@dataclass
class Run:
    """One pass of some data through a chain.

    Attributes
    ----------
    decode
        An engine's ``feed``.
    first_symbol
        The number, in its file, of the first symbol.
    left_over
        Set by a stage that must leave the input's end out.
    warnings
        What else a stage must tell the user about the data.
    has_samples
        Whether the values are a core's signed 8-bit samples already.
    waiting
        The status of each frame that was found before the decoder, until the decoder gives it.
    """

    chain: Chain
    decode: Callable[[Symbols, Flags], Decoded] | None = None
    first_symbol: int = 0
    left_over: LeftOver | None = None
    warnings: list[str] = field(default_factory=list)
    has_samples: bool = False
    waiting: deque[dict[str, int]] = field(default_factory=deque)

    def found(self, frames: Piece) -> Piece:
        """Take the status from frames on their way to the decoder, which puts it back."""
        for index in range(len(frames.ends)):
            self.waiting.append({name: each[index] for name, each in frames.status.items()})
            self.waiting[-1]["symbol_offset"] += self.first_symbol
        return Piece(frames.values, frames.ends)

    def ends_inside(self, start: int | None) -> None:
        """Note that the input ends inside the frame at symbol ``start`` of the stream, if any."""
        if start is not None:
            words = f"ends in the middle of the frame at symbol {start + self.first_symbol:,}"
            self.left_over = LeftOver(math.inf, words)

    def receive(self, stages: Iterable[Stage], pieces: Iterable[Piece]) -> Pieces:
        """Pass ``pieces`` through some of the chain's stages."""
        pieces = iter(pieces)
        for stage in stages:
            pieces = stage.receive(pieces, self)
        return pieces

    def transmit(self, stages: Sequence[Stage], pieces: Iterable[Piece]) -> Pieces:
        """Pass ``pieces`` backwards through some of the chain's stages."""
        pieces = iter(pieces)
        for stage in reversed(stages):
            pieces = stage.transmit(pieces, self)
        return pieces
