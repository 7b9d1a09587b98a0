"""A stream cut into overlapping stretches that are decoded apart, as the core's lanes do."""

from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Symbols, erased
from viterbium.sim_model.decoders.algorithm import Status
from viterbium.sim_model.decoders.viterbi.frames import Schedule, decode_frames

#: A stretch has about this many blocks or more, unless its stream ends.
_FEWEST_BLOCKS = 22
#: What a core's ring holds beside the stretches: blocks for each lane, and further beats.
_SPARE_BLOCKS, _SPARE_BEATS = 8, 128


@dataclass(frozen=True)
class Stretches:
    """Each ``length`` bits are decoded as a stream of their own, on ``schedule``.

    It runs from ``overlap`` steps before them, which are erasures at first, to ``overlap`` steps
    after them or to the stream's end. ``ring`` is the number of beats that a core keeps.
    """

    schedule: Schedule
    overlap: int
    length: int
    ring: int


def lane_stretches(schedule: Schedule, lanes: int) -> Stretches:
    """The stretches of ``lanes``, each decoded from state 0.

    The overlap, the depth and the block are one size: whole beats of ``lanes`` steps. A core holds
    two stretches for each lane, and one that is arriving. Those nearly fill its ring.
    """
    beats, held = -(-schedule.depth // lanes), 2 * lanes + 1
    ring = 1 << (held * _FEWEST_BLOCKS * beats + _SPARE_BEATS).bit_length()
    blocks = ((ring - _SPARE_BEATS) // beats - _SPARE_BLOCKS * lanes) // held
    size = beats * lanes
    schedule = replace(schedule, depth=size, fixed_block=size, known_start=True)
    return Stretches(schedule, overlap=size, length=blocks * size, ring=ring)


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
