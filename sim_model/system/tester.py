"""One run of the tester: what the host asks for, the frames that it makes, and its totals."""

import zlib
from dataclasses import dataclass

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Bits, Symbols
from viterbium.sim_model.channel.generators import prbs, threefry
from viterbium.sim_model.channel.tester_noise import draw_levels
from viterbium.sim_model.decoding.description import Description, HasStatus
from viterbium.sim_model.decoding.engine import Decoded
from viterbium.sim_model.decoding.transmitter import encode

#: The settings of a :class:`Run`, with their widths in bits.
SETTING_WIDTHS = {
    "first_step": 64,
    "prbs_state": 32,
    "frames": 32,
    "payload_bits": 24,
    "skipped_bits": 24,
    "counted_bits": 24,
}
#: No total overflows in a run of this many steps.
LONGEST_RUN = 1 << 32
SIGNATURE_WIDTH = 32


@dataclass(frozen=True)
class Run:
    """Frames of PRBS-31 through the encoder and a channel.

    Attributes
    ----------
    table
        The channel, from :func:`viterbium.sim_model.channel.tester_noise.alias_table`.
    first_step
        Threefry's counter for the first step; it rises by one for each.
    prbs_state
        The first 31 bits of payload.
    frames, payload_bits
        How many frames to send, and each one's bits without its CRC.
    skipped_bits, counted_bits
        The decoded bits of a frame that come before those whose errors count, and those.
    """

    table: tuple[int, ...]
    first_step: int
    prbs_state: int
    frames: int
    payload_bits: int
    skipped_bits: int
    counted_bits: int


def total_widths(source: HasStatus) -> dict[str, int]:
    """What the tester counts, with the widths in bits. Each status field is summed over frames."""
    errors = {"bit_errors": 40, "squared_errors": 56, "events": 40, "frame_errors": 32}
    status = {name: 48 for name in source.status_widths if name != "bad_length"}
    return errors | {"undetected": 32, "clocks": 48} | status


def noise_key(symbol: int) -> tuple[int, int]:
    """Threefry's key for a step's symbols ``symbol`` and ``symbol + 1``, from an even one."""
    return 0, symbol // 2


def send(description: Description, run: Run) -> tuple[Bits, Symbols]:
    """The ``(frames, bits)`` that enter the encoder, and the ``(frames, steps, n)`` received."""
    payload = prbs(run.prbs_state, run.frames * run.payload_bits).reshape(run.frames, -1)
    coded = encode(description, payload)
    frames, steps, n = coded.shape
    counters = np.uint64(run.first_step) + np.arange(frames * steps, dtype=np.uint64)
    words = [word for j in range(0, n, 2) for word in threefry(counters, noise_key(j))]
    levels = draw_levels(run.table, np.stack(words[:n], axis=-1)).reshape(coded.shape)
    levels = np.where(coded, len(run.table) - 1 - levels, levels)
    levels[:, ~description.puncture.mask(steps, n)] = ERASED
    return description.add_crc(payload), levels


def signatures(source: HasStatus, decoded: Decoded, before: int = 0) -> list[int]:
    """The tester's signature after each whole frame, if it was ``before`` at the first one's start.

    It is the CRC-32 of a little-endian number for each bit, in the fewest whole bytes. From bit 0
    that holds the bit, whether it ends a frame, and if so the frame's status.
    """
    columns = [np.zeros((len(decoded.ends), 1), int), np.ones((len(decoded.ends), 1), int)]
    for name, width in source.status_widths.items():
        columns.append(decoded.status[name][:, None] >> np.arange(width) & 1)
    endings = np.packbits(np.hstack(columns), axis=1, bitorder="little")
    numbers = np.zeros((len(decoded.bits), endings.shape[1]), np.uint8)
    numbers[decoded.ends - 1] = endings
    numbers[:, 0] |= decoded.bits
    return [
        before := zlib.crc32(frame.data, before) for frame in np.split(numbers, decoded.ends)[:-1]
    ]
