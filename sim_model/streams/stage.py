"""What every stage of a link provides, and one pass of data through some stages."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from viterbium.sim_model.base.arrays import Bits, make_plain
from viterbium.sim_model.base.errors import InputError, require_type
from viterbium.sim_model.base.options import option_fields
from viterbium.sim_model.streams.piece import Piece, Pieces
from viterbium.sim_model.streams.port import Kind, Port

#: Every stage that has been defined, by its name.
STAGES: dict[str, type["Stage"]] = {}


def planned(default: Any = None) -> Any:
    """Declare a parameter of a stage that the planner works out, and that is no option."""
    return field(default=default, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One job in a receiver, and its inverse in the transmitter.

    A subclass is a frozen dataclass whose fields are declared with :func:`option`. It joins a link
    when one of those options is given, unless the first is ``none``. It knows only its own fields
    and its two ports. How the input is cut into pieces never changes its output.

    Attributes
    ----------
    name
        As stored in reports and manifests.
    takes, gives
        The :class:`Kind` of its input and of its output, in the receiver. A stage that takes
        levels and gives bits or soft bits is the link's decoder.
    order
        Its place in the receiver: the demapper is at 10, quantising at 20, the decoder at 50, sync
        search at 70 and the CRC at 90.
    input, output
        Its two :class:`Port` s, once it is part of a link.
    lanes
        For a core: the steps in a beat, if it is to keep up with a decoder's lanes.
    """

    name: ClassVar[str]
    takes: ClassVar[Kind] = Kind.BITS
    gives: ClassVar[Kind] = Kind.BITS
    order: ClassVar[int]
    #: Whether its options make the link a stream.
    needs_stream: ClassVar[bool] = False
    #: Whether it cuts a stream into frames.
    finds_frames: ClassVar[bool] = False
    #: Whether a frame may wait in it for later ones.
    holds_frames: ClassVar[bool] = False
    #: Up to the decoder: whether it reads its frames' status, and passes that on.
    reads_status: ClassVar[bool] = False
    #: Why it has no core, if it can have none.
    host_only: ClassVar[str | None] = None
    #: The options, each with its value, that a report or a manifest means by leaving them out.
    unless_stored: ClassVar[tuple[tuple[str, Any], ...]] = ()

    input: Port = field(default_factory=Port, repr=False, compare=False)
    output: Port = field(default_factory=Port, repr=False, compare=False)
    lanes: int = planned(1)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            STAGES[cls.name] = cls

    def __post_init__(self) -> None:
        make_plain(self, option_fields(self))
        for each in option_fields(self):
            value, choices = getattr(self, each.name), each.metadata["choices"]
            if each.default is False:
                require_type(f"`{each.name}`", value, bool, "True")
            if choices and value != each.default and value not in choices:
                raise InputError(f"`{each.name}` must be one of {', '.join(choices)}, not {value}")

    @classmethod
    def is_decoder(cls) -> bool:
        """Whether it turns symbols into bits."""
        return cls.gives.is_decoded and not cls.takes.is_decoded

    @property
    def is_bypassed(self) -> bool:
        """Whether its frames' status goes round it, and comes back after the decoder."""
        return bool(self.input.status) and not (self.takes.is_decoded or self.reads_status)

    def frame_taken(self, given: int) -> int | None:
        """Up to the decoder: the length of the input for a frame that leaves with ``given``."""
        return given

    def port_given(self, port: Port) -> Port:
        """Its output. ``port`` is its ``input``, with the kind and the frame already changed."""
        return port

    def check(self) -> None:
        """Refuse options that do not suit its ports."""

    def receive(self, pieces: Pieces, run: "Run") -> Pieces:
        """Do the stage's job."""
        raise NotImplementedError(f"stage {self.name} needs a receive method")

    def transmit(self, pieces: Pieces, run: "Run") -> Pieces:
        """Make what :meth:`receive` turns back into ``pieces``. By default that is the same."""
        return pieces

    def valid(self, payloads: Bits) -> Bits:
        """Random payloads, a row for each frame, changed to those that this stage would accept."""
        return payloads

    @property
    def share(self) -> float:
        """The share of payload in what it takes, with all that it gives counted as payload."""
        taken, given = self.input.frame, self.output.frame
        return given / taken if self.gives.is_decoded and taken and given else 1.0

    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = ((each, getattr(self, each.name)) for each in option_fields(self))
        return {each.name: value for each, value in values if value != each.default}

    def one_length(self, option: str) -> int:
        """The length of the frames that it takes, for an ``option`` that needs them to be equal."""
        if not self.input.frame or not self.input.has_one_length:
            raise InputError(
                f"{option} needs frames of one length; give `frame`, and no `shortest_frame`"
            )
        return self.input.frame


class LeftOver(NamedTuple):
    """The values at the end of the input that made nothing whole, and that fact in words."""

    values: float
    words: str


@dataclass
class Run:
    """One pass of some data through stages.

    Attributes
    ----------
    decoder
        What does the decoder's job in place of its model, such as a simulated core or a board.
    first_symbol
        The number, in its file, of the first symbol.
    left_over
        Set by a stage that must leave the input's end out.
    warnings
        What else a stage must tell the user about the data.
    meters
        What the stages see now, by the names of a link core's live outputs; and ``look_credit``.
    has_samples
        Whether the values are a core's signed 8-bit samples already.
    """

    decoder: Callable[[Pieces], Pieces] | None = None
    first_symbol: int = 0
    left_over: LeftOver | None = None
    warnings: list[str] = field(default_factory=list)
    meters: dict[str, float] = field(default_factory=dict)
    has_samples: bool = False
    #: The status of each frame that was found before the decoder, until the decoder gives it.
    _waiting: deque[dict[str, int]] = field(default_factory=deque)

    def ends_inside(self, start: int | None) -> None:
        """Note that the input ends inside the frame at symbol ``start`` of the file, if any."""
        if start is not None:
            words = f"ends in the middle of the frame at symbol {start:,}"
            self.left_over = LeftOver(math.inf, words)

    def receive(self, stages: Iterable[Stage], pieces: Iterable[Piece]) -> Pieces:
        """Pass ``pieces`` through ``stages``."""
        pieces = iter(pieces)
        for stage in stages:
            if stage.is_bypassed:
                pieces = map(self._without_status, pieces)
            if stage.is_decoder():
                pieces = self.decoder(pieces) if self.decoder else stage.receive(pieces, self)
                pieces = map(self._with_status, pieces)
            else:
                pieces = stage.receive(pieces, self)
        return pieces

    def _without_status(self, frames: Piece) -> Piece:
        columns = (each.tolist() for each in frames.status.values())
        rows = zip(*columns, strict=True)
        self._waiting.extend(dict(zip(frames.status, row, strict=True)) for row in rows)
        return replace(frames, status={})

    def _with_status(self, frames: Piece) -> Piece:
        rows = [self._waiting.popleft() for _ in frames.ends if self._waiting]
        status = {name: np.array([row[name] for row in rows]) for name in (rows or [{}])[0]}
        return replace(frames, status=frames.status | status)

    def transmit(self, stages: Sequence[Stage], pieces: Iterable[Piece]) -> Pieces:
        """Pass ``pieces`` backwards through ``stages``."""
        pieces = iter(pieces)
        for stage in reversed(stages):
            pieces = stage.transmit(pieces, self)
        return pieces
