"""What a level says about its bit, in Gaussian noise behind the automatic quantiser."""

import math

import numpy as np

from viterbium.sim_model.base.arrays import Reals
from viterbium.sim_model.channel.quantiser import step_for


def level_chances(soft_bits: int, rate: float, scale: float = 1.0) -> Reals:
    """The chance of each level where a 1 is sent, in the noise whose cut-off rate is ``rate``.

    That is about the strongest noise in which a code of this rate works. ``scale`` multiplies the
    quantiser's step.
    """
    quiet, noisy = 0.05, 20.0
    for _ in range(50):
        chances = _chances(soft_bits, sigma := (quiet + noisy) / 2, scale)
        cut_off_rate = 1 - math.log2(1 + np.sqrt(chances * chances[::-1]).sum())
        quiet, noisy = (sigma, noisy) if cut_off_rate > rate else (quiet, sigma)
    return chances


def _chances(soft_bits: int, sigma: float, scale: float) -> Reals:
    spread, half = sigma * math.sqrt(2), 1 << soft_bits - 1
    magnitude = math.erf(1 / spread) + spread * math.exp(-1 / spread**2) / math.sqrt(math.pi)
    bounds = scale * step_for(magnitude, soft_bits) * np.arange(1 - half, half)
    return np.diff([0, *(math.erfc((1 - bound) / spread) / 2 for bound in bounds), 1])
