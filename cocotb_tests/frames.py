"""Frames for any decoder, and their payloads on its two streams."""

import numpy as np

from cocotb_tests.bench import check_core
from viterbium.hdl import Decoder
from viterbium.sim_model import ERASED, ModelEngine, transmit


def noisy_frame(description, bits, rng, ebn0_db=2.0):
    return transmit(description, rng.integers(0, 2, bits), ebn0_db=ebn0_db, rng=rng)


def random_frame(description, steps, rng, levels=None):
    """Symbols that no encoder sent: any level or an erasure, unless `levels` names some."""
    levels = range(ERASED, 1 << description.soft_bits) if levels is None else levels
    return rng.choice(levels, (steps, description.code.n)).astype(np.int16)


def awkward_frames(description, rng, steps):
    """Noisy, all-erased, full-scale and pure-noise frames of about `steps`, and the shortest."""
    top, shortest = (1 << description.soft_bits) - 1, description.min_steps
    return [
        noisy_frame(description, steps, rng),
        *(random_frame(description, shortest, rng) for _ in range(3)),
        random_frame(description, steps // 2, rng, [ERASED]),
        random_frame(description, steps // 2, rng, [0, top]),
        random_frame(description, 1, rng),
        noisy_frame(description, steps // 3, rng, ebn0_db=30),
        random_frame(description, steps // 2, rng),
    ]


def as_stream(frames):
    """The symbols of `frames` in a row, and their `last` flags."""
    last = np.concatenate([np.arange(len(frame)) == len(frame) - 1 for frame in frames])
    return np.concatenate(frames), last


def step_payloads(description, symbols, last, rng):
    """An erased symbol gets a random level, which the core must ignore."""
    levels = np.where(
        symbols == ERASED, rng.integers(0, 1 << description.soft_bits, symbols.shape), symbols
    )
    return [
        {
            "symbols": [
                {"level": int(level), "erased": int(symbol == ERASED)}
                for level, symbol in zip(step_levels, step, strict=True)
            ],
            "last": int(flag),
        }
        for step_levels, step, flag in zip(levels, symbols, last, strict=True)
    ]


def bit_payloads(decoded):
    payloads = [{"bit": int(bit), "last": 0} for bit in decoded.bits]
    for frame, end in enumerate(decoded.ends):
        payloads[end - 1] |= {name: int(values[frame]) for name, values in decoded.status.items()}
        payloads[end - 1]["last"] = 1
    return payloads


def check_decoder(folder, description, frames, *, core=None, **limits):
    """Require that the core gives the model's bits and status for `frames`; return the model's."""
    symbols, last = as_stream(frames)
    decoded = ModelEngine(description).feed(symbols, last)
    sent = step_payloads(description, symbols, last, np.random.default_rng(0))
    check_core(folder, core or Decoder(description), sent, bit_payloads(decoded), **limits)
    return decoded
