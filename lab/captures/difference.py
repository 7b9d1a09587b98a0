"""Finds the first difference between the model's output and another's, as both arrive."""

import numpy as np

from viterbium.lab.progress import counted
from viterbium.sim_model import Piece

NOTHING = Piece()


class Comparison:
    """Hardware beside the model. Either side may run ahead of the other.

    Attributes
    ----------
    difference
        The first one, in words.
    equal_bits
        Those before it.
    """

    def __init__(self, name: str, *, bits_only: bool = False, spare_bits: int = 0) -> None:
        self._name, self._bits_only, self._spare_bits = name, bits_only, spare_bits
        self._expected = self._actual = NOTHING
        self._bits_done = self._frames_done = self._frame_start = 0
        self._has_status, self.equal_bits = False, 0
        self.difference: str | None = None

    def add(self, expected: Piece = NOTHING, actual: Piece = NOTHING) -> None:
        """Take more from the model, from the other side, or from both."""
        expected = Piece.join([self._expected, expected])
        actual = Piece.join([self._actual, actual])
        self._has_status |= bool(expected.status and actual.status) and not self._bits_only
        count = min(len(expected.values), len(actual.values))
        expected, self._expected = expected.split(count)
        actual, self._actual = actual.split(count)
        if not self.difference:
            self.equal_bits += count
            self.difference = self._first_difference(expected, actual)
        if len(expected.ends):
            self._frame_start = self._bits_done + int(expected.ends[-1])
        self._bits_done += count
        self._frames_done += len(expected.ends)

    def finish(self) -> None:
        """Note it if one side has output left."""
        if len(self._expected.values):
            self.difference = self.difference or f"it ends early, after {self._bits_done:,} bits"
        if len(self._actual.values) > self._spare_bits:
            self.difference = self.difference or f"it goes on after the {self._bits_done:,} bits"

    @property
    def is_empty(self) -> bool:
        """Whether neither side has given a bit."""
        return not self._bits_done and not self.difference

    def verdict(self) -> str:
        """One line."""
        if self.difference:
            return f"{self._name} differs from the model: {self.difference}"
        frames = counted(self._frames_done, "frame")
        status = ", status included" if self._has_status else ""
        return f"{self._name} equals the model: {self._bits_done:,} bits in {frames}{status}"

    def _first_difference(self, expected: Piece, actual: Piece) -> str | None:
        found = [
            (int(bit), 0, f"is {actual.values[bit]:g}, not {expected.values[bit]:g}")
            for bit in np.flatnonzero(expected.values != actual.values)[:1]
        ]
        if not self._bits_only:
            for end in np.setxor1d(expected.ends, actual.ends)[:1]:
                found.append((int(end) - 1, 1, "ends a frame on only one side"))
            for name, wanted in expected.status.items():
                got = actual.status.get(name, wanted)[: len(wanted)]
                for frame in np.flatnonzero(got != wanted[: len(got)])[:1]:
                    text = f"has {name} {got[frame]}, not {wanted[frame]}"
                    found.append((int(expected.ends[frame]) - 1, 2, text))
        if not found:
            return None
        bit, _, text = min(found)
        before = int(np.searchsorted(expected.ends, bit, side="right"))
        start = self._bits_done + int(expected.ends[before - 1]) if before else self._frame_start
        self.equal_bits = bit = bit + self._bits_done
        return f"bit {bit:,} (bit {bit - start:,} of frame {self._frames_done + before:,}) {text}"
