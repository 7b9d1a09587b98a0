"""Reading a serial stream of symbols as trellis steps, in any alignment."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Indices, Symbols, erased
from viterbium.sim_model.codes.code import Code
from viterbium.sim_model.decoding.description import Description


@dataclass(frozen=True)
class Alignment:
    """One way in which a demodulator may have delivered a stream.

    Attributes
    ----------
    phase
        The position at which the puncture pattern, or an unpunctured step, starts.
    swap
        If I and Q are exchanged, whether their pairs start at even (0) or odd (1) positions.
    negated
        Whether the symbols at even and at odd positions are negated, after any swap.
    """

    phase: int = 0
    swap: int | None = None
    negated: tuple[bool, bool] = (False, False)


class Steps(NamedTuple):
    """Consecutive steps for a decoder."""

    symbols: Symbols
    #: The position in the stream of each step's first symbol.
    positions: Indices


def is_transparent(code: Code) -> bool:
    """Whether negating every symbol gives another codeword, that of the complemented bits."""
    return all(taps.bit_count() % 2 for taps in code.taps)


class Timeline:
    """The recent part of a stream. Symbols outside it read as erasures."""

    def __init__(self, description: Description) -> None:
        code, puncture = description.code, description.puncture
        self._code, self._top = code, (1 << description.soft_bits) - 1
        self._sent = puncture.period_mask(code.n)
        before: Indices = np.cumsum(self._sent).reshape(self._sent.shape) - self._sent
        self._starts = before[:, 0]
        #: Symbols sent in one period of the pattern.
        self.period = int(self._sent.sum())
        self._symbols, self._first = erased(0), 0

    @property
    def end(self) -> int:
        """The position after the newest symbol."""
        return self._first + len(self._symbols)

    def extend(self, symbols: Symbols) -> None:
        """Add the next symbols."""
        self._symbols = np.concatenate([self._symbols, symbols])

    def forget(self, before: int) -> None:
        """Drop the symbols before a position."""
        count = min(max(0, before - self._first), len(self._symbols))
        self._symbols, self._first = self._symbols[count:], self._first + count

    def alignments(self) -> list[Alignment]:
        """Every alignment that the code can tell apart, the plain one first."""
        even_signs = (False,) if is_transparent(self._code) else (False, True)
        return [
            Alignment(phase, swap, (even, odd))
            for swap, even, odd, phase in product(
                (None, 0, 1), even_signs, (False, True), range(self.period)
            )
        ]

    def step_at(self, alignment: Alignment, position: int) -> int:
        """The number of the first step that starts at ``position`` or later."""
        laps, rest = divmod(position - alignment.phase, self.period)
        return laps * len(self._starts) + int(np.searchsorted(self._starts, rest))

    def whole_steps(self, alignment: Alignment) -> int:
        """The number of the first step that has not arrived in full."""
        return self.step_at(alignment, self.end + 1) - 1

    def read(self, alignment: Alignment, first: int, stop: int) -> Steps:
        """Steps ``first`` up to ``stop``, with an erasure in each punctured place."""
        rows, n = self._sent.shape
        first_lap, skipped = divmod(first, rows)
        wanted = slice(skipped, skipped + max(0, stop - first))
        laps, start = -(-wanted.stop // rows), alignment.phase + first_lap * self.period
        received = self._turned(alignment, start, start + laps * self.period)
        if self.period == self._sent.size:
            symbols = received
        else:
            symbols = erased(laps, rows * n)
            symbols[:, self._sent.ravel()] = received.reshape(laps, self.period)
        positions = np.arange(start, start + len(received), self.period)[:, None] + self._starts
        return Steps(symbols.reshape(-1, n)[wanted], positions.ravel()[wanted])

    def _turned(self, alignment: Alignment, start: int, stop: int) -> Symbols:
        """The symbols for these positions, exchanged and negated as ``alignment`` says."""
        before = (start + (alignment.swap or 0)) % 2  # so that the span holds whole pairs
        low = start - before - self._first
        symbols = erased(-(-(before + stop - start) // 2) * 2)
        held = self._symbols[max(0, low) : max(0, low + len(symbols))]
        symbols[max(0, -low) :][: len(held)] = held
        if alignment.swap is not None:
            symbols[0::2], symbols[1::2] = symbols[1::2].copy(), symbols[0::2].copy()
        symbols = symbols[before : before + stop - start]
        for parity in np.flatnonzero(alignment.negated):
            every_other = symbols[(parity - start) % 2 :: 2]
            every_other ^= (every_other != ERASED) * symbols.dtype.type(self._top)
        return symbols


class FixedAlignment:
    """Cuts a stream into steps as it stands.

    Attributes
    ----------
    left_over
        Symbols after the last whole step.
    """

    def __init__(self, description: Description) -> None:
        self._timeline, self._done = Timeline(description), 0
        self.left_over = 0

    def feed(self, symbols: Symbols, last: bool = False) -> list[Steps]:
        """Return the steps that are now whole."""
        timeline, plain = self._timeline, Alignment()
        timeline.extend(symbols)
        first, self._done = self._done, timeline.whole_steps(plain)
        steps = timeline.read(plain, first, self._done + 1)
        self.left_over = timeline.end - int(steps.positions[-1])
        timeline.forget(int(steps.positions[-1]))
        return [Steps(steps.symbols[:-1], steps.positions[:-1])]
