"""Rate-1/n convolutional codes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Bits, Indices, make_plain
from viterbium.sim_model.base.errors import InputError, require_range, require_type
from viterbium.sim_model.base.seams import seam

#: The prefixes that state a bit order, and whether the lowest bit then taps the newest input.
_IS_MIRRORED = {"gnuradio": True, "lsb": True, "msb": False}
_NUMBER = r"-?(?:[0-9]{1,99}|0x[0-9a-f]{1,99}|0o[0-7]{1,99})"

CONSTRAINT_LENGTHS = range(3, 33)
#: The largest K for which anything is worked out state by state.
LARGEST_TRELLIS_K = 15
LENGTH_LIMIT = f"K must be from {CONSTRAINT_LENGTHS[0]} to {CONSTRAINT_LENGTHS[-1]}"


@dataclass(frozen=True)
class Code:
    """A convolutional code with one input and ``n`` outputs.

    A state is the last ``K - 1`` inputs, the newest in its top bit.

    Parameters
    ----------
    generators
        2 to 7 tap masks. The top one of the ``K`` bits taps the newest input. A negative
        generator inverts its output.
    constraint_length
        ``K``, 3 to 32. The default, 0, means the longest generator's length.
    feedback
        The taps that a recursive code adds to its input, as in MATLAB's ``poly2trellis``; else 0.
        States, branches and :func:`convolve` then refer to the bits that enter the register.

    Examples
    --------
    >>> Code.parse("171,-133") == Code((0o171, -0o133), constraint_length=7)
    True
    """

    generators: tuple[int, ...]
    constraint_length: int = 0
    feedback: int = 0

    def __post_init__(self) -> None:
        make_plain(self)
        if not isinstance(self.generators, tuple) or {*map(type, self.generators)} - {int}:
            raise InputError(
                f"generators must be numbers, such as (0o171, 0o133), not {self.generators!r}; "
                "Code.parse reads text"
            )
        require_range("the number of generators", self.n, 2, 7)
        if 0 in self.generators:
            raise InputError(f"code {self} has a generator of 0, which taps nothing; remove it")
        require_type("`feedback`", self.feedback, int, "0o13")
        longest = max(taps.bit_length() for taps in (*self.taps, self.feedback))
        object.__setattr__(self, "constraint_length", self.constraint_length or longest)
        require_type("`constraint_length`", self.constraint_length, int, "7")
        _require_length(str(self), max(longest, self.constraint_length))
        if longest > self.constraint_length:
            raise InputError(
                f"code {self} needs a constraint length of {longest} or more, "
                f"not {self.constraint_length}"
            )
        if reduce(_polynomial_gcd, self.taps).bit_count() > 1:
            raise InputError(
                f"code {self} is catastrophic: its generators share a factor, so a few channel "
                "errors can cause endless bit errors; check them, or see `viterbium list codes`"
            )
        if self.feedback and self.feedback >> self.memory != 1:
            raise InputError(
                f"`feedback` must have all K={self.constraint_length} bits, as its top one is the "
                f"input itself, and {self.feedback:o} has not; check it, and its bits' order"
            )
        if self.feedback == self.states:  # it feeds nothing back
            object.__setattr__(self, "feedback", 0)

    def with_feedback(self, feedback: str | int) -> Self:
        """This code made recursive. Text is octal, and 0 gives the feed-forward code.

        Examples
        --------
        >>> Code.parse("13,15").with_feedback("13") == Code((0o13, 0o15), feedback=0o13)
        True
        """
        if isinstance(feedback, str):
            if not re.fullmatch("(0o)?[0-7]{1,99}", feedback.strip()):
                raise InputError(f"`feedback` takes one octal number, such as 13, not {feedback!r}")
            feedback = int(feedback, 8)
        require_type("`feedback`", feedback, int, "0o13")
        length = max(self.constraint_length, feedback.bit_length())
        return replace(self, constraint_length=length, feedback=feedback)

    @classmethod
    def parse(cls, text: str, constraint_length: int = 0) -> Self:
        """Read octal generators (``171,-133``), or others after a prefix that gives their order.

        ``msb:0x79,0x5b`` and ``lsb:0x4f,0x6d`` name the bit that taps the newest input.
        ``gnuradio:79,109`` is like ``lsb:``, and takes decimal too.
        """
        require_type("a code's text", text, str, "'171,133'")
        require_type("`constraint_length`", constraint_length, int, "7")
        text = text.strip().lower()
        order = next((prefix for prefix in _IS_MIRRORED if text.startswith(f"{prefix}:")), "")
        words = re.split(r"\s*,\s*|\s+", text.removeprefix(order and f"{order}:").strip())
        if re.search(rf"{_NUMBER}\s*/\s*{_NUMBER}", text):
            raise InputError(
                f"{text} divides by a generator, so it is recursive; give the divisor as "
                "`feedback`, and write 1,33/23 as `code='23,33'` with `feedback='23'`"
            )
        if not all(re.fullmatch(_NUMBER, word) for word in words):
            raise InputError(
                f"{text!r} is not a code: give octal generators such as 171,133; "
                "find_code() and `code` also take a name from `viterbium list codes`"
            )
        if order in ("lsb", "msb") and not all(re.search("[xo]", word) for word in words):
            raise InputError(f"in {text}, start each generator with 0x, or with 0o if it is octal")
        as_written = [int(word, 0 if re.search("[xo]", word) else 10) for word in words]
        if order or re.search("[89x]", text):
            _require_length(text, max(constraint_length, *map(int.bit_length, as_written)))
            turned = mirrored(as_written, constraint_length)
            if order:
                return cls(turned if _IS_MIRRORED[order] else tuple(as_written), constraint_length)
            # Both spellings are built before they are suggested, so a fault in them is named.
            lsb, msb = cls(turned, constraint_length), cls(tuple(as_written), constraint_length)
            prefixes = ("; or state the order, as lsb:0x... or msb:0x...") * ("x" in text)
            prefixes += "; a code this long also needs `decoder='fano'` or m" * (
                not lsb.has_trellis
            )
            raise InputError(
                f"generators are octal, and {text} is not: if it is GNU Radio's or libfec's "
                f"spelling, use {lsb}; if its top bit taps the newest input, use {msb}{prefixes}"
            )
        return cls(tuple(int(word, 8) for word in words), constraint_length)

    def __str__(self) -> str:
        return ",".join(f"{generator:o}" for generator in self.generators)

    @property
    def n(self) -> int:
        """Symbols a trellis step."""
        return len(self.generators)

    @property
    def memory(self) -> int:
        """Bits in a state, ``K - 1``."""
        return self.constraint_length - 1

    @property
    def states(self) -> int:
        """States in the trellis."""
        return 1 << self.memory

    @property
    def taps(self) -> tuple[int, ...]:
        """The generators without their signs."""
        return tuple(abs(generator) for generator in self.generators)

    @property
    def has_trellis(self) -> bool:
        """Whether the code is short enough for a table of its states."""
        return self.constraint_length <= LARGEST_TRELLIS_K

    def words(self, branches: npt.ArrayLike) -> Indices:
        """What each of ``branches`` sends, output ``j`` in bit ``j``.

        A branch is numbered by the ``K`` bits in the encoder: it leaves state
        ``branch % states`` and enters state ``branch >> 1``.

        Examples
        --------
        >>> Code.parse("7,5").words([0b100, 0b010]).tolist()
        [3, 1]
        """
        branches = np.asarray(branches, np.int64)
        words = np.zeros(branches.shape, np.uint8)
        for j, generator in enumerate(self.generators):
            words |= (np.bitwise_count(branches & abs(generator)) & 1 ^ (generator < 0)) << j
        return words.astype(np.int64)

    @cached_property
    def branch_words(self) -> Indices:
        """The :meth:`words` of all branches, for a code that :attr:`has_trellis`."""
        if not self.has_trellis:
            raise InputError(
                f"this needs a table of the code's states, so K up to {LARGEST_TRELLIS_K}; "
                f"code {self} has K={self.constraint_length}"
            )
        words = self.words(np.arange(2 * self.states))
        words.flags.writeable = False
        return words


def reverse_bits(value: int, width: int) -> int:
    """Return the low ``width`` bits of ``value`` in the opposite order."""
    return sum((value >> bit & 1) << (width - 1 - bit) for bit in range(width))


def _require_length(code: str, length: int) -> None:
    if length not in CONSTRAINT_LENGTHS:
        raise InputError(f"code {code} has a constraint length of K={length}; {LENGTH_LIMIT}")


def convolve(code: Code, bits: Bits, history: Bits | None = None) -> Bits:
    """Encode ``(..., steps)`` bits to ``(..., steps, n)``.

    ``history`` holds the ``K - 1`` bits that came before, oldest first; zeros by default.
    """
    if history is None:
        history = np.zeros((*bits.shape[:-1], code.memory), np.uint8)
    return encode_lines(code, np.concatenate([history, bits], axis=-1))


@seam
def encode_lines(code: Code, lines: Bits) -> Bits:
    """:func:`convolve` for lines that begin with their history."""
    steps, outputs = lines.shape[-1] - code.memory, []
    for generator in code.generators:
        output = np.full((*lines.shape[:-1], steps), generator < 0, np.uint8)
        for tap in range(code.constraint_length):
            if abs(generator) >> tap & 1:
                output ^= lines[..., tap : tap + steps]
        outputs.append(output)
    return np.stack(outputs, axis=-1)


def mirrored(generators: Sequence[int], constraint_length: int) -> tuple[int, ...]:
    """The generators with their taps in the opposite order."""
    width = max(constraint_length, *(generator.bit_length() for generator in generators))
    return tuple(reverse_bits(abs(g), width) * (-1 if g < 0 else 1) for g in generators)


def _polynomial_gcd(a: int, b: int) -> int:
    while b:
        while a.bit_length() >= b.bit_length():
            a ^= b << (a.bit_length() - b.bit_length())
        a, b = b, a
    return a
