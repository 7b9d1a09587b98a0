"""The CRC that gives a code the best distance spectrum (Yang, Liang, Pan and Wesel, 2022).

A wrong frame passes when its difference from the right one is a multiple of the CRC's polynomial.
The search takes the code's weights from the least up. At each, it keeps only the polynomials that
let the fewest codewords through.
"""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Indices
from viterbium.sim_model.base.errors import InputError, require_range, require_type
from viterbium.sim_model.codes.code import reverse_bits
from viterbium.sim_model.codes.codewords import HEAVIEST, Codewords, Inputs
from viterbium.sim_model.codes.coding import Coding, Termination
from viterbium.sim_model.codes.crc import Crc
from viterbium.sim_model.codes.puncture import UNPUNCTURED

log = logging.getLogger(__name__)

WIDEST, LONGEST_FRAME = 16, 2048
_LARGEST_K = {Termination.ZERO_TAIL: 15, Termination.TAIL_BITING: 11}
#: The search stops at a weight whose inputs take more bytes than this.
_MOST_BYTES = 1 << 29
#: Polynomials that are tried side by side, and remainders that are held at once.
_POLYS_AT_ONCE, _REMAINDERS_AT_ONCE = 512, 1 << 17


class CrcDesign(NamedTuple):
    """What :func:`design_crc` finds."""

    crc: Crc
    #: By weight, the codewords that pass the CRC; up to the weight that decided the search.
    spectrum: dict[int, int]
    #: Other CRCs with the same spectrum, as far as it was counted.
    equals: list[Crc]


def design_crc(
    description: Coding, *, width: int, show: Callable[[float], None] = lambda weight: None
) -> CrcDesign:
    """The best CRC of ``width`` bits for the description's code, pattern, termination and frame.

    ``frame`` counts the CRC too. Of equal polynomials, the lowest is chosen. ``show`` is told each
    weight as the search reaches it; how many it will need is not known.

    Examples
    --------
    >>> from viterbium.sim_model import Code, Description
    >>> link = Description(Code.parse("13,17"), termination="tail-biting", frame=70)
    >>> best = design_crc(link, width=6)
    >>> str(best.crc), best.spectrum
    ('width=6,poly=0x23,init=0x0,xorout=0x0', {12: 735})
    """
    _check(description, width)
    polys = np.arange(1, 1 << width, 2)
    # A code that reads the same backwards cannot tell a polynomial from its mirror image.
    mirrors = np.array([reverse_bits(poly >> 1, width - 1) << 1 | 1 for poly in polys.tolist()])
    if is_symmetric := _is_symmetric(description):
        polys = polys[polys <= mirrors]

    codewords, spectrum = Codewords(description), {}
    for weight in range(HEAVIEST + 1):
        show(weight)
        if (passing := count_passing(codewords, weight, polys, width)) is None:
            log.info("Weight %d has too many codewords to count, so the search ends", weight)
            break
        polys = polys[passing == passing.min()]
        if passing.min():
            spectrum[weight] = int(passing.min())
        if spectrum and len(polys) == 1:
            break
    if is_symmetric:
        polys = np.union1d(polys, mirrors[polys >> 1])
    best, *equals = (Crc(width, poly) for poly in polys.tolist())
    return CrcDesign(best, spectrum, equals)


def _check(description: Coding, width: int) -> None:
    require_type("description", description, Coding, "Description(code, frame=100)")
    require_range("`width`", width, 1, WIDEST)
    if description.code.feedback:
        raise InputError("a CRC is designed only for a code with no `feedback`")
    if description.frame is None or description.termination not in _LARGEST_K:
        raise InputError(
            "a CRC is designed for zero-tail or tail-biting frames of one length; give `frame`, "
            "and one of those as `termination`"
        )
    require_range("`frame`, which counts the CRC too,", description.frame, width + 1, LONGEST_FRAME)
    largest = _LARGEST_K[Termination(description.termination)]
    name = f"K, to design a CRC for {description.termination} frames,"
    require_range(name, description.code.constraint_length, 3, largest)


def _is_symmetric(coding: Coding) -> bool:
    code = coding.code
    backwards = [reverse_bits(taps, code.constraint_length) for taps in code.taps]
    return coding.puncture == UNPUNCTURED and sorted(backwards) == sorted(code.taps)


def count_passing(codewords: Codewords, weight: int, polys: Indices, width: int) -> Indices | None:
    """For each polynomial, the codewords of ``weight`` that pass; None if there are too many."""
    passing, size = np.zeros(len(polys), np.int64), 0
    for inputs in codewords.of_weight(weight):
        if (size := size + inputs.packed.size) > _MOST_BYTES:
            return None
        if inputs.packed.size:
            passing += _count_multiples(inputs, polys, width)
    return passing


def _count_multiples(inputs: Inputs, polys: Indices, width: int) -> Indices:
    """A remainder is the sum of those of an input's bytes, of which most are 0."""
    length = inputs.packed.shape[1]
    rows = np.where(inputs.packed, inputs.packed + 256 * np.arange(length, dtype=np.int32), 0)
    rows = np.sort(rows, axis=1)[:, -np.count_nonzero(rows, axis=1).max() :].T.copy()
    counts = []
    for some in np.array_split(polys, -(-len(polys) // _POLYS_AT_ONCE)):
        table, count = _byte_remainders(some, width, length), np.zeros(len(some), np.int64)
        for first in range(0, rows.shape[1], batch := _REMAINDERS_AT_ONCE // len(some)):
            remainders = table.take(rows[0, first : first + batch], axis=0)
            for row in rows[1:, first : first + batch]:
                remainders ^= table.take(row, axis=0)
            multiple, poly = np.divmod(np.flatnonzero(remainders == 0), len(some))
            np.add.at(count, poly, inputs.shifts[first + multiple])
        counts.append(count)
    return np.concatenate(counts)


def _byte_remainders(polys: Indices, width: int, length: int) -> npt.NDArray[np.uint16]:
    """Row ``256 * place + value``: the remainders of a byte of that value in that place."""
    powers, power = np.empty((8 * length, len(polys)), np.uint16), np.ones_like(polys)
    for step in reversed(range(8 * length)):  # the first bit is the highest power
        powers[step] = power
        power = power << 1 & (1 << width) - 1 ^ (power >> width - 1) * polys
    table = np.zeros((length, 256, len(polys)), np.uint16)
    for bit in range(8):
        table[:, 1 << bit : 2 << bit] = table[:, : 1 << bit] ^ powers[bit::8, None]
    return table.reshape(-1, len(polys))
