"""Telling a decoded signal from decoded noise by how much the decoder had to correct."""

import math
from functools import cache

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Bits, Symbols


@cache
def noise_share(rate: float) -> float:
    """The least share of random hard decisions that any code of this rate must correct.

    This is the rate-distortion bound. A real decoder corrects somewhat more in noise or at a
    wrong alignment, and fewer in any signal that it can decode well.

    Examples
    --------
    >>> round(noise_share(1 / 2), 3)
    0.11
    """
    low, high = 0.0, 0.5
    for _ in range(40):
        share = (low + high) / 2
        entropy = -share * math.log2(share) - (1 - share) * math.log2(1 - share)
        low, high = (share, high) if entropy < 1 - rate else (low, share)
    return low


def sureness(symbols: Symbols, soft_bits: int) -> Symbols:
    """What it costs to overrule each symbol; 0 for an erasure."""
    return np.abs(2 * symbols - ((1 << soft_bits) - 1)) * (symbols != ERASED)


def overruled(symbols: Symbols, coded: Bits, soft_bits: int) -> Symbols:
    """The :func:`sureness` of each symbol that differs from ``coded``, and 0 elsewhere."""
    return sureness(symbols, soft_bits) * (symbols >> soft_bits - 1 != coded)
