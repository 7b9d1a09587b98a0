"""What the planner is asked for, and the requests that it refuses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.codes.puncture import Puncture
from viterbium.sim_model.decoders.turbo.parameters import Turbo
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.stages.byte_interleave import ByteInterleave
from viterbium.sim_model.stages.demap import Modulated
from viterbium.sim_model.stages.differential import Differential
from viterbium.sim_model.stages.gain import Gain
from viterbium.sim_model.stages.interleave import Interleave
from viterbium.sim_model.stages.pages import Pages
from viterbium.sim_model.stages.quantise import Quantise
from viterbium.sim_model.stages.randomise import Randomise
from viterbium.sim_model.stages.rate_match import RateMatch
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.streams.stage import Stage
from viterbium.sim_model.sync.options import Aligning, Syncing
from viterbium.sim_model.system.frames import Frames

_Kind = TypeVar("_Kind", bound=Stage)
STREAMS_ONLY = (
    "`align` and `differential` are for streams; use `termination='stream'`, or for frames that "
    "are each terminated, drop them and use `skip`"
)


def is_outside(kind: type[Stage]) -> bool:
    """Whether a stage is another package's."""
    return not kind.__module__.startswith("viterbium.")


@dataclass(frozen=True)
class Hardware:
    """What only a link's core has. With it, points are demapped at a fixed scale.

    Attributes
    ----------
    patterns, modulations, modes
        Those from which each frame chooses. A mode is a whole description.
    wide
        Take enough symbols in a beat to keep up with the decoder at any rate.
    """

    patterns: tuple[Puncture, ...] = ()
    modulations: tuple[str, ...] = ()
    modes: tuple[Description, ...] = ()
    wide: bool = False

    @property
    def codings(self) -> int:
        """The number of patterns or modes."""
        return max(1, len(self.patterns), len(self.modes))


