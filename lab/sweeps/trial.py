"""One point of a curve: all that decides its counts, and the noisy frames that it decodes."""

import math
from dataclasses import KW_ONLY, asdict, dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Reals, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.channel.awgn import noise_sigma
from viterbium.sim_model.channel.channels import Channel
from viterbium.sim_model.channel.generators import prbs_state
from viterbium.sim_model.channel.quantiser import quantise, step_for
from viterbium.sim_model.channel.tester_noise import alias_table, level_weights
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.decoding.transmitter import encode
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


class Block(NamedTuple):
    """Frames as they entered the encoder, and as they left the channel."""

    #: ``(frames, bits)``, CRC included.
    bits: Bits
    #: ``(frames, sent)`` soft values, punctured; see :meth:`Channel.receive`.
    values: Reals


@dataclass(frozen=True)
class Trial:
    """A decoder on a channel at one Eb/N0.

    Trials with the same seed, Eb/N0, channel and transmitter decode the very same noise.

    Parameters
    ----------
    description
        The code and the decoder. A stream is sent in independent pieces, whose ends are decoded
        but not counted; ``frame`` sets the bits between those ends.
    engine
        ``model``, ``rtl`` or ``board``.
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

    description: Description
    ebn0_db: float
    _: KW_ONLY
    channel: Channel = field(default_factory=Channel)
    engine: str = "model"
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
        for name, step in (("`step`", self.step), ("`step_sigmas`", self.step_sigmas)):
            if step is not None and not 0 < step < math.inf:
                raise InputError(f"{name} must be a number above 0, not {step}")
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

    def _check_decoder(self) -> None:
        if self.is_coded and not self.is_stream and self.description.frame is None:
            raise InputError("a sweep of frames needs their length; give `frame`")
        if self.is_stream and self.description.crc:
            raise InputError("a sweep checks a CRC only on frames; give `frame` and a termination")
        if self.stand_in == UNQUANTISED and not self.description.decoder.takes_ratios:
            raise InputError("only the Viterbi decoder has an unquantised form")

    @property
    def decoding(self) -> Description:
        """What the engine is built for."""
        return self.description

    @property
    def is_bare(self) -> bool:
        """Whether the decoder is the only stage, as bounds and the chip's tester assume."""
        return True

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
        return self.is_coded and self.description.termination == Termination.STREAM

    @property
    def counted(self) -> slice:
        """The bits of a frame whose errors count."""
        memory, frame = self.description.code.memory, self.description.frame
        if not self.is_stream:
            return slice(0, frame or _UNCODED_FRAME)
        return slice(16 * memory, 16 * memory + (frame or _STREAM_STEPS - 48 * memory))

    @property
    def frame_bits(self) -> int:
        """Bits that enter the encoder in each frame."""
        return self.counted.stop + (32 * self.description.code.memory if self.is_stream else 0)

    @property
    def payload_bits(self) -> int:
        """Bits of a frame that are not CRC."""
        return self.frame_bits - (self.description.check_bits if self.is_coded else 0)

    @property
    def steps(self) -> int:
        """Trellis steps in each frame."""
        return self.frame_bits + self.description.tail

    @property
    def block_frames(self) -> int:
        """Frames in a block."""
        return max(1, BLOCK_BITS // self.frame_bits)

    @property
    def block_bits(self) -> int:
        """Counted bits in a block."""
        return self.block_frames * (self.counted.stop - self.counted.start)

    @cached_property
    def rate(self) -> float:
        """Payload bits for each symbol that Eb/N0 charges."""
        description = self.description
        if not self.is_coded:
            return 1.0
        if self.is_stream:
            return float(description.rate)
        steps = self.frame_bits + (description.tail if self.charge in ("all", "tail") else 0)
        payload = self.payload_bits if self.charge in ("all", "crc") else self.frame_bits
        return payload / int(description.puncture.mask(steps, description.code.n).sum())

    @property
    def sigma(self) -> float:
        """The noise's standard deviation, in the units of the soft values."""
        return self.channel.sigma(noise_sigma(self.ebn0_db, self.rate))

    def block(self, index: int) -> Block:
        """Draw the block of this number. It depends on no other block."""
        description = self.description
        if self.noise == TESTER:
            bits, levels = send(description, self.tester_run(range(index, index + 1)))
            centres = description.puncture.remove(levels) + 0.5 - (1 << description.soft_bits - 1)
            return Block(bits, centres * self.level_width)
        rng = np.random.default_rng(self._seeds(index))
        payload = rng.integers(0, 2, (self.block_frames, self.payload_bits), np.uint8)
        if not self.is_coded:
            return Block(payload, self.channel.receive(payload, self.sigma, rng))
        coded = description.puncture.remove(encode(description, payload))
        bits = description.add_crc(payload)
        return Block(bits, self.channel.receive(np.ascontiguousarray(coded), self.sigma, rng))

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

    @property
    def level_width(self) -> float:
        """The quantiser's step, in the units of the soft values."""
        soft_bits = self.description.soft_bits
        if self.channel.kind == "bsc":  # hard decisions take the surest levels
            return 2.0**-soft_bits
        if self.step_sigmas:
            return self.step_sigmas * self.sigma
        scale = self.description.decoder.step_scale(soft_bits)
        return self.step or float(step_for(scale * self.channel.amplitude, soft_bits))

    def symbols(self, values: Reals) -> Symbols:
        """Quantise and depuncture a block's values to ``(frames, steps, n)``."""
        description = self.description
        levels = quantise(values, description.soft_bits, step=self.level_width)
        return description.puncture.restore(levels, self.steps, description.code.n)

    def ratios(self, values: Reals) -> Reals:
        """A block's values as ``(frames, steps, n)`` log-likelihood ratios, 0 where punctured."""
        scale = 2 / self.sigma**2
        if self.channel.kind == "bsc":
            crossover = max(math.erfc(math.sqrt(0.5) / self.sigma) / 2, 1e-300)
            scale = math.log((1 - crossover) / crossover)
        sent = self.description.puncture.mask(self.steps, self.description.code.n)
        ratios = np.zeros((len(values), *sent.shape))
        ratios[:, sent] = scale * values
        return ratios

    def to_dict(self) -> dict[str, Any]:
        """Return the trial in JSON's types."""
        stored = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return stored | {"description": self.description.to_dict(), "channel": asdict(self.channel)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Read what :meth:`to_dict` wrote."""
        values = dict(stored)
        description = Description.from_dict(values.pop("description"))
        return cls(description, channel=Channel(**values.pop("channel")), **values)
