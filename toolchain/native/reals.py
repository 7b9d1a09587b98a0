"""The kernels that work on real numbers: quantising, and a sweep's noise."""

import math
from functools import cache

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Reals, Symbols
from viterbium.sim_model.stages.quantise import SAMPLE_ZERO
from viterbium.toolchain.native.library import common_library

#: Where the tail of a ziggurat of 256 layers begins.
_EDGE = 3.6541528853610088


def levels_of(reals: Reals, soft_bits: int, step: Reals | float) -> Symbols:
    if np.ndim(step):
        return NotImplemented
    levels, reals = np.empty(reals.shape, np.int16), np.ascontiguousarray(reals, float)
    arguments = reals, reals.size, 1 << soft_bits - 1, np.array(step, float), levels
    common_library("reals.cc").call("levels_of", *arguments)
    return levels


def rounded(values: Reals, step: float) -> Symbols:
    if values.dtype == np.int16 and step == 1:
        return values.clip(-SAMPLE_ZERO, SAMPLE_ZERO - 1)
    samples, reals = np.empty(values.shape, np.int16), np.ascontiguousarray(values, float)
    common_library("reals.cc").call("rounded", reals, reals.size, np.array(step, float), samples)
    return samples


@cache
def _ziggurat() -> Reals:
    edges, heights = [_EDGE], [math.exp(-(_EDGE**2) / 2)]
    area = _EDGE * heights[0] + math.sqrt(math.pi / 2) * math.erfc(_EDGE / math.sqrt(2))
    while len(edges) < 255:
        heights.insert(0, heights[0] + area / edges[0])
        edges.insert(0, math.sqrt(-2 * math.log(heights[0])))
    outer, inner = np.array([area / heights[-1], *edges]), np.array([_EDGE, 0, *edges[:-1]])
    return np.array([*(2.0**52 * inner / outer), *(outer / 2.0**52), 1, *heights, _EDGE])


def noisy_levels(
    coded: Bits, sigma: float, seeds: np.random.SeedSequence, soft_bits: int, step: float
) -> Symbols:
    """The noise is numpy's, to 13 digits."""
    levels, seed = np.empty(coded.shape, np.int16), seeds.generate_state(4, np.uint64)
    sent, sizes = np.ascontiguousarray(coded, np.uint8), np.array([sigma, step], float)
    arguments = _ziggurat(), seed, sent, sent.size, 1 << soft_bits - 1, sizes, levels
    common_library("reals.cc").call("noisy_levels", *arguments)
    return levels
