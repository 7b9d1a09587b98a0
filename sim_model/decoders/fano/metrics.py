"""The Fano metric: its default table, and what each branch of a frame gains."""

import math
from functools import cache

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Indices, Symbols
from viterbium.sim_model.channel.likelihoods import level_chances

#: The default table's units in one bit of information.
UNITS_A_BIT = 8
#: No symbol loses more by default. Real noise has more outliers than a Gaussian's.
_WORST = -60


@cache
def default_metrics(soft_bits: int, rate: float) -> tuple[int, ...]:
    """For each level, ``log2(2 p(level | 1) / (p(level | 0) + p(level | 1)))`` in eighths.

    The table is made for the noise at which the quantised channel's cut-off rate is ``rate``. With
    more noise the search hardly ends, and with less it is easy with any table. So the real noise
    need not be known.

    Examples
    --------
    >>> default_metrics(1, 1 / 2), default_metrics(2, 1 / 2)
    ((-28, 7), (-44, -10, 5, 8))
    """
    chances = level_chances(soft_bits, rate)
    ratios = (2 * chances / (chances + chances[::-1])).clip(min=2 ** (_WORST / UNITS_A_BIT))
    return tuple(round(UNITS_A_BIT * math.log2(ratio)) for ratio in ratios)


def branch_gains(metrics: tuple[int, ...], bias: int, symbols: Symbols) -> Indices:
    """For ``(steps, n)`` symbols, the metric of a branch that sends each word: ``(steps, 2**n)``.

    That is the sum of its symbols' metrics, less ``bias``. An erased symbol's is 0.
    """
    table, n = np.array(metrics), symbols.shape[1]
    if_0, if_1 = (np.where(symbols == ERASED, 0, each[symbols]) for each in (table[::-1], table))
    sends_1 = np.arange(1 << n) >> np.arange(n)[:, None] & 1
    return if_1 @ sends_1 + if_0 @ (1 - sends_1) - bias
