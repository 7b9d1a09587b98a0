"""Sync words: reading them, and how often random bits resemble one."""

import math
import re

import numpy as np

from viterbium.sim_model.base.arrays import Bits
from viterbium.sim_model.base.errors import InputError

#: Bits in a sync word that seldom matches by chance.
LONG_WORD = 32
_MOST_WORDS = 8


def parse_sync_word(text: str) -> Bits:
    """Read hexadecimal digits, top bit first, or bits as in ``bits=0101100000``."""
    digits = re.sub(r"[\s_]", "", text.lower()).removeprefix("0x")
    if found := re.fullmatch("bits=([01]{8,128})", digits):
        return np.array(list(found[1]), np.uint8)
    if not re.fullmatch("[0-9a-f]{2,32}", digits):
        raise InputError(
            "`sync_word` takes 2 to 32 hexadecimal digits, as in 1ACFFC1D, or 8 to 128 bits, as "
            f"in bits=0101100000; not {text}"
        )
    return np.array([int(bit) for digit in digits for bit in f"{int(digit, 16):04b}"], np.uint8)


def parse_sync_words(text: str) -> Bits:
    """Read words that frames take in turn, such as ``53,9A,C6``, as a row for each."""
    words = [parse_sync_word(word) for word in text.split(",")]
    if len(words) > _MOST_WORDS or len(set(map(len, words))) > 1:
        raise InputError(f"`sync_word` takes up to {_MOST_WORDS} words of one length, not {text}")
    return np.array(words)


def chance(bits: int, errors: int) -> float:
    """How often random bits are within ``errors`` of a word of ``bits``."""
    return sum(math.comb(bits, wrong) for wrong in range(errors + 1)) / 2**bits
