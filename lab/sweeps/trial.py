"""One point of a curve: all that decides its counts, and the noisy frames that it decodes."""

import math
from dataclasses import KW_ONLY, asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
import numpy.typing as npt

from viterbium.sim_model import Description, InputError, Kind, Link, Stage, Termination
from viterbium.sim_model.base.arrays import Bits, Reals, Symbols
from viterbium.sim_model.base.errors import require_range, require_size
from viterbium.sim_model.channel.awgn import noise_sigma
from viterbium.sim_model.channel.channels import Channel
from viterbium.sim_model.channel.generators import prbs_state
from viterbium.sim_model.channel.quantiser import levels_of, step_for
from viterbium.sim_model.channel.tester_noise import alias_table, level_weights
from viterbium.sim_model.looks.stages import LookAgain
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.stages.quantise import Quantise
from viterbium.sim_model.streams.stage import Run as Pass
from viterbium.sim_model.sync.find import UncodedSync
from viterbium.sim_model.sync.options import Aligning
from viterbium.sim_model.system.frames import Frames
from viterbium.sim_model.system.reception import chooses_alignment
from viterbium.sim_model.system.tester import Run, send

#: What Eb/N0 charges to the payload, besides the payload's own symbols.
CHARGES = {
    "all": "tail and CRC",
    "crc": "CRC only",
    "tail": "tail only",
    "none": "neither tail nor CRC",
}
UNCODED, UNQUANTISED = "uncoded", "unquantised"
FLOAT, TESTER = NOISES = "float", "tester"
#: Noise is drawn, and a point may stop, in blocks of about this many bits.
BLOCK_BITS = 1 << 14
_STREAM_STEPS, _UNCODED_FRAME = 4096, 256
#: With stages, a block is one burst, which the receiver has to find afresh; so it holds several
#: frames. The second number is the bits that count as one frame in a stream that has none.
_BURST_FRAMES, _BURST_FRAME = 16, 1024


class Block(NamedTuple):
    """Frames as they were sent, and as they left the channel."""

    #: ``(frames, bits)``, with the CRC if there are no stages.
    bits: Bits
    #: ``(frames, sent)`` soft values, punctured; see :meth:`Channel.receive`. A burst is one row.
    values: Reals


