"""Error rates from theory: uncoded modulation, a code's union bound, and the best code."""

import numpy as np
import numpy.typing as npt
from scipy import special

from viterbium.lab.sweeps.trial import UNQUANTISED, Trial
from viterbium.sim_model.base.arrays import Reals
from viterbium.sim_model.channel.channels import Channel
from viterbium.sim_model.codes.distance import distance_spectrum

_NOISE_POINTS = 200


def _sigma(channel: Channel, ebn0_db: npt.ArrayLike, rate: float) -> Reals:
    return channel.sigma(1.0) / np.sqrt(2 * rate * 10 ** (np.asarray(ebn0_db, float) / 10))


def _beyond(channel: Channel, distance: float, sigma: Reals) -> Reals:
    """The chance that noise on one axis exceeds ``distance``, which may be negative."""
    ratio = distance / sigma
    if channel.kind == "rayleigh":
        return (1 - ratio / np.sqrt(2 + ratio**2)) / 2
    share, factor, _ = channel.impulses or (0, 1, 1)
    return (1 - share) * special.ndtr(-ratio) + share * special.ndtr(-ratio / factor)


def uncoded_ber(channel: Channel, ebn0_db: npt.ArrayLike, rate: float = 1) -> Reals:
    """The exact BER of deciding for the nearest point, when each bit has ``rate`` Eb."""
    amplitudes, sigma = channel.constellation.amplitudes, _sigma(channel, ebn0_db, rate)
    errors = np.zeros_like(sigma)
    for sent, origin in enumerate(amplitudes):
        for decided, place in enumerate(amplitudes):
            if decided != sent:
                chance = _beyond(channel, abs(place - origin) - 1, sigma)
                if abs(place) != amplitudes.max():
                    chance = chance - _beyond(channel, abs(place - origin) + 1, sigma)
                errors = errors + (sent ^ decided).bit_count() * chance
    return errors / (len(amplitudes) * channel.constellation.axis_bits)


def normal_approximation(trial: Trial, ebn0_db: npt.ArrayLike) -> Reals | None:
    """About the least FER of any code with the trial's payload and number of symbols.

    This is the approximation of Polyanskiy, Poor and Verdú, for BPSK or QPSK in Gaussian noise or
    on the binary symmetric channel. None for other channels, for streams, and for whole links.
    """
    channel = trial.channel
    is_plain = channel.kind in ("awgn", "bsc") and channel.constellation.axis_bits == 1
    if not (is_plain and trial.is_coded and trial.is_bare) or trial.is_stream:
        return None
    # The information in a symbol depends on the noise: its mean is the capacity.
    if channel.kind == "bsc":
        crossover = uncoded_ber(channel, ebn0_db, trial.rate)[..., None]
        chances = np.concatenate([crossover, 1 - crossover], axis=-1)
        information = 1 + np.log2(chances.clip(np.finfo(float).tiny))
    else:
        sigma = _sigma(channel, ebn0_db, trial.rate)[..., None]
        noise, weights = special.roots_hermitenorm(_NOISE_POINTS)
        chances, ratios = weights / weights.sum(), 2 * (1 + sigma * noise) / sigma**2
        information = 1 - np.logaddexp(0, -ratios) / np.log(2)
    capacity = (chances * information).sum(axis=-1)
    dispersion = (chances * (information - capacity[..., None]) ** 2).sum(axis=-1)
    symbols = int(trial.decoding.puncture.mask(trial.steps, trial.decoding.code.n).sum())
    spare_bits = symbols * capacity + np.log2(symbols) / 2 - trial.payload_bits
    with np.errstate(divide="ignore"):  # a channel that never errs has no dispersion
        return special.ndtr(-spare_bits / np.sqrt(symbols * dispersion))


def union_bound(trial: Trial, ebn0_db: npt.ArrayLike, rate: str = "ber") -> Reals | None:
    """The union bound on the ``ber`` or ``fer`` of maximum-likelihood decoding, to 16 distances.

    It is for hard decisions where the trial has them, and else for unquantised ones. None where
    symbols do not fail independently and alike: QAM, impulses and correlated fading. None too
    for K above 15, and for a pattern of over 4,096 places.
    """
    channel = trial.channel
    fades, is_qam = channel.kind == "rayleigh", channel.constellation.axis_bits > 1
    if not (trial.is_coded and trial.is_bare) or is_qam or channel.impulses:
        return None
    description = trial.decoding
    if not description.code.has_trellis or description.puncture.is_long:
        return None
    if fades and (channel.doppler is not None or channel.constellation.bits != 1):
        return None
    hard = channel.kind == "bsc" or (description.soft_bits == 1 and trial.stand_in != UNQUANTISED)
    crossover = uncoded_ber(channel, ebn0_db, trial.rate)
    bound = np.zeros_like(crossover)
    for distance, events, bit_errors in distance_spectrum(description.code, description.puncture):
        if hard:  # a tie is lost half the time, which makes an even distance as the odd one below
            half = (distance + 1) // 2
            pairwise = special.betainc(half, half, crossover)
        elif fades:
            pairwise = special.betainc(distance, distance, crossover)
        else:
            pairwise = special.ndtr(-np.sqrt(distance) / _sigma(channel, ebn0_db, trial.rate))
        weight = bit_errors if rate == "ber" else events * (description.frame or 1)
        bound = bound + weight * pairwise
    return bound
