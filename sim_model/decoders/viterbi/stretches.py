"""A stream cut into overlapping stretches that are decoded apart, as the core's lanes do."""

from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Symbols, erased
from viterbium.sim_model.decoders.algorithm import Status
from viterbium.sim_model.decoders.viterbi.frames import Schedule, decode_frames

#: The fewest blocks in a lane's two stretches and their overlaps, before rounding.
_FEWEST_BLOCKS = 48


@dataclass(frozen=True)
class Stretches:
    """Each ``length`` bits are decoded as a stream of their own, on ``schedule``.

    It runs from ``overlap`` steps before them, which are erasures at first, to ``overlap`` steps
    after them or to the stream's end.
    """

    schedule: Schedule
    overlap: int
    length: int


def lane_stretches(schedule: Schedule, lanes: int) -> Stretches:
    """The stretches of ``lanes``, each decoded from state 0.

    The overlap, the depth and the block are one size: whole beats of ``lanes`` steps. Two stretches
    and two overlaps fill a power of two of beats as nearly as they can.
    """
    beats = -(-schedule.depth // lanes)
    blocks = (1 << (_FEWEST_BLOCKS * beats - 1).bit_length()) // beats // 2 - 1
    size = beats * lanes
    schedule = replace(schedule, depth=size, fixed_block=size, known_start=True)
    return Stretches(schedule, overlap=size, length=blocks * size)


def decode_in_stretches(stretches: Stretches, symbols: Symbols) -> Bits:
    """Decode ``(streams, steps, n)`` symbols to ``(streams, bits)``."""
    return np.array([StretchedStream(stretches).feed(stream, last=True)[0] for stream in symbols])


class StretchedStream:
    """One stream, piece by piece."""

    def __init__(self, stretches: Stretches) -> None:
        self._stretches = stretches
        self._held = erased(stretches.overlap, stretches.schedule.code.n)

    def feed(self, symbols: Symbols, last: bool) -> tuple[Bits, Status]:
        """Take ``(steps, n)`` symbols, and return the bits now decided."""
        overlap, length = self._stretches.overlap, self._stretches.length
        held = np.concatenate([self._held, symbols])
        whole = max(0, len(held) - 2 * overlap) // length
        batches = [held[length * np.arange(whole)[:, None] + np.arange(length + 2 * overlap)]]
        if last:
            starts = range(whole * length, len(held) - overlap, length)
            batches += [held[None, start:] for start in starts]
        self._held = held[whole * length :]
        bits = [
            decode_frames(self._stretches.schedule, batch)[:, overlap : overlap + length].ravel()
            for batch in batches
            if len(batch)
        ]
        return np.concatenate([np.zeros(0, np.uint8), *bits]), {}
