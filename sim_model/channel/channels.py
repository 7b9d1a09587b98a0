"""From coded bits to the receiver's soft values: modulation, fading, noise and demapping."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Reals, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.seams import seam
from viterbium.sim_model.channel.modulation import MODULATIONS, Modulation, Points
from viterbium.sim_model.channel.quantiser import levels_of

KINDS = ("awgn", "bsc", "rayleigh", "impulse")
DEFAULT_IMPULSES = (0.003, 5.0, 1)
#: The fading's autocorrelation is Clarke's out to about a third as many Doppler periods.
_RAYS = 64
_CHUNK = 256


@dataclass(frozen=True)
class Channel:
    """A channel with its modulation. The receiver knows the fading, but not the impulses.

    Parameters
    ----------
    kind
        ``awgn``; ``bsc``, which is AWGN with hard decisions; ``rayleigh``; or ``impulse``.
    doppler
        For ``rayleigh``: the largest Doppler shift, in cycles a point. By default each point
        fades independently. Frames always do.
    impulses
        For ``impulse``: the share of points that are hit, the factor on their noise's amplitude,
        and the points that one impulse lasts. Eb/N0 counts the background noise alone.
    interleave
        Shuffle each frame's coded bits at random on their way through the channel.
    exact_demap
        Demap QAM to exact log-likelihood ratios instead of max-log.
    """

    kind: str = "awgn"
    modulation: str = "bpsk"
    doppler: float | None = None
    impulses: tuple[float, float, int] | None = None
    interleave: bool = False
    exact_demap: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"`channel_model` must be one of {', '.join(KINDS)}, not {self.kind}")
        if self.modulation not in MODULATIONS:
            raise InputError(
                f"`modulation` must be one of {', '.join(MODULATIONS)}, not {self.modulation}"
            )
        if self.kind == "bsc" and self.constellation.bits != 1:
            raise InputError(
                "`channel_model='bsc'` is binary; drop `modulation`, or use `soft_bits=1`"
            )
        if self.doppler is not None and self.kind != "rayleigh":
            raise InputError(
                "`doppler` is for `channel_model='rayleigh'`; add that, or drop `doppler`"
            )
        if self.doppler is not None and not 0 <= self.doppler <= 0.5:
            raise InputError(f"`doppler` is in cycles a point, 0 to 0.5, not {self.doppler}")
        if self.kind == "impulse":
            share, factor, length = self.impulses or DEFAULT_IMPULSES
            if not (0 <= share <= 1 and 1 <= factor <= 1e6):
                raise InputError("`impulses` takes a share from 0 to 1 and a factor from 1 to 1e6")
            require_range("the length in `impulses`", length, 1, 1 << 16)
            object.__setattr__(self, "impulses", (share, factor, length))
        elif self.impulses is not None:
            raise InputError(
                "`impulses` is for `channel_model='impulse'`; add that, or drop `impulses`"
            )

    @property
    def constellation(self) -> Modulation:
        """The modulation's points."""
        return MODULATIONS[self.modulation]

    def sigma(self, bpsk_sigma: float) -> float:
        """The noise on one axis, in the units of :meth:`receive`, at the same Eb/N0 as BPSK's."""
        return bpsk_sigma / (math.sqrt(self.constellation.bits) * self.constellation.unit)

    @property
    def amplitude(self) -> float:
        """The magnitude of soft values to which a quantiser's step is fitted by default.

        QAM's strong bits lie far out, where clipping costs little, so this is the geometric mean
        of the weakest bit's magnitude, 1, and the mean magnitude.
        """
        return math.sqrt({1: 1, 2: 7 / 4, 3: 11 / 3}[self.constellation.axis_bits])

    def receive(self, coded: Bits, sigma: float, rng: np.random.Generator) -> Reals:
        """Send ``(frames, bits)``, and return a soft value for each; higher means 1.

        A value is the log-likelihood ratio times ``sigma**2 / 2``. So without noise or fading,
        the weakest bits give ±1, as all of BPSK's do.
        """
        noise_rng, rng = rng.spawn(2)  # so that all kinds of channel share their noise
        if not self.interleave:
            return self._receive(coded, sigma, noise_rng, rng)
        order = rng.permutation(coded.shape[1])
        return self._receive(coded[:, order], sigma, noise_rng, rng)[:, np.argsort(order)]

    def levels(
        self, coded: Bits, sigma: float, rng: np.random.Generator, soft_bits: int, step: float
    ) -> Symbols:
        """The values of :meth:`receive`, quantised."""
        if self.kind != "awgn" or self.constellation.bits > 1 or self.interleave:
            return levels_of(self.receive(coded, sigma, rng), soft_bits, step)
        (seeds,) = cast(np.random.SeedSequence, rng.bit_generator.seed_seq).spawn(1)
        return noisy_levels(coded, sigma, seeds, soft_bits, step)

    def _receive(
        self, coded: Bits, sigma: float, noise_rng: np.random.Generator, rng: np.random.Generator
    ) -> Reals:
        constellation, (frames, length) = self.constellation, coded.shape
        count = -(-length // constellation.bits)
        noise = sigma * noise_rng.standard_normal((frames, count, constellation.axes))
        if self.impulses:
            share, factor, run = self.impulses
            hits = rng.random((frames, -(-count // run))) < share
            noise[np.repeat(hits, run, axis=1)[:, :count]] *= factor
        power: Reals | float = 1.0
        if self.kind == "rayleigh":
            # The receiver divides by the gain, whose phase then leaves the noise as it was.
            power = np.abs(fading(frames, count, self.doppler, rng)) ** 2
            noise /= np.sqrt(power)[..., None]
        if constellation.axis_bits == 1:
            values = (noise * np.asarray(power)[..., None]).reshape(frames, -1)[:, :length]
            if self.kind == "rayleigh":
                power = np.repeat(power, constellation.bits, axis=1)[:, :length]
            values += (2.0 * coded - 1) * power
            return np.sign(values) if self.kind == "bsc" else values
        unit = constellation.unit
        points = constellation.modulate(coded) + unit * noise.view(complex)[..., 0]
        variance = (sigma * unit) ** 2 / power
        ratios = constellation.demap(points, noise_variance=variance, exact=self.exact_demap)
        return ratios[:, :length] * (sigma**2 / 2)


@seam
def noisy_levels(
    coded: Bits, sigma: float, seeds: np.random.SeedSequence, soft_bits: int, step: float
) -> Symbols:
    """Through the usual channel, BPSK in Gaussian noise."""
    noise = sigma * np.random.default_rng(seeds).standard_normal(coded.shape)
    return levels_of(noise + (2.0 * coded - 1), soft_bits, step)


def fading(frames: int, points: int, doppler: float | None, rng: np.random.Generator) -> Points:
    """``(frames, points)`` complex Gaussian gains of mean power 1, after Clarke's model."""

    def gaussian(count: int) -> Points:
        return rng.standard_normal((frames, 2 * count)).view(complex) * math.sqrt(0.5)

    if doppler is None:
        return gaussian(points)
    # Rays from evenly spaced angles, each with a Gaussian gain, so every sum is exactly Gaussian.
    turns = 2j * np.pi * doppler * np.cos(np.pi * (np.arange(_RAYS) + 0.5) / _RAYS)
    rays = gaussian(_RAYS) / math.sqrt(_RAYS)
    at_starts = rays[:, None] * np.exp(np.arange(0, points, _CHUNK)[:, None] * turns)
    within = np.exp(np.arange(min(points, _CHUNK))[:, None] * turns)
    # Not a matrix product, whose threads would fight the sweep's workers for the cores.
    return np.einsum("fcr,tr->fct", at_starts, within).reshape(frames, -1)[:, :points]
