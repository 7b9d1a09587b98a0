"""Gray-coded BPSK, QPSK, 16-QAM and 64-QAM as in IEEE 802.16 and 802.11, and their demapping.

A point carries its bits in the order sent: the first half on I and the rest on Q, the sign first.
"""

import math
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Reals, as_bits
from viterbium.sim_model.base.errors import InputError

Points = npt.NDArray[np.complex128]


@dataclass(frozen=True)
class Modulation:
    """A square constellation with a mean energy of 1.

    On each axis a first bit of 0 is positive, as 802.16 has it, and a second bit of 0 is the
    inner half. 802.11 has the same points with every bit ``inverted``.

    Examples
    --------
    >>> qam = MODULATIONS["16qam"]
    >>> (qam.modulate([0, 1, 1, 0]) / qam.unit).round().tolist()
    [(3-1j)]
    """

    name: str
    bits: int
    inverted: bool = False

    @property
    def axes(self) -> int:
        """1 if only I is used, else 2."""
        return min(self.bits, 2)

    @property
    def axis_bits(self) -> int:
        """Bits on one axis."""
        return self.bits // self.axes

    @property
    def unit(self) -> float:
        """The distance from an axis to the nearest points; the others lie at its odd multiples."""
        return math.sqrt(3 / (self.axes * (4**self.axis_bits - 1)))

    @property
    def amplitudes(self) -> npt.NDArray[np.int64]:
        """Where each label lies on an axis, in units. A label's top bit is the first sent."""
        sizes = {1: [1], 2: [1, 3], 3: [3, 1, 5, 7]}[self.axis_bits]
        return np.array(sizes + [-size for size in sizes])[:: -1 if self.inverted else 1]

    def modulate(self, bits: npt.ArrayLike) -> Points:
        """Map ``(..., bits)`` to ``(..., points)``, filling the last point with zeros."""
        sent = as_bits(bits)
        sent = np.pad(sent, [(0, 0)] * (sent.ndim - 1) + [(0, -sent.shape[-1] % self.bits)])
        labels = sent.reshape(*sent.shape[:-1], -1, self.axes, self.axis_bits)
        places = self.amplitudes[labels @ (1 << np.arange(self.axis_bits)[::-1])] * self.unit
        return places @ np.array([1, 1j][: self.axes], complex)

    def demap(
        self, points: npt.ArrayLike, *, noise_variance: npt.ArrayLike = 0.5, exact: bool = False
    ) -> Reals:
        """Turn ``(..., points)`` into ``(..., bits)`` log-likelihood ratios; higher means 1.

        ``noise_variance`` is that of one axis, for all points or for each. By default only the
        nearest point with a 0 and the nearest with a 1 count (max-log), and the variance is then
        a mere scale.
        """
        received = np.asarray(points, complex)
        variance = np.asarray(noise_variance, float)
        if not (variance > 0).all():
            raise InputError("the noise variance must be above 0")
        places = np.stack([received.real, received.imag][: self.axes], axis=-1)
        scale = 1 / (2 * variance[..., None])
        # Minus the squared distance to each amplitude, without the term that all of them share.
        scores = [(2 * places - a) * a * scale for a in self.amplitudes * self.unit]
        combine = np.logaddexp if exact else np.maximum
        ratios = [
            combine.reduce([s for label, s in enumerate(scores) if label >> bit & 1])
            - combine.reduce([s for label, s in enumerate(scores) if not label >> bit & 1])
            for bit in reversed(range(self.axis_bits))
        ]
        return np.stack(ratios, axis=-1).reshape(*received.shape[:-1], -1)


#: A plain name is 802.16's map here; as an option beside Wi-Fi's code, it stands for Wi-Fi's.
MODULATIONS = {
    prefix + name: Modulation(prefix + name, bits, inverted)
    for prefix, inverted in (("", False), ("wifi-", True), ("wimax-", False))
    for name, bits in (("bpsk", 1), ("qpsk", 2), ("16qam", 4), ("64qam", 6))
}
