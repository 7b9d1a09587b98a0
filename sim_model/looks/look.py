"""Decoding a frame's symbols again, with the bytes pinned that Reed-Solomon has proved.

A look works on *errors*: the bits in which the truth differs from what the decoder gave at first.
The symbols are :func:`oriented` by those first bits, and the code is linear, so they are a noisy
encoding of the errors. No randomiser, sync word or polarity is left in them.

A step is pinned by giving the decoder the surest levels in place of its symbols. So any decoder
can take a look, and needs no logic for it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Bits, Flags, Indices, Symbols
from viterbium.sim_model.codes.code import convolve
from viterbium.sim_model.decoders.fit import oriented
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.sync.watch import Next

#: With differential coding: the steps after a step that help to choose its polarity.
POLARITY_STEPS = 8
#: All soft values from this size on count alike; and the sureness of a byte of such bits.
SUREST_BIT, SUREST_BYTE = 15, 90


@dataclass(frozen=True)
class Look:
    """How to decode errors. Arrays have a row for each frame, and an item for each of its bits.

    Attributes
    ----------
    description
        The decoder. One with soft output also says how sure each byte is.
    is_differential
        Whether the frame's bits are the changes in the encoder's.
    wraps
        Whether frames are tail-biting. A core cannot orient their first K - 1 steps.
    """

    description: Description
    is_differential: bool = False
    wraps: bool = False

    @cached_property
    def inverted(self) -> Bits:
        """A step's symbols where there is no error."""
        return np.array([each < 0 for each in self.description.code.generators], np.uint8)

    @cached_property
    def follows_polarity(self) -> Bits:
        """The symbols of a step that change if all the encoder's bits are complemented."""
        return np.array([each.bit_count() % 2 for each in self.description.code.taps], np.uint8)

    @property
    def span(self) -> int:
        """The known bits in a row that fix the last one's symbols, but for any polarity."""
        return self.description.code.constraint_length - self.is_differential

    def take(self, symbols: Symbols, errors: Bits, known: Flags) -> tuple[Bits, Indices | None]:
        """All the errors, given those that are ``known``; and with soft output, bytes' sureness."""
        description, sureness = self.description, None
        steps = self.pinned(symbols, errors, known)
        found, _ = description.decoder.without_target().decode_frames(description, steps)
        if description.decoder.soft_width:
            sureness = byte_sureness(np.abs(found[..., 0]), is_differential=self.is_differential)
            found = (found[..., 0] > 0).view(np.uint8)
        if self.is_differential:
            found = found ^ np.pad(found[:, :-1], [(0, 0), (1, 0)])
        return found, sureness

    def pinned(self, symbols: Symbols, errors: Bits, known: Flags) -> Symbols:
        """The decoder's input. A frame's edges lack neighbours, so they are pinned as they are."""
        description, bits = self.description, errors.shape[1]
        coded = self._coded(np.pad(errors, [(0, 0), (0, description.tail)]))
        is_fixed = known & self._is_inside(bits)
        for age in range(1, self.span):
            is_fixed[:, age:] &= known[:, :-age]
        if self.is_differential:
            coded ^= (
                self._is_complement(symbols, coded, is_fixed)[..., None] & self.follows_polarity
            )
        steps = coded * np.int16((1 << description.soft_bits) - 1)
        heard = oriented(symbols, np.tile(self.inverted, (bits, 1)), description.soft_bits)
        np.copyto(steps[:, :bits], heard, where=(self._is_inside(bits) & ~is_fixed)[..., None])
        return steps

    def next_word(self, symbols: Symbols, errors: Bits) -> Indices:
        """What an unseen next word counts as, given these ``errors`` in a frame's first bytes.

        Noise leaves the right path almost as likely as the one that the decoder chose. After a
        slip, the corrected bytes were not sent there, and nearly every symbol that tells the two
        apart speaks against them. So the word is in place if those against weigh under 3/2 of those
        in favour, and otherwise late. If all of them are erased, as in a dropout, it stays unseen.
        """
        steps = slice(self.description.code.memory * self.wraps, errors.shape[1] - 8)
        against = self._values(symbols[:, steps]) * (self._coded(errors) ^ self.inverted)[:, steps]
        score = (2 * against + np.minimum(against, 0)).sum(axis=(1, 2))
        doubt = np.where(against.any(axis=(1, 2)), Next.LATE, Next.UNSEEN)
        return np.where(score < 0, Next.IN_PLACE, doubt)

    def _coded(self, errors: Bits) -> Bits:
        bits = np.bitwise_xor.accumulate(errors, axis=1) if self.is_differential else errors
        return convolve(self.description.code, bits)

    def _is_inside(self, bits: int) -> Flags:
        """False for the edges: the first K - 1 steps, and those of the last byte."""
        places = np.arange(bits)
        return (places >= self.description.code.memory) & (places < bits - 8)

    def _values(self, symbols: Symbols) -> Symbols:
        """Above 0 where a symbol agrees with the first bits."""
        return (2 * symbols - ((1 << self.description.soft_bits) - 1)) * (symbols != ERASED)

    def _is_complement(self, symbols: Symbols, coded: Bits, is_fixed: Flags) -> Flags:
        """Known changes leave the polarity of each run of fixed steps open. Its symbols vote."""
        signs = (1 - 2 * (coded ^ self.inverted).astype(np.int16)) * self.follows_polarity
        votes = np.einsum("fsn,fsn->fs", self._values(symbols), signs) * is_fixed
        totals, places = votes.cumsum(axis=1), np.arange(votes.shape[1])
        starts = is_fixed & ~np.pad(is_fixed[:, :-1], [(0, 0), (1, 0)])
        start = np.maximum.accumulate(starts * places, axis=1)
        is_outvoted = totals < np.take_along_axis(totals - votes, start, axis=1)
        return is_outvoted[:, np.minimum(places + POLARITY_STEPS, places[-1])]


def byte_sureness(sizes: Indices, *, is_differential: bool = False) -> Indices:
    """How sure each byte is, from the ``(frames, bits)`` sizes of its bits' soft values.

    It is mostly as sure as its least sure bit. Where several are weak, it is likelier wrong.
    """
    sizes = np.minimum(sizes, SUREST_BIT).reshape(len(sizes), -1, 8)
    least = sizes.min(axis=2)
    if is_differential:  # a byte's first change starts from the bit before it
        least[:, 1:] = np.minimum(least[:, 1:], sizes[:, :-1, -1])
    return 4 * least + sizes.sum(axis=2) // 4


def symbol_sizes(soft_bits: int) -> Indices:
    """For a link with no code: the size of each level, and last of an erasure."""
    sizes = np.abs(2 * np.arange(1 << soft_bits) + 1 - (1 << soft_bits))
    return np.append(np.minimum(64 * sizes >> soft_bits, SUREST_BIT), 0)
