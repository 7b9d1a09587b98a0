"""From a payload to coded bits, and on through noise to a decoder's input."""

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Bits, Symbols, as_bits
from viterbium.sim_model.channel.awgn import awgn, payload_rate
from viterbium.sim_model.channel.quantiser import quantise, step_for
from viterbium.sim_model.decoding.description import Description, require_description


def encode(description: Description, payload: npt.ArrayLike) -> Bits:
    """Append the CRC, terminate and encode: ``(..., bits)`` to ``(..., steps, n)``.

    Nothing is punctured yet: ``description.puncture.remove`` does that.

    Examples
    --------
    >>> from viterbium.sim_model import Code
    >>> description = Description(Code.parse("7,5"), termination="truncated")
    >>> encode(description, [1, 0, 0, 1]).tolist()
    [[1, 1], [1, 0], [1, 1], [1, 1]]
    """
    require_description(description)
    return description.encode(payload)


def transmit(
    description: Description, payload: npt.ArrayLike, *, ebn0_db: float, rng: np.random.Generator
) -> Symbols:
    """Encode ``(..., bits)``, puncture, add noise, quantise, depuncture: ``(..., steps, n)``."""
    bits = as_bits(payload)
    coded = encode(description, bits)
    rate = payload_rate(description, bits.shape[-1])
    received = awgn(description.puncture.remove(coded), ebn0_db=ebn0_db, rate=rate, rng=rng)
    step = step_for(description.decoder.step_scale(description.soft_bits), description.soft_bits)
    symbols = quantise(received, description.soft_bits, step=step)
    return description.puncture.restore(symbols, *coded.shape[-2:])
