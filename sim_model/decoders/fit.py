"""Whether decoded bits fit their symbols better than any frame would fit noise.

The bits are encoded again, and each symbol *earns* log2 of how much likelier its level is with
that coded bit than with a random one. In noise of any size and shape, one given codeword earns t or
more with a chance below 2^-t. A frame of k payload bits has 2^k codewords, so a frame that earns k
is likelier to be a signal than noise. If it must earn k + 10, under 1 in 1,000 frames of noise
pass, whichever decoder searched them. An erasure earns nothing, so a nearly silent frame fails.

No one table of earnings suits every signal. A frame *fits* if it passes with any of three: one for
a weak signal, one for a strong signal that is heavily punctured, and one for hard decisions, which
serves a signal whose gain is wrong.
"""

import math
from dataclasses import dataclass
from functools import cache, reduce
from typing import Self

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Bits, Flags, Indices, Symbols
from viterbium.sim_model.base.seams import seam
from viterbium.sim_model.channel.likelihoods import level_chances
from viterbium.sim_model.decoders.task import Task

#: Scores count in this many parts of a bit.
UNITS = 32
#: Only this many top bits of a level are weighed.
WEIGHED_BITS = 3
#: A score that falls below a signed number of this many bits is final, and one that rises above it
#: is halved. So no stream overflows it, and a good start does not excuse a long silence.
SCORE_BITS = 21
_MARGIN, _WORST = 10 * UNITS, -8 * UNITS
#: The two soft tables are made for the noise whose cut-off rate is this share of the code's rate,
#: as lists and outer codes work that low; and for the noise that a rate of 5/6 can bear.
_WEAK_SHARE, _HIGH_RATE = 3 / 4, 5 / 6

Table = tuple[int, ...]


@dataclass(frozen=True)
class Fit:
    """The test, in integers. A score that ends at 0 or above passes.

    Attributes
    ----------
    tables
        For each score: what an :func:`oriented` level earns, by its top bits.
    cost
        What each step takes from every score.
    credit
        What every score gains at a frame's end, for the steps that carry no payload.
    """

    soft_bits: int
    tables: tuple[Table, ...]
    cost: int
    credit: int

    @classmethod
    def of(cls, task: Task, *, has_margin: bool, scale: float) -> Self:
        """The test for a task's frames. ``scale`` is the factor on the quantiser's usual step.

        It does not depend on the frame's length or its puncturing, so one core serves them all.
        """
        rate = 1 / task.code.n
        weak, strong = (
            _earnings(task.soft_bits, each, scale) for each in (_WEAK_SHARE * rate, _HIGH_RATE)
        )
        hard = tuple(np.repeat(_earnings(1, rate, 1), len(weak) // 2).tolist())
        credit = UNITS * (task.tail + task.check_bits) - _MARGIN * has_margin
        return cls(task.soft_bits, tuple(dict.fromkeys((weak, strong, hard))), UNITS, credit)

    @classmethod
    def of_erasures(cls, soft_bits: int) -> Self:
        """A test that only asks for as many unerased symbols as steps."""
        return cls(soft_bits, ((1,),), cost=1, credit=0)

    @property
    def level_bits(self) -> int:
        """The top bits of a level that the tables tell apart."""
        return len(self.tables[0]).bit_length() - 1

    @seam
    def totals(self, symbols: Symbols, before: Indices | int = 0) -> Indices:
        """The ``(..., tables)`` scores after oriented ``(..., steps, n)``, from ``before``."""
        tables = np.array(self.tables, np.int16)
        earned = np.repeat(tables, (1 << self.soft_bits) // tables.shape[1], axis=1)
        earned = np.pad(earned, [(0, 0), (0, 1)])  # an erasure, -1, indexes this 0
        columns = (earned.take(each, axis=1) for each in np.moveaxis(symbols, -1, 0))
        steps = reduce(np.add, columns) - self.cost
        steps, limit = np.moveaxis(steps, 0, -2), 1 << SCORE_BITS - 1
        reach = steps.shape[-1] * int(np.abs(steps).max(initial=0))
        if np.abs(before).max(initial=0) + reach < limit:
            return before + steps.sum(axis=-1, dtype=np.int64)
        first = np.broadcast_to(before, steps.shape[:-1])[..., None]
        running = np.concatenate([first, steps], axis=-1).cumsum(axis=-1)
        highest, half = np.maximum.accumulate(running, axis=-1), limit // 2
        running -= half * np.maximum(highest // half - 1, 0)
        is_final = running < -limit
        is_final[..., -1] = True
        return np.take_along_axis(running, is_final.argmax(axis=-1, keepdims=True), -1)[..., 0]

    def passes(self, totals: Indices) -> Flags:
        """Whether each frame fits, by the totals at its end."""
        return np.asarray(np.maximum.reduce(totals, axis=-1) >= -self.credit)


def oriented(symbols: Symbols, coded: Bits, soft_bits: int) -> Symbols:
    """The levels as if each coded bit were a 1: a high level agrees with its bit."""
    flips = (1 - coded.astype(np.int16)) * ((1 << soft_bits) - 1)
    return np.maximum(symbols ^ flips, ERASED)


def corrections(symbols: Symbols, soft_bits: int) -> Flags:
    """Which :func:`oriented` symbols are unerased, and have the wrong hard decision."""
    return np.asarray(symbols >> soft_bits - 1 == 0)


@cache
def _earnings(soft_bits: int, rate: float, scale: float) -> Table:
    """A level's loss is rounded from its gain, so that in noise 2^earned is 1 at most on average.

    The one exception is a gain of a whole bit, which would need an endless loss.
    """
    chances = level_chances(soft_bits, rate, scale)
    chances = chances.reshape(1 << min(soft_bits, WEIGHED_BITS), -1).sum(axis=1).clip(min=1e-300)
    ratios = (2 * chances / (chances + chances[::-1]))[len(chances) // 2 :]
    gains = [round(UNITS * math.log2(ratio)) for ratio in ratios]
    left = (max(2 - 2 ** (gain / UNITS), 2 ** (_WORST / UNITS)) for gain in gains[::-1])
    return *(math.floor(UNITS * math.log2(share)) for share in left), *gains
