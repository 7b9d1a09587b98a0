"""The convolutional encoder."""

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.algorithm import Termination
from viterbium.sim_model.arrays import Bits
from viterbium.sim_model.code import Code
from viterbium.sim_model.description import Description
from viterbium.sim_model.errors import InputError


def convolve(code: Code, bits: Bits, history: Bits | None = None) -> Bits:
    """Encode ``(..., steps)`` bits to ``(..., steps, n)``.

    ``history`` holds the ``K - 1`` bits that came before, oldest first; zeros by default.
    """
    steps = bits.shape[-1]
    if history is None:
        history = np.zeros((*bits.shape[:-1], code.memory), np.uint8)
    line = np.concatenate([history, bits], axis=-1)
    outputs = []
    for generator in code.generators:
        output = np.full(bits.shape, generator < 0, np.uint8)
        for tap in range(code.constraint_length):
            if abs(generator) >> tap & 1:
                output ^= line[..., tap : tap + steps]
        outputs.append(output)
    return np.stack(outputs, axis=-1)


def encode(description: Description, payload: npt.ArrayLike) -> Bits:
    """Append the CRC, terminate and encode: ``(..., bits)`` to ``(..., steps, n)``.

    Nothing is punctured yet: ``description.puncture.remove`` does that.

    Examples
    --------
    >>> description = Description(Code.parse("7,5"), termination="truncated")
    >>> encode(description, [1, 0, 0, 1]).tolist()
    [[1, 1], [1, 0], [1, 1], [1, 1]]
    """
    code = description.code
    bits = description.add_crc(payload)
    if description.termination == Termination.TAIL_BITING:
        if bits.shape[-1] < code.memory:
            raise InputError(f"a tail-biting frame needs {code.memory} bits or more")
        return convolve(code, bits, bits[..., -code.memory :])
    tail = np.zeros((*bits.shape[:-1], description.tail), np.uint8)
    return convolve(code, np.concatenate([bits, tail], axis=-1))
