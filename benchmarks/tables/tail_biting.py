"""The tail-biting decoder against exhaustive maximum likelihood, for each 802.16 frame."""

from dataclasses import replace

import numpy as np

from benchmarks.measure import Table
from viterbium.sim_model import Code, Description, Viterbi, awgn, decode, encode, quantise
from viterbium.sim_model.base.arrays import Bits, Flags, Reals
from viterbium.sim_model.codes.presets import PRESETS

PAGE = "links.md"
_ERRORS, _BATCH = 600, 2000
#: Each rate's Eb/N0 and its payloads in bytes.
_CASES = {
    "1/2": (2.5, (6, 12, 18, 24, 30, 36)),
    "2/3": (3.0, (24,)),
    "3/4": (3.5, (9, 18, 27, 36)),
}


def _forward(code: Code, values: Reals, metrics: Reals) -> Reals:
    """The least cost into each state: ``values`` is ``(steps, n, frames)``."""
    words = np.arange(1 << code.n)[:, None] >> np.arange(code.n) & 1
    even, odd = code.branch_words.reshape(2, -1, 2).transpose(2, 0, 1)
    for step in values:
        costs = -words.astype(step.dtype) @ step
        metrics = np.minimum(costs[even] + metrics[0::2], costs[odd] + metrics[1::2])
        metrics = metrics.reshape(code.states, -1)
    return metrics


def likelihood_errs(code: Code, values: Reals, coded: Bits) -> Flags:
    """For each frame, whether some tail-biting codeword is likelier than the one sent.

    Every start state is tried, except those that even a free start cannot reach cheaply enough.
    """
    sent = -(values * coded).sum(axis=(1, 2)) - 1e-2
    steps = values.transpose(1, 2, 0).astype(np.float32)
    bounds = _forward(code, steps, np.zeros((code.states, len(values)), np.float32))
    states, frames = np.nonzero(bounds < sent)
    starts = np.where(np.arange(code.states)[:, None] == states, 0, np.inf).astype(np.float32)
    costs = _forward(code, steps[:, :, frames], starts)[states, np.arange(len(states))]
    return np.isin(np.arange(len(values)), frames[costs < sent[frames]])


def measure() -> Table:
    """Both decode the same noise; maximum likelihood sees it unquantised."""
    table = Table(
        [
            "Rate",
            "Bytes",
            "Eb/N0",
            "Frames",
            "Errors, ML",
            "Circle over ML",
            "With `--exhaustive`",
        ]
    )
    for rate, (ebn0_db, sizes) in _CASES.items():
        code, puncture = PRESETS["802.16"].at_rate(rate)
        for size in sizes:
            description = Description(
                code, termination="tail-biting", frame=8 * size, puncture=puncture, soft_bits=6
            )
            forms = description, replace(description, decoder=Viterbi(exhaustive=True))
            rng, frames, ideal, ours = np.random.default_rng(size), 0, 0, np.zeros(2)
            while ideal < _ERRORS:
                message = rng.integers(0, 2, (_BATCH, 8 * size))
                coded = encode(description, message)
                values = awgn(coded, ebn0_db=ebn0_db, rate=float(description.rate), rng=rng)
                values *= puncture.mask(8 * size, code.n)
                symbols = puncture.restore(quantise(puncture.remove(values), 6), 8 * size, code.n)
                decoded = (decode(form, symbols).bits.reshape(message.shape) for form in forms)
                ours += [np.count_nonzero((bits != message).any(axis=1)) for bits in decoded]
                ideal += np.count_nonzero(likelihood_errs(code, values, coded))
                frames += _BATCH
            ratios = (f"{ratio:.2f}" for ratio in ours / ideal)
            table.add(rate, size, f"{ebn0_db} dB", f"{frames:,}", ideal, *ratios)
            table.require(f"rate {rate}, {size} bytes: the better", ours.min() / ideal, most=1.1)
    return table
