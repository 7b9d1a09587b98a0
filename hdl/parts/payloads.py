"""The model's arrays as the payloads of the cores' streams, a dict for each beat."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.typing as npt
from amaranth.lib import data

from viterbium.hdl.parts.layouts import bit_layout
from viterbium.sim_model import ERASED, Decoded, Description, Piece
from viterbium.sim_model.base.arrays import Bits, Symbols, to_bytes

Payload = dict[str, Any]

#: Bits in a frame of a bench, so that it stays quick.
BENCH_BITS = 400


@dataclass
class Vectors:
    """Payloads to send and to expect. Fields that an expected one leaves out are not checked."""

    sent: list[Payload] = field(default_factory=list)
    expected: list[Payload] = field(default_factory=list)


def messages(
    description: Description, rng: np.random.Generator, count: int = 3
) -> list[np.ndarray]:
    """Random payloads for a bench."""
    length = min(description.frame or description.max_frame or BENCH_BITS, BENCH_BITS)
    length = max(length, description.min_steps - description.tail)
    return list(rng.integers(0, 2, (count, length - description.check_bits)))


def framed(payloads: list[Payload], **with_last: int) -> list[Payload]:
    """Make ``payloads`` one frame, whose last beat has further fields."""
    *earlier, last = payloads
    return [*(payload | {"last": 0} for payload in earlier), last | {"last": 1} | with_last]


def _wide(name: str, items: list[Any], count: int, **status: int) -> list[Payload]:
    """A frame of ``items``, ``count`` to a beat."""
    beats = [{name: items[start : start + count]} for start in range(0, len(items), count)]
    return framed(beats, unused=-len(items) % count, **status)


def symbol_payload(symbol: int) -> Payload:
    """One level or erasure."""
    return {"level": max(int(symbol), 0), "erased": int(symbol == ERASED)}


def step_payloads(symbols: Symbols) -> list[Payload]:
    """A frame of ``(steps, n)`` symbols."""
    return framed([{"symbols": [symbol_payload(symbol) for symbol in step]} for step in symbols])


def symbol_beats(symbols: Symbols, count: int) -> list[Payload]:
    """A frame of symbols in a row, ``count`` to a beat."""
    return _wide("symbols", [symbol_payload(symbol) for symbol in symbols], count)


def bit_payloads(bits: npt.NDArray, **status: int) -> list[Payload]:
    """A frame of bits."""
    return framed([{"bit": int(bit)} for bit in bits], **status)


def byte_payloads(bits: npt.NDArray, bit_order: str = "msb", **status: int) -> list[Payload]:
    """A frame of bits, in bytes."""
    beats = [{"data": byte} for byte in to_bytes(bits, bit_order).tolist()]
    return framed(beats, unused=-len(bits) % 8, **status)


def output_payloads(
    layout: data.StructLayout, frames: Piece, bit_order: str = "msb"
) -> list[Payload]:
    """Whole frames with their status, as a core's output of this layout gives them."""
    payloads, members = [], layout.members
    for index, values in enumerate(frames.frames):
        status = {name: int(each[index]) for name, each in frames.status.items()}
        if "data" in members:
            payloads += byte_payloads(values, bit_order, **status)
        elif "bits" in members:
            payloads += _wide("bits", values.tolist(), members["bits"].length, **status)
        else:
            item = "soft" if "soft" in members else "bit"
            payloads += framed([{item: value} for value in values.tolist()], **status)
    return payloads


def decoded_payloads(decoded: Decoded) -> list[Payload]:
    """Whole decoded frames, with their status."""
    return output_payloads(bit_layout(), decoded)


def coded_payloads(coded: Bits, **with_last: int) -> list[Payload]:
    """A frame of ``(steps, n)`` coded bits."""
    words = coded @ (1 << np.arange(coded.shape[1]))
    return framed([{"symbols": int(word)} for word in words], **with_last)


def word_value(bits: npt.NDArray, low_first: bool) -> int:
    """Bits in the order sent, as a number."""
    return int("".join(map(str, bits[::-1] if low_first else bits)), 2)


def word_payloads(
    bits: npt.NDArray, word_bits: int, low_first: bool, filler: int = 0
) -> list[Payload]:
    """A frame for the CRC cores, with ``filler`` in its unused bits."""
    unused = -len(bits) % word_bits
    rows = np.pad(bits, (0, unused), constant_values=filler).reshape(-1, word_bits)
    return framed(
        [{"data": word_value(row, low_first), "unused": 0} for row in rows], unused=unused
    )


def wide_payloads(
    symbols: Symbols, bits: Bits, lanes: int, **status: int
) -> tuple[list[Payload], list[Payload]]:
    """A stream's steps and its bits, ``lanes`` to a beat."""
    steps = [step["symbols"] for step in step_payloads(symbols)]
    sent, given = _wide("steps", steps, lanes), _wide("bits", bits.tolist(), lanes, **status)
    sent[-1]["unused"] = given[-1]["unused"]  # any steps beyond the bits only fill the last beat
    return sent, given


def interleaved(channels: dict[int, list[Payload]], rng: np.random.Generator) -> list[Payload]:
    """The channels' payloads, each with its ``channel``, in a random order of channels."""
    turns = rng.permutation([channel for channel, own in channels.items() for _ in own]).tolist()
    left = {channel: iter(own) for channel, own in channels.items()}
    return [next(left[channel]) | {"channel": channel} for channel in turns]
