"""Whether puncturing makes a code catastrophic, with no table of its states.

A path is *silent* if it sends what the all-zero path sends. The code is linear, so the branches
that silent paths can take at a step form a vector space over GF(2). A list of at most K branches,
its basis, stands for each such space.
"""

from collections.abc import Iterable
from functools import cache
from itertools import compress

from viterbium.sim_model.codes.code import Code, reverse_bits
from viterbium.sim_model.codes.puncture import Puncture

Basis = list[int]


@cache
def is_catastrophic(code: Code, puncture: Puncture) -> bool:
    """Whether, at every step of the pattern, some endless silent path is off the all-zero one."""
    k, sent = code.constraint_length, puncture.period_mask(code.n).tolist()
    mirrored = [reverse_bits(taps, k) for taps in code.taps]
    with_a_past = _silent_branches([[*compress(code.taps, step)] for step in sent], k)
    # A path's future is its past in the mirrored code.
    with_a_future = _silent_branches([[*compress(mirrored, step)] for step in sent[::-1]], k)
    return all(
        _overlap(past, [reverse_bits(branch, k) for branch in future])
        for past, future in zip(with_a_past, with_a_future[::-1], strict=True)
    )


def _silent_branches(taps_sent: list[list[int]], k: int) -> list[Basis]:
    """For each step of the pattern, the branches of paths that have always been silent."""
    states = [1 << bit for bit in range(k - 1)]
    while True:  # the space of states shrinks with each lap, so there are at most K laps
        before, spaces = len(states), []
        for step in taps_sent:
            branches = [*states, 1 << k - 1]
            for taps in step:
                branches = _with_even_parity(branches, taps)
            spaces.append(branches)
            states = _basis(branch >> 1 for branch in branches)
        if len(states) == before:
            return spaces


def _with_even_parity(space: Basis, taps: int) -> Basis:
    odd = [vector for vector in space if (vector & taps).bit_count() & 1]
    return [vector for vector in space if vector not in odd] + [odd[0] ^ v for v in odd[1:]]


def _basis(vectors: Iterable[int]) -> Basis:
    by_top_bit: dict[int, int] = {}
    for vector in vectors:
        while vector.bit_length() in by_top_bit:
            vector ^= by_top_bit[vector.bit_length()]
        if vector:
            by_top_bit[vector.bit_length()] = vector
    return list(by_top_bit.values())


def _overlap(first: Basis, second: Basis) -> bool:
    """Whether two spaces share a vector other than 0."""
    return len(_basis(first + second)) < len(first) + len(second)
