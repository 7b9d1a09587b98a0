"""A whole link: a decoder's description, and the stages around that decoder."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Bits
from viterbium.sim_model.base.errors import InputError, require_type
from viterbium.sim_model.base.rows import Rows
from viterbium.sim_model.channel.awgn import noise_sigma, payload_rate
from viterbium.sim_model.stages.acquire import Acquire, Trim
from viterbium.sim_model.stages.align import Align
from viterbium.sim_model.stages.byte_interleave import ByteInterleave
from viterbium.sim_model.stages.check import Check
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.stages.demap import Demap
from viterbium.sim_model.stages.depuncture import Depuncture
from viterbium.sim_model.stages.differential import Differential
from viterbium.sim_model.stages.gain import Gain
from viterbium.sim_model.stages.interleave import Interleave
from viterbium.sim_model.stages.lock import Lock, UncodedSync
from viterbium.sim_model.stages.piece import Kind, Piece, Pieces
from viterbium.sim_model.stages.quantise import Quantise
from viterbium.sim_model.stages.randomise import Disperse, Randomise
from viterbium.sim_model.stages.rate_match import RateMatch
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.stages.stage import STAGES, Chain, LeftOver, Run, Stage
from viterbium.sim_model.stages.sync import Sync
from viterbium.sim_model.stages.track import Track
from viterbium.sim_model.system.description import Description, require_description

#: Defining a stage enters it in ``STAGES``; these are ours, in the receiver's order.
BUILT_IN = (
    *(Demap, Quantise, Gain, UncodedSync, RateMatch, Interleave, Depuncture, Align, Acquire, Track),
    *(Decode, Differential, Sync, Trim, Lock, Randomise, ByteInterleave, ReedSolomon, Disperse),
    Check,
)
STREAMS_ONLY = (
    "`align` and `differential` are for streams; use `termination='stream'`, or for frames that "
    "are each terminated, drop them and use `skip`"
)


@dataclass(frozen=True)
class Link(Chain):
    """Everything between a demodulator's output and the frames.

    Parameters
    ----------
    description
        For a stream, its ``frame`` and ``crc`` are those of the frames inside it.
    stages
        Those with options, in any order. The rest, such as the decoder, are added.

    Examples
    --------
    >>> from viterbium.sim_model import Code
    >>> [stage.name for stage in Link(Description(Code.parse("7,5"))).stages]
    ['quantise', 'depuncture', 'decode']
    """

    #: The options that it was made from, with a file's further keys; empty if it was not.
    origin: dict[str, Any] = field(default_factory=dict, init=False, compare=False, repr=False)
    #: The files that it was read from, which no run with this link may overwrite.
    files: list[Path] = field(default_factory=list, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        require_description(self.description)
        for stage in self.stages:
            require_type("a stage", stage, Stage, "those of viterbium.lab.make_link")
        chosen = [self._form_of(stage) for stage in self.stages]
        if not self.is_stream and any(stage.needs_stream for stage in chosen):
            raise InputError(STREAMS_ONLY)
        object.__setattr__(self, "stages", chosen)
        implied = [
            kind()
            for kind in STAGES.values()
            if not (kind.form_of or self.find(kind)) and kind.is_implied(self.description, chosen)
        ]
        object.__setattr__(self, "stages", tuple(sorted(chosen + implied, key=lambda s: s.order)))
        for first, second in pairwise(self.stages):
            if first.gives != second.takes:
                raise InputError(
                    f"stage {first.name} gives {first.gives}, and {second.name} after it takes "
                    f"{second.takes}; drop one, or correct its order"
                )
        for stage in self.stages:
            stage.check(self)
        self.decoding  # noqa: B018 (it refuses a decoder that cannot see its CRC)

    def _form_of(self, stage: Stage) -> Stage:
        """The form of a chosen stage that suits this link."""
        usual = stage.form_of or type(stage)
        forms = (kind for kind in STAGES.values() if kind.form_of is usual and kind.suits(self))
        return next(forms, usual)(**stage.options())

    @classmethod
    def of(cls, link: "Link | Description") -> "Link":
        """A link as it is, or the link that is only a decoder."""
        return link if isinstance(link, Link) else cls(link)

    @property
    def takes(self) -> Kind:
        """What the receiver is given: points or values."""
        return self.stages[0].takes

    @property
    def payload_bits(self) -> int | None:
        """Bits that the transmitter takes for each frame; None if all its input is one."""
        return self.description.frame and self.frame_into() - self.description.check_bits

    @property
    def rate(self) -> float:
        """Payload bits for each symbol sent."""
        return payload_rate(self.decoding) * prod(stage.share(self) for stage in self.stages)

    def received(self, arrays: Iterable[npt.NDArray], run: Run) -> Pieces:
        """Cut points or values into what the first stage takes."""
        return _cut(arrays, self.frame_before(0) if self.takes_frames else None, self.takes, run)

    def sent(self, arrays: Iterable[Bits], run: Run, fill_bits: int = 0) -> Pieces:
        """Cut payload into what the last stage's inverse takes. Zeros complete the last frame.

        Up to ``fill_bits`` zeros after the last whole frame only fill a byte, and are no payload.
        """
        if self.payload_bits:
            arrays = _padded(arrays, self.payload_bits, fill_bits, run)
        pieces = _cut(arrays, self.payload_bits, Kind.BITS, run)
        return _checked_heads(pieces, self.heads()) if self.heads().size else pieces

    def random_payloads(self, rng: np.random.Generator, frames: int, bits: int) -> Bits:
        """A row for each frame, with any sync word that it keeps. A stream's rows have ``bits``."""
        rows = rng.integers(0, 2, (frames, self.payload_bits or bits), np.uint8)
        return _with_heads(rows, self.heads(), 0)

    def noisy(self, payload: Bits, ebn0_db: float, rng: np.random.Generator) -> Pieces:
        """Send frames or one stream through noise as BPSK, and return the quantiser's output."""
        run = Run(self)
        stages = [stage for stage in self.stages if stage.takes != Kind.POINTS]
        sigma = noise_sigma(ebn0_db, self.rate)
        sent = run.transmit(stages, self.sent([payload], run))
        return run.receive(stages[:1], (Piece(rng.normal(p.values, sigma), p.ends) for p in sent))

    def to_dict(self) -> dict[str, Any]:
        """Return the link in JSON's types."""
        stages = [{"name": stage.name, **stage.options()} for stage in self.stages]
        return {"description": self.description.to_dict(), "stages": stages}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Read what :meth:`to_dict` wrote."""
        try:
            options = [dict(stage) for stage in stored["stages"]]
            stages = [STAGES[each.pop("name")](**each) for each in options]
            return cls(Description.from_dict(stored["description"]), stages)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"cannot read this link ({error}); it is damaged, or needs a newer Viterbium or "
                "the package that has its stages"
            ) from None


def _with_heads(frames: Bits, heads: Bits, first: int) -> Bits:
    turns = (first + np.arange(len(frames))) % len(heads)
    return np.hstack([heads[turns], frames[:, heads.shape[1] :]])


def _padded(arrays: Iterable[Bits], length: int, fill_bits: int, run: Run) -> Iterator[Bits]:
    frames = Rows(arrays, length)
    yield from (rows.ravel() for rows in frames)
    if not (count := len(frames.rest)):
        return
    if frames.count and count <= fill_bits and not frames.rest.any():
        return
    run.warnings.append(
        f"the payload ends after {count:,} of its last frame's {length:,} bits; zeros fill the rest"
    )
    yield np.pad(frames.rest, (0, length - count))


def _checked_heads(pieces: Pieces, heads: Bits) -> Pieces:
    count = 0
    for piece in pieces:
        wanted = _with_heads(piece.rows, heads, count)
        for row in np.flatnonzero((wanted != piece.rows).any(axis=1)):
            found, word = (
                np.packbits(frames[row, : heads.shape[1]]).tobytes().hex().upper()
                for frames in (piece.rows, wanted)
            )
            raise InputError(
                f"payload {count + row:,} (from 0) starts with {found}, not with its sync word "
                f"{word}; with `keep_sync`, start each payload of {wanted.shape[1]:,} bits with "
                "the word whose turn it is"
            )
        count += len(wanted)
        yield piece


def _cut(arrays: Iterable[npt.NDArray], length: int | None, kind: Kind, run: Run) -> Pieces:
    if length is None:
        yield from map(Piece, arrays)
        yield Piece.of_stream(np.zeros(0, np.uint8 if kind == Kind.BITS else float), last=True)
        return
    frames = Rows(arrays, length)
    yield from map(Piece.of_rows, frames)
    if count := len(frames.rest):
        words = f"{count:,} of the {length:,} {kind} of frame {frames.count:,} (from 0)"
        run.left_over = LeftOver(count, f"ends in mid-frame, after {words}")
