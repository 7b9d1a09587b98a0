"""Finding a stream's alignment and rate from the code's parity checks, without a decoder.

A code of rate k/(k+1) has one check in each period of its pattern: some symbols whose hard
decisions sum to a constant. Each rate's check is tried at every place, with I and Q as they came
and exchanged. It holds more often than not only where the alignment is right, or fails more often
than not if every second symbol is negated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from viterbium.sim_model.base.arrays import ERASED, Indices, Symbols, erased
from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.codes.code import Code
from viterbium.sim_model.codes.presets import PRESETS
from viterbium.sim_model.codes.puncture import Puncture
from viterbium.sim_model.sync.timeline import Steps, is_transparent

#: How a place's symbol is fetched, at even and at odd places: as it came, or exchanged in pairs
#: that start at even or at odd places.
SWAPS = ((0, 0), (1, -1), (-1, 1))
#: After each block, a score loses this power of two's share of itself.
LEAK = 2
#: Silence, or a run of zeros, passes every check. It repeats one pair of symbols, but for noise.
#: So a check counts only if ``CHANGES`` of the last ``WATCHED`` symbols differ from that repeat.
WATCHED, CHANGES = 24, 8
_PERIODS_A_BLOCK = 250
_LONGEST_PERIOD = 16


@dataclass(frozen=True)
class Rate:
    """A code with one pattern, and its check."""

    code: Code
    puncture: Puncture

    def __post_init__(self) -> None:
        sent = self.puncture.period_mask(self.code.n)
        has_one_check = self.period == len(sent) + 1 <= _LONGEST_PERIOD and sent.any(axis=1).all()
        code = self.code
        if code.n != 2 or code.feedback or not has_one_check or not is_transparent(code):
            raise InputError(
                "`align='live'` takes two generators and no `feedback`. It needs either rate 1/2 "
                "and one sync word of 32 bits, with no `keep_sync`, `shortest_frame` or "
                "`find_rate`; or odd numbers of taps, at a rate of 1/2, 2/3, 3/4 and so on to "
                "15/16; use `align='auto'`"
            )

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The step and the output of each symbol in a period."""
        sent = self.puncture.period_mask(self.code.n)
        return [(step, output) for step, output in np.argwhere(sent).tolist()]

    @property
    def period(self) -> int:
        """In symbols."""
        return len(self.places)

    @property
    def lap(self) -> int:
        """Symbols after which the pattern and the pairs both repeat."""
        return math.lcm(self.period, 2)

    @property
    def weight(self) -> int:
        """What a check adds to its score. With it, chance scores alike at every rate."""
        return round(2 * math.sqrt(self.lap))

    @cached_property
    def check(self) -> list[int]:
        """The places of the first check's symbols, from the start of a period."""
        # Gaussian elimination, on each symbol as the set of input bits that it sums.
        rows: dict[int, tuple[int, int]] = {}
        for place in count():
            laps, within = divmod(place, self.period)
            step, output = self.places[within]
            inputs, symbols = self.code.taps[output] << laps * (self.period - 1) + step, 1 << place
            while inputs.bit_length() in rows:
                other = rows[inputs.bit_length()]
                inputs, symbols = inputs ^ other[0], symbols ^ other[1]
            if not inputs:
                break
            rows[inputs.bit_length()] = inputs, symbols
        return [each for each in range(place + 1) if symbols >> each & 1]

    @property
    def ages(self) -> list[int]:
        """How far each symbol of a check lies before its last."""
        return [self.check[-1] - place for place in self.check]

    @property
    def parity(self) -> int:
        """What a check sums to, which is 0 but for inverted outputs."""
        return (
            sum(self.code.generators[self.places[p % self.period][1]] < 0 for p in self.check) % 2
        )

    def roles(self, end: int) -> list[tuple[int, bool, bool]]:
        """For each place of a lap in which a check ends at ``end``, what its symbol is.

        That is its output, whether it ends its step, and whether its step has both outputs.
        """
        roles = []
        for place in range(self.lap):
            step, output = self.places[(place - end + self.check[-1]) % self.period]
            is_pair = (step, 1 - output) in self.places
            roles.append((output, output == 1 or not is_pair, is_pair))
        return roles


@dataclass(frozen=True)
class Choice:
    """An alignment but for its signs: a rate, one of ``SWAPS``, and where its checks end."""

    rate: Rate
    swap: int
    end: int


