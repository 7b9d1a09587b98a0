"""How many bytes to erase in turn, and how many further errors each try may still correct."""

import math
from functools import cache
from typing import NamedTuple

from viterbium.sim_model.codes.reed_solomon import ReedSolomonCode

#: The most that one try with erasures may add to the chance of a wrong correction.
MOST_RISK = 2.0**-20


class Try(NamedTuple):
    """A word is corrected if, with its ``erased`` least sure bytes left out, ``errors`` suffice."""

    erased: int
    errors: int

    def risk(self, parity: int, length: int) -> float:
        """The chance that it corrects a word of noise, by counting the words within its reach."""
        within = sum(math.comb(length - self.erased, n) * 255**n for n in range(self.errors + 1))
        return within / 256 ** (parity - self.erased)


@cache
def tries_of(code: ReedSolomonCode, length: int, erasures: int) -> tuple[Try, ...]:
    """The first erases nothing. Each later one erases two more, up to ``erasures``.

    An erasure spends a byte of parity that would have guarded against a wrong correction. So a try
    corrects fewer errors than the rest of the parity could, if that is needed to bound its risk.
    """
    length = max(length, code.parity)  # a shorter word is refused, but only after this has run
    tries = [Try(0, code.reach)]
    for erased in range(2 - code.parity % 2, erasures + 1, 2):
        each = (Try(erased, errors) for errors in range((code.parity - erased) // 2 + 1))
        safe = [one for one in each if one.risk(code.parity, length) <= MOST_RISK]
        tries += [one for one in safe[-1:] if sum(one) > code.reach]
    return tuple(tries)