@dataclass(frozen=True)
class Trial:
    """A link on a channel at one Eb/N0.

    Trials with the same seed, Eb/N0, channel and transmitter decode the very same noise.

    Parameters
    ----------
    description
        The code and the decoder. A stream is sent in independent pieces, whose ends are decoded
        but not counted; ``frame`` sets the bits between those ends.
    stages
        Those with options. With any, errors are counted in the payload that the link delivers, a
        stream's block has an uncounted frame at each end, and the link's own gain control sets the
        quantiser, unless ``step`` or ``step_sigmas`` does.
    bit_order
        The link's, if Reed-Solomon makes that matter.
    engine
        ``model``, ``rtl`` or ``board``.
    is_native
        Whether ``native`` does the model's work. Its counts are the model's, and stored as such.
    physical
        Whether the board is a real one, whose counts must never be mixed with simulated ones.
    stand_in
        What decodes in place of the engine: ``unquantised``, ``uncoded`` (no code at all), or
        ``module:function``.
    step, step_sigmas
        The width of a level, in the units of :meth:`Channel.receive` or in noise sigmas.
    noise
        ``float`` for numpy's noise, or ``tester`` for the frames of the chip's error-rate tester.
    charge
        A key of ``CHARGES``.
    label
        The curve's name.
    """

    description: Description | Frames
    ebn0_db: float
    _: KW_ONLY
    stages: tuple[Stage, ...] = ()
    bit_order: str = "msb"
    channel: Channel = field(default_factory=Channel)
    engine: str = "model"
    is_native: bool = field(default=False, compare=False, repr=False)
    physical: bool = False
    stand_in: str | None = None
    step: float | None = None
    step_sigmas: float | None = None
    noise: str = FLOAT
    charge: str = "all"
    seed: int = 1
    label: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ebn0_db", float(self.ebn0_db))
        noise_sigma(self.ebn0_db, 1)
        require_range("`seed`", self.seed, 0, (1 << 53) - 1)
        if self.charge not in CHARGES:
            raise InputError(f"`charge` must be one of {', '.join(CHARGES)}, not {self.charge}")
        if self.step is not None and self.step_sigmas is not None:
            raise InputError("`step` and `step_sigmas` both set the step; give one of them")
        require_size("`step`", self.step)
        require_size("`step_sigmas`", self.step_sigmas)
        self._check_decoder()
        if self.noise not in NOISES:
            raise InputError(f"`noise` must be {' or '.join(NOISES)}, not {self.noise}")
        if self.noise == TESTER and not self.suits_tester:
            raise InputError(
                "`noise='tester'` is for the built-in decoders, with BPSK or QPSK on "
                "`channel_model='awgn'` or bsc, not interleaved; drop it"
            )
        if self.stand_in:
            object.__setattr__(self, "engine", "model")
            object.__setattr__(self, "physical", False)
            object.__setattr__(self, "is_native", False)

    def _check_decoder(self) -> None:
        if self.is_coded and not self.is_stream and self.description.frame is None:
            raise InputError("a sweep of frames needs their length; give `frame`")
        if self.is_stream and self.description.crc and (self.is_bare or not self.description.frame):
            raise InputError("a sweep checks a CRC only on frames; give `frame` and a termination")
        if not self.is_bare:
            self._check_stages()
        elif self.stand_in == UNQUANTISED and not self.decoding.decoder.takes_ratios:
            raise InputError("only the Viterbi decoder has an unquantised form")

    def _check_stages(self) -> None:
        link = self.link
        first = (self.stages or [link.decoder])[0].name
        if self.stand_in or self.noise != FLOAT:
            raise InputError(
                f"a sweep through stage {first} runs the link's own decoder on "
                "numpy's noise; drop `decoder` and `noise`"
            )
        if link.find(Aligning) and not chooses_alignment(link):
            raise InputError("a sweep cannot tell where an aligned stream begins; give `sync_word`")
        if self._has_front_end and self.channel != Channel(modulation=self.channel.modulation):
            raise InputError(
                f"stage {link.stages[0].name} takes the signal as it is sent, to which a sweep "
                "only adds Gaussian noise; drop the channel's other options"
            )
        if self._has_front_end and not link.modulation and self.channel.constellation.bits > 1:
            raise InputError(f"stage {link.stages[0].name} is swept with BPSK; drop `modulation`")

    @cached_property
    def link(self) -> Link:
        """The description with all its stages."""
        return Link(self.description, self.stages, bit_order=self.bit_order)

    @property
    def has_code(self) -> bool:
        """Whether the code is convolutional."""
        return isinstance(self.description, Description)

    @cached_property
    def decoding(self) -> Description:
        """What a convolutional decoder's engine is built for."""
        is_own = self.is_bare and isinstance(self.description, Description)
        return cast(Description, self.description) if is_own else self.link.decoding

    @property
    def needs_compiling(self) -> bool:
        """Whether its engine is ``rtl`` or ``native``."""
        return self.engine == "rtl" or self.is_native

    @property
    def is_bare(self) -> bool:
        """Whether the decoder is the only stage, as bounds and the chip's tester assume."""
        return self.has_code and not self.stages

    @property
    def _has_front_end(self) -> bool:
        """Whether a stage comes before the quantiser, so that the channel cannot demap."""
        return not isinstance(self.link.stages[0], Quantise)

    @property
    def is_coded(self) -> bool:
        """Whether the description's code is used."""
        return self.stand_in != UNCODED

    @property
    def suits_tester(self) -> bool:
        """Whether the error-rate tester can make this channel, and count this decoder."""
        channel = self.channel
        plain = channel.kind in ("awgn", "bsc") and channel.constellation.axis_bits == 1
        return plain and self.is_bare and not channel.interleave and not self.stand_in

    @property
    def is_stream(self) -> bool:
        """Whether the frames are pieces of a stream."""
        if not isinstance(self.description, Description):
            return self.description.frame is None
        return self.is_coded and self.description.termination == Termination.STREAM

    @property
    def _margin(self) -> int:
        """Uncounted bits at the start of a bare stream's piece. Its end has twice as many."""
        return 16 * self.decoding.code.memory if self.is_bare and self.is_stream else 0

    @cached_property
    def counted(self) -> slice:
        """The bits of a frame whose errors count."""
        if not self.is_bare:
            return slice(0, self.link.payload_bits or _BURST_FRAME)
        usual = _STREAM_STEPS - 3 * self._margin if self.is_stream else _UNCODED_FRAME
        return slice(self._margin, self._margin + (self.description.frame or usual))

    @cached_property
    def frame_bits(self) -> int:
        """Bits in each row of :attr:`Block.bits`."""
        return self.counted.stop + 2 * self._margin

    @property
    def payload_bits(self) -> int:
        """Those of them that are not CRC."""
        has_crc = self.is_bare and self.is_coded
        return self.frame_bits - self.description.check_bits * has_crc

    @cached_property
    def steps(self) -> int:
        """Trellis steps in each frame; with stages, as if they added nothing to its payload."""
        return self.frame_bits + (self.decoding.tail if self.has_code else 0)

    @property
    def gap(self) -> int:
        """Right bits in a row that end an event. Outer codes and sync words fail frame by frame."""
        if not self.is_bare:
            return self.frame_bits
        return self.decoding.code.memory if self.is_coded else 0

    @cached_property
    def block_frames(self) -> int:
        """Counted frames in a block."""
        if self.is_bare:
            return max(1, BLOCK_BITS // self.frame_bits)
        return max(_BURST_FRAMES, BLOCK_BITS // self.frame_bits, 2 * self.guard_frames[0])

    @cached_property
    def guard_frames(self) -> tuple[int, int]:
        """Uncounted ones at a burst's start and at its end.

        A limit on the mean work starts with credit, which a long pass has only once.
        """
        outer, edge = self.link.find(LookAgain), int(not self.link.input.frame)
        return edge + (outer.settling_frames if outer else 0), edge

    @property
    def block_bits(self) -> int:
        """Counted bits in a block."""
        return self.block_frames * (self.counted.stop - self.counted.start)

    @cached_property
    def rate(self) -> float:
        """Payload bits for each symbol that Eb/N0 charges. Sync words and parity always count."""
        if not self.is_coded:
            return 1.0
        link, rate = self.link, self.link.rate
        if link.payload_bits and self.charge in ("tail", "none"):
            rate *= 1 + self.description.check_bits / link.payload_bits
        decoder = link.decoder
        if self.charge in ("crc", "none") and isinstance(decoder, Decode) and decoder.sent.frame:
            sent, frame = decoder.sent, decoder.sent.frame
            symbols = sent.puncture.mask(frame + sent.tail, sent.code.n).sum(axis=1)
            tail = symbols[frame:].sum() / symbols.sum()
            rate /= 1 - tail * (sync.share if (sync := link.find(UncodedSync)) else 1)
        return float(rate)

    @cached_property
    def sigma(self) -> float:
        """The noise's standard deviation, in the units of the soft values."""
        return self.channel.sigma(noise_sigma(self.ebn0_db, self.rate))

    def block(self, index: int) -> Block:
        """Draw the block of this number. It depends on no other block."""
        if self.noise == TESTER:
            description = self.decoding
            bits, levels = send(description, self.tester_run(range(index, index + 1)))
            centres = description.puncture.remove(levels) + 0.5 - (1 << description.soft_bits - 1)
            return Block(bits, centres * self.level_width)
        rng = np.random.default_rng(self._seeds(index))
        if not self.is_bare:
            frames = self.block_frames + sum(self.guard_frames)
            payload = self.link.random_payloads(rng, frames, self.payload_bits)
            return Block(payload, self._burst(payload, rng))
        bits, coded = self._sent(rng)
        return Block(bits, self.channel.receive(coded, self.sigma, rng))

    def quantised(self, index: int) -> tuple[Bits, Symbols]:
        """A bare decoder's :meth:`block`, with its :meth:`symbols` in place of its values."""
        if self.noise == TESTER:
            return send(self.decoding, self.tester_run(range(index, index + 1)))
        rng, description = np.random.default_rng(self._seeds(index)), self.decoding
        bits, coded = self._sent(rng)
        levels = self.channel.levels(
            coded, self.sigma, rng, description.soft_bits, self.level_width
        )
        return bits, description.puncture.restore(levels, self.steps, description.code.n)

    def _sent(self, rng: np.random.Generator) -> tuple[Bits, Bits]:
        """A bare block's bits, and the symbols that are sent for them."""
        # The top bit of each random byte: what `rng.integers` gives, but far sooner.
        count = self.block_frames * self.payload_bits
        data = rng.bit_generator.random_raw(count // 8 + 1).astype("<u8").view(np.uint8)
        payload = np.right_shift(data[:count].reshape(self.block_frames, -1), 7)
        if not self.is_coded:
            return payload, payload
        coded = self.decoding.puncture.remove(self.decoding.encode(payload))
        bits = self.decoding.add_crc(payload) if self.description.crc else payload
        return bits, np.ascontiguousarray(coded)

    def _burst(self, payload: Bits, rng: np.random.Generator) -> npt.NDArray:
        """What the link's first stage receives of ``payload``."""
        link, run = self.link, Pass()
        pieces = run.transmit(link.stages, link.sent([payload.ravel()], run))
        signal = np.concatenate([piece.values for piece in pieces])
        signal = signal.reshape(len(payload) if link.input.frame else 1, -1)
        if not self._has_front_end:
            return self.channel.receive((signal > 0).astype(np.uint8), self.sigma, rng)
        sigma = self.sigma * self.channel.constellation.unit
        noise = sigma * rng.standard_normal((*signal.shape, 2))
        return signal + (noise.view(complex) if link.input.kind == Kind.POINTS else noise)[..., 0]

    @cached_property
    def receiver(self) -> list[Stage]:
        """The link's stages, with the quantiser's step if that is set."""
        if not (self.step or self.step_sigmas or self.channel.kind == "bsc"):
            return list(self.link.stages)
        step = self.level_width * (self.channel.constellation.unit if self._has_front_end else 1)
        return [replace(s, step=step) if isinstance(s, Quantise) else s for s in self.link.stages]

    def _seeds(self, *place: int) -> np.random.SeedSequence:
        ebn0 = round((self.ebn0_db + 100) * 1e6)
        return np.random.SeedSequence(self.seed, spawn_key=(ebn0, *place))

    def tester_run(self, indices: range) -> Run:
        """The tester's run that sends these blocks."""
        soft_bits, first_frame = self.description.soft_bits, indices.start * self.block_frames
        if self.channel.kind == "bsc":
            right, wrong = level_weights(1, sigma=self.sigma, step=1)
            weights = (right, *[0] * ((1 << soft_bits) - 2), wrong)
        else:
            weights = level_weights(soft_bits, sigma=self.sigma, step=self.level_width)
        first_step, first_bit = self._seeds().generate_state(2, np.uint64).tolist()
        return Run(
            alias_table(weights),
            first_step=(first_step + first_frame * self.steps) % (1 << 64),
            prbs_state=prbs_state(first_bit + first_frame * self.payload_bits),
            frames=len(indices) * self.block_frames,
            payload_bits=self.payload_bits,
            skipped_bits=self.counted.start,
            counted_bits=self.counted.stop - self.counted.start,
        )

    @cached_property
    def level_width(self) -> float:
        """The quantiser's step, in the units of the soft values."""
        soft_bits = self.description.soft_bits
        if self.channel.kind == "bsc":  # hard decisions take the surest levels
            return 2.0**-soft_bits
        if self.step_sigmas:
            return self.step_sigmas * self.sigma
        if self.step:
            return self.step
        scale = self.decoding.decoder.step_scale(soft_bits)
        return float(step_for(scale * self.channel.amplitude, soft_bits))

    def symbols(self, values: Reals) -> Symbols:
        """Quantise and depuncture a block's values to ``(frames, steps, n)``."""
        description = self.decoding
        levels = levels_of(values, description.soft_bits, self.level_width)
        return description.puncture.restore(levels, self.steps, description.code.n)

    def ratios(self, values: Reals) -> Reals:
        """A block's values as ``(frames, steps, n)`` log-likelihood ratios, 0 where punctured."""
        scale = 2 / self.sigma**2
        if self.channel.kind == "bsc":
            crossover = max(math.erfc(math.sqrt(0.5) / self.sigma) / 2, 1e-300)
            scale = math.log((1 - crossover) / crossover)
        sent = self.decoding.puncture.mask(self.steps, self.decoding.code.n)
        ratios = np.zeros((len(values), *sent.shape))
        ratios[:, sent] = scale * values
        return ratios

    def to_dict(self) -> dict[str, Any]:
        """Return the trial in JSON's types."""
        stored = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        stored |= {"description": self.description.to_dict(), "channel": asdict(self.channel)}
        stored["stages"] = [{"name": stage.name, **stage.options()} for stage in self.stages]
        del stored["is_native"]
        if self.bit_order == "msb":
            del stored["bit_order"]
        if self.is_bare:
            del stored["stages"]
        return stored

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Read what :meth:`to_dict` wrote."""
        values: dict[str, Any] = stored | {"channel": Channel(**stored["channel"])}
        if "stages" in stored:
            link = Link.from_dict(stored)
            values |= {"description": link.description, "stages": with_options(link)}
        else:
            values["description"] = Description.from_dict(stored["description"])
        return cls(**values)


def with_options(link: Link) -> tuple[Stage, ...]:
    """The stages that a :class:`Trial` of ``link`` keeps."""
    return tuple(stage for stage in link.stages if stage.options())