def rates_of(standard: str, code: Code) -> tuple[Rate, ...]:
    """The rates of a standard that has several, and uses ``code`` at them all."""

    def offered(name: str) -> list[tuple[Code, Puncture]]:
        preset = PRESETS.get(name)
        if not (preset and preset.patterns):
            return []
        rates = [preset.at_rate(rate) for rate in (None, *preset.patterns)]
        return rates if all(each == code for each, _ in rates) else []

    if not (rates := offered(standard.lower())):
        able = " or ".join(filter(offered, PRESETS))
        raise InputError(
            f"`find_rate` takes a standard that uses code {code} at every rate, not {standard}; "
            + (f"give {able}" if able else "none does, so drop it")
        )
    return tuple(Rate(*each) for each in rates)


def choices_of(rates: Sequence[Rate]) -> list[Choice]:
    """Every choice. Of equal ones, the earliest wins."""
    swaps = range(len(SWAPS))
    return [Choice(rate, swap, end) for rate in rates for swap in swaps for end in range(rate.lap)]


def block_length(rates: Sequence[Rate]) -> int:
    """Symbols between two decisions: whole laps of every rate."""
    lap = math.lcm(*(rate.lap for rate in rates))
    return lap * max(1, round(_PERIODS_A_BLOCK * max(rate.period for rate in rates) / lap))


class Tracking:
    """Cuts a stream into steps. How the stream arrives never changes them.

    A block is read in the alignment that leads once the next block has been scored too. To take
    over, an alignment must score half as much again as the one in use.
    """

    def __init__(self, rates: Sequence[Rate], soft_bits: int) -> None:
        self._rates, self._soft_bits = rates, soft_bits
        self._choices, self._block = choices_of(rates), block_length(rates)
        self._scores = np.zeros(len(self._choices), np.int64)
        self._current, self._negated = 0, False
        #: Symbols that are kept before the block to be read next.
        self._before = max(WATCHED + 2, *(max(rate.ages) for rate in rates)) // 2 * 2 + 4
        self._symbols, self._position, self._is_started = erased(self._before), 0, False
        self._previous = erased(1)  # the symbol read last, which may start a step

    def feed(self, symbols: Symbols, last: bool) -> Steps:
        """Take the next levels, and return the steps that are now settled."""
        self._symbols = np.concatenate([self._symbols, symbols])
        block, left = self._block, len(self._symbols) - self._before
        if last:
            self._symbols = np.concatenate([self._symbols, erased(2 * block + 1)])
        found = [Steps(erased(0, 2), np.zeros(0, np.int64))]
        while left > (0 if last else 2 * block):
            for ahead in (1,) if self._is_started else (0, 1):
                self._judge(self._before + ahead * block)
            self._is_started = True
            found.append(self._read(min(block, left), last and left <= block))
            self._symbols, left = self._symbols[block:], left - block
            self._position += block
        return Steps(*map(np.concatenate, zip(*found, strict=True)))

    def _fetch(self, first: int, stop: int, swap: int) -> Symbols:
        places = np.arange(first, stop)
        return self._symbols[places + np.array(SWAPS[swap])[places & 1]]

    def _judge(self, first: int) -> None:
        """Score the block at ``first``, and choose."""
        block, reach, scores = self._block, self._before - 1, []
        lines = [
            self._fetch(first - reach, first + block, swap) >= 1 << self._soft_bits - 1
            for swap in range(len(SWAPS))
        ]
        aged = [sliding_window_view(line, block)[::-1] for line in lines]
        is_heard = (aged[0][:WATCHED] != aged[0][2 : WATCHED + 2]).sum(axis=0) >= CHANGES
        for rate in self._rates:
            for hard in aged:
                fails = np.bitwise_xor.reduce(hard[rate.ages]) != rate.parity
                votes = (1 - 2 * fails) * is_heard
                scores.append(rate.weight * votes.reshape(-1, rate.lap).sum(axis=0))
        self._scores += np.concatenate(scores)
        best = int(np.abs(self._scores).argmax())
        held = self._scores[self._current] * (-1 if self._negated else 1)
        if abs(self._scores[best]) > held + (held >> 1):
            self._current, self._negated = best, bool(self._scores[best] < 0)
        self._scores -= self._scores >> LEAK

    def _read(self, length: int, is_last: bool) -> Steps:
        choice, top = self._choices[self._current], (1 << self._soft_bits) - 1
        symbols = self._fetch(self._before, self._before + length, choice.swap)
        places: Indices = np.arange(length)
        if self._negated:
            symbols = np.where(places & 1 & (symbols != ERASED), top - symbols, symbols)
        outputs, ends, is_pair = np.array(choice.rate.roles(choice.end))[places % choice.rate.lap].T
        ends[-1] |= is_last
        before, self._previous = np.concatenate([self._previous, symbols[:-1]]), symbols[-1:]
        first = np.where(outputs, np.where(is_pair, before, ERASED), symbols)
        steps = np.stack([first, np.where(outputs, symbols, ERASED)], axis=1).astype(np.int16)
        return Steps(steps[ends > 0], (self._position + places - outputs * is_pair)[ends > 0])