@dataclass(frozen=True)
class Request:
    """A link's description, and a stage for each group of options that was given."""

    description: Description | Frames
    chosen: Sequence[Stage]
    bit_order: str = "msb"
    hardware: Hardware | None = None

    def given(self, kind: type[_Kind]) -> _Kind | None:
        """The stage that holds the options of ``kind``, if any of them was given."""
        return next((s for s in self.chosen if isinstance(s, kind) and s.options()), None)

    @cached_property
    def outside(self) -> list[Stage]:
        """The stages of other packages."""
        return [each for each in self.chosen if is_outside(type(each))]

    @property
    def code(self) -> Description | None:
        """The description, if the code is convolutional."""
        return self.description if isinstance(self.description, Description) else None

    @property
    def turbo(self) -> Turbo | None:
        """The options of a turbo code, if that is the code."""
        return self.description.turbo if isinstance(self.description, Frames) else None

    @property
    def is_stream(self) -> bool:
        """Whether the encoder runs on from frame to frame."""
        if not self.code:
            return self.description.frame is None or bool(self.given(Differential))
        sync = self.given(Syncing)
        return self.code.termination == Termination.STREAM or bool(sync and sync.coded_sync)

    @property
    def frame_with_word(self) -> int:
        """The bits in a frame that has been found, with any sync word that it keeps."""
        sync = self.given(Syncing)
        return (self.description.frame or 0) + (sync.words.shape[1] * sync.keep_sync if sync else 0)

    def refuse_contradictions(self) -> None:
        """Refuse options that cannot go together. Each stage checks its own against its ports."""
        code, frame = self.code, self.description.frame
        align, sync = self.given(Aligning), self.given(Syncing)
        if sum(each.is_decoder() for each in self.outside) != (self.description.code is None):
            raise InputError("a link has one decoder: a convolutional code's, or a stage's own")
        if not code and (align or (sync and sync.coded_sync)):
            option = "align" if align else "coded_sync"
            raise InputError(
                f"`{option}` needs a convolutional code, and this link has none; drop it"
            )
        if not code and self.description.code != "none" and frame and self.given(Differential):
            raise InputError("this decoder takes frames, and `differential` is for a stream")
        streaming = (align, self.given(Differential), *self.outside)
        if not self.is_stream and any(each and each.needs_stream for each in streaming):
            raise InputError(STREAMS_ONLY)
        if align and align.find_rate is not None and align.align != "live":
            raise InputError("`find_rate` needs `align='live'`; give that, or `find_rate='none'`")
        if self.given(Differential) and self.description.crc and not frame:
            raise InputError("`crc` with `differential` needs `frame`; add it")
        if self.given(Interleave) and not (frame or self.is_stream):
            raise InputError("`interleaver` needs the length of a terminated frame; give `frame`")
        if sync:
            self._refuse_sync(sync)
        if self.hardware:
            self._refuse_hardware(self.hardware)

    def _refuse_sync(self, sync: Syncing) -> None:
        if not sync.sync_word:
            raise InputError(f"`{min(sync.options())}` needs `sync_word`; add it")
        if self.description.frame is None:
            raise InputError("`sync_word` needs `frame`: the number of bits after each sync word")
        if not self.is_stream and (sync.keep_sync or sync.shortest_frame is not None):
            raise InputError(
                "`keep_sync` and `shortest_frame` are for a sync word that is coded with the "
                "frames; use `termination='stream'`, or drop them"
            )
        if sync.unchecked_frames and not sync.header:
            raise InputError("`unchecked_frames` is for a link with a `header`; drop it")
        if (sync.header or sync.sync_spread) and (self.is_stream or len(sync.words) > 1):
            raise InputError(
                "`header` and `sync_spread` need one uncoded `sync_word`; give a `termination` or "
                "`code='none'`, and no `differential`"
            )
        if sync.sync_spread and (sync.header or not self.given(Interleave)):
            raise InputError("`sync_spread` needs an `interleaver`, and no `header`")
        if sync.header and any(map(self.given, (Interleave, RateMatch, ByteInterleave, Pages))):
            raise InputError(
                "a `header` gives frames of several lengths; drop `interleaver`, `rate_match`, "
                "`byte_interleaver` and `page_crc`"
            )
        outer = self.given(ReedSolomon)
        if sync.keep_sync and outer and outer.unprotected_bits[0]:
            raise InputError("`rs_unprotected` would leave the sync word out; drop `keep_sync`")
        if outer and sum(outer.unprotected_bits) >= self.frame_with_word:
            raise InputError("`rs_unprotected` leaves nothing of the frame; `frame` counts bits")
        if sync.shortest_frame is not None:
            require_range("`shortest_frame`", sync.shortest_frame, 1, self.description.frame)
        is_zero_tail = self.code and self.code.termination == Termination.ZERO_TAIL
        if sync.coded_sync and (not is_zero_tail or self.given(Differential) or sync.keep_sync):
            raise InputError(
                "`coded_sync` needs `termination='zero-tail'`, and no `differential` or "
                "`keep_sync`; drop it, and use `decoder='viterbi'`"
            )

    def _refuse_hardware(self, hardware: Hardware) -> None:
        on_symbols = (Gain, RateMatch, Interleave, Aligning)
        is_cut_early = not self.is_stream and self.given(Syncing)
        if (hardware.codings > 1 or hardware.modes) and (
            is_cut_early or any(map(self.given, on_symbols))
        ):
            raise InputError(
                "a frame chooses its pattern or its mode with its first beat, and the stages on "
                "symbols are built for one; give one, or drop `agc`, `align`, `interleaver`, "
                "`rate_match` and an uncoded `sync_word`"
            )
        later = (Differential, Syncing, Randomise, ByteInterleave, ReedSolomon, Pages)
        frames = {(mode.frame, mode.crc, mode.termination) for mode in hardware.modes}
        if len(frames) > 1 and any(map(self.given, later)):
            raise InputError(
                "the stages after the decoder are built for one frame; give every mode the same "
                "`frame`, `crc` and `termination`"
            )
        quantise = self.given(Quantise)
        if quantise and self.given(Modulated):
            raise InputError(
                f"`{min(quantise.options())}` is for files, and a core demaps at a fixed scale; "
                "drop it"
            )

    def without_crc(self, description: Description) -> Description | None:
        """``description`` for a decoder that cannot see the CRC; None if it needs that."""
        try:
            return replace(description, crc=None)
        except InputError:
            return None
