"""A code's free distance and its distance spectrum, punctured or not."""

from functools import cache
from typing import NamedTuple

import numpy as np

from viterbium.sim_model.base.arrays import Indices
from viterbium.sim_model.codes.code import Code
from viterbium.sim_model.codes.puncture import UNPUNCTURED, Puncture

_FAR = 1 << 30


def branch_weights(code: Code, puncture: Puncture = UNPUNCTURED) -> Indices:
    """Symbols in which each branch differs from the all-zero path, as ``(period, branches)``."""
    sent = puncture.period_mask(code.n) @ (1 << np.arange(code.n))
    differences = code.branch_words ^ code.branch_words[0]
    return np.bitwise_count(sent[:, None] & differences).astype(np.int64)


def free_distance(code: Code, puncture: Puncture = UNPUNCTURED) -> int:
    """The fewest symbols in which two paths that part and meet again can differ. K is up to 15.

    Examples
    --------
    >>> free_distance(Code.parse("171,133")), free_distance(Code.parse("7,5"))
    (10, 5)
    """
    weights = branch_weights(code, puncture)
    weights[:, 0] = _FAR  # a detour must leave the all-zero path
    distance, shortest = np.full(code.states, _FAR), _FAR
    while True:
        before = distance.copy()
        for phase in weights:
            distance[0] = 0
            distance = (np.tile(distance, 2) + phase).reshape(-1, 2).min(axis=1).clip(max=_FAR)
            shortest = min(shortest, int(distance[0]))
        if (distance == before).all():
            return shortest


class Term(NamedTuple):
    """The error events of one distance that start in a step, on average over the puncturing."""

    distance: int
    events: float
    bit_errors: float


@cache
def distance_spectrum(
    code: Code, puncture: Puncture = UNPUNCTURED, terms: int = 16
) -> tuple[Term, ...]:
    """The events at ``terms`` distances from the free distance up, less those with none.

    Examples
    --------
    >>> [tuple(term) for term in distance_spectrum(Code.parse("171,133"), terms=3)]
    [(10, 11.0, 36.0), (12, 38.0, 211.0)]
    """
    weights = branch_weights(code, puncture)
    period, size = len(weights), free_distance(code, puncture) + terms
    # Open detours by state and distance: their number, and their bit errors in all.
    detours = np.zeros((2, code.states, size))
    closed = np.zeros((2, size))
    # The branches whose message bit is 1; with no feedback, those whose register bit is.
    ones = np.bitwise_count(np.arange(2 * code.states) & (code.feedback or code.states)) % 2 == 1
    step = 0
    while step < period or detours.any():
        phase = weights[step % period]
        branches = np.tile(detours, (1, 2, 1))
        branches[0, code.states, 0] = step < period  # one more leaves the all-zero path
        branches[1, ones] += branches[0, ones]
        moved = np.zeros_like(branches)
        for weight in range(min(code.n + 1, size)):
            moved[:, phase == weight, weight:] = branches[:, phase == weight, : size - weight]
        detours = moved[:, 0::2] + moved[:, 1::2]
        closed += detours[:, 0]
        detours[:, 0] = 0
        step += 1
    return tuple(Term(d, *term) for d, term in enumerate((closed.T / period).tolist()) if term[0])
