"""Puncturing: leaving coded symbols out to raise the rate."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import lcm
from reprlib import repr as brief
from typing import Self

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Flags, Symbols, erased
from viterbium.sim_model.base.errors import InputError, require_range, require_type
from viterbium.sim_model.codes.runs import LONGEST_ROW, expand_runs, in_runs

#: Places in the longest pattern that a stream may have, and that is stored as it stands.
LONGEST_PERIOD = 4096


@dataclass(frozen=True)
class Puncture:
    """A pattern over the serial coded stream, in which 1 is sent. It restarts with each frame.

    Examples
    --------
    >>> Puncture.parse("101,110", n=2)
    Puncture(pattern='110110')
    >>> Puncture("110110").rate(n=2)
    Fraction(3, 4)
    """

    pattern: str

    def __post_init__(self) -> None:
        require_type("a puncture pattern", self.pattern, str, "'111001'")
        if re.search("[,*]", self.pattern):
            raise InputError(f"{brief(self.pattern)} has rows or runs; read it with Puncture.parse")
        if self.pattern.strip("01") or "1" not in self.pattern:
            raise InputError(
                f"{brief(self.pattern)} is not a puncture pattern: give 0s and at least one 1, "
                "as in 111001 or 101,110"
            )
        require_range("the length of a puncture pattern", len(self.pattern), 1, LONGEST_ROW)

    @classmethod
    def parse(cls, text: str, n: int) -> Self:
        """Read one row over the serial stream, or a row for each of the ``n`` generators.

        A row may be in runs, as in ``1100*7 (1110*3 1000)*2``.
        """
        rows = [*map(expand_runs, text.split(","))] if text.count(",") in (0, n - 1) else []
        if len({len(row) for row in rows}) != 1:
            raise InputError(
                f"puncture pattern {brief(text)} must be one row, or {n} rows of one length "
                "(one for each generator)"
            )
        return cls("".join(map("".join, zip(*rows, strict=True))))

    def __str__(self) -> str:
        return self._spelling

    @cached_property
    def _spelling(self) -> str:
        return in_runs(self.pattern) if self.is_long else self.pattern

    @property
    def is_long(self) -> bool:
        """Whether the pattern is so long that only frames may have it."""
        return len(self.pattern) > LONGEST_PERIOD

    @property
    def name(self) -> str:
        """The pattern as a message calls it."""
        return self.pattern if len(self.pattern) <= 64 else f"of {len(self.pattern):,} places"

    def period(self, n: int) -> int:
        """Trellis steps after which the pattern repeats."""
        return lcm(len(self.pattern), n) // n

    def rate(self, n: int) -> Fraction:
        """Bits into the encoder for each symbol sent."""
        return Fraction(len(self.pattern), n * self.pattern.count("1"))

    def mask(self, steps: int, n: int, first_step: int = 0) -> Flags:
        """Which symbols are sent, shaped ``(steps, n)``."""
        sent = np.roll(np.frombuffer(self.pattern.encode(), np.uint8) == ord("1"), -first_step * n)
        return np.tile(sent, steps * n // len(sent) + 1)[: steps * n].reshape(steps, n)

    def period_mask(self, n: int) -> Flags:
        """The :meth:`mask` of one period."""
        return self.mask(self.period(n), n)

    def remove(self, coded: npt.NDArray, first_step: int = 0) -> npt.NDArray:
        """Puncture ``(..., steps, n)`` to the serial ``(..., sent)``."""
        *rows, steps, n = coded.shape
        if self == UNPUNCTURED:
            return coded.reshape(*rows, steps * n).copy()
        return coded[..., self.mask(steps, n, first_step)]

    def restore(self, received: Symbols, steps: int, n: int, first_step: int = 0) -> Symbols:
        """Depuncture ``(..., sent)`` to ``(..., steps, n)``, with an erasure in each gap."""
        if self == UNPUNCTURED and received.shape[-1] == steps * n:
            return received.astype(np.int16).reshape(*received.shape[:-1], steps, n)
        mask = self.mask(steps, n, first_step)
        if received.shape[-1] != mask.sum():
            raise InputError(
                f"{steps} steps of pattern {self.name} hold {mask.sum()} symbols, "
                f"not {received.shape[-1]}"
            )
        symbols = erased(*received.shape[:-1], steps, n)
        symbols[..., mask] = received
        return symbols


UNPUNCTURED = Puncture("1")


def depuncture(puncture: Puncture, received: Symbols, n: int) -> Symbols:
    """A frame's ``(steps, n)`` symbols. It ends with the step that holds its last symbol."""
    steps = (len(received) + 1) * len(puncture.pattern) // puncture.pattern.count("1") // n
    places = np.flatnonzero(puncture.mask(steps + puncture.period(n) + 1, n))[: len(received)]
    symbols = erased((places[-1] // n + 1) * n)
    symbols[places] = received
    return symbols.reshape(-1, n)
