"""From a constellation's points to a value for each of their bits."""

import logging
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Reals, Symbols
from viterbium.sim_model.base.errors import InputError, require_size
from viterbium.sim_model.base.options import option
from viterbium.sim_model.base.rows import Rows
from viterbium.sim_model.channel.modulation import MODULATIONS, Modulation, Points
from viterbium.sim_model.channel.quantiser import quantise
from viterbium.sim_model.stages.piece import Kind, Piece, Pieces
from viterbium.sim_model.stages.stage import Chain, Run, Stage

log = logging.getLogger(__name__)

_GAIN_POINTS = 512  # a stream's constellation is sized over this many at a time
_TRIALS = np.geomspace(0.75, 1.3, 23)
#: I and Q are signed integers of this width, with the nearest points at ±UNIT.
POINT_BITS = 8
UNIT = 16


@dataclass(frozen=True, kw_only=True)
class Demap(Stage):
    """Max-log demapping, at a scale that is fitted to the points. A frame starts on a new point."""

    name, order, takes, gives = "demap", 10, Kind.POINTS, Kind.VALUES
    host_only = (
        "it fits its scale to the points; the receiver core demaps at a fixed scale, so drop it"
    )

    modulation: str | None = option(
        None,
        "The file holds points. A plain name has Wi-Fi's map with its code, or else 802.16's.",
        choices=MODULATIONS,
    )
    amplitude: float | None = option(
        None, "The points' RMS size. [automatic]", parse=float, metavar="X"
    )

    def check(self, chain: Chain) -> None:
        require_size("`amplitude`", self.amplitude)
        if not self.modulation:
            raise InputError("`amplitude` is a constellation's size; add `modulation`, or drop it")

    @property
    def constellation(self) -> Modulation:
        """What ``modulation`` names."""
        return MODULATIONS[self.modulation or ""]

    def frame_taken(self, given: int, chain: Chain) -> int:
        return -(-given // self.constellation.bits)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        if run.chain.takes_frames:
            sent = run.chain.frame_before(self.order + 1)
            yield from (Piece.of_rows(self._demap(piece.rows)[:, :sent]) for piece in pieces)
            return
        blocks, previous = Rows((piece.values for piece in pieces), _GAIN_POINTS), np.zeros(0)
        for rows in blocks:
            previous = rows[-1]
            yield Piece(self._demap(rows).ravel())
        values = np.zeros(0)
        if len(blocks.rest):  # too few to size alone
            ending = self._demap(np.concatenate([previous, blocks.rest])[None])
            values = ending[0, -len(blocks.rest) * self.constellation.bits :]
        yield Piece.of_stream(values, last=True)

    def _demap(self, rows: Points) -> Reals:
        """Each row at its own scale. The nearest points give ±unit, in the file's units."""
        modulation = self.constellation
        size = self.amplitude or constellation_size(modulation, rows)
        return modulation.demap(rows / size, noise_variance=2 * modulation.unit) * size

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        modulation = self.constellation
        if run.chain.takes_frames:
            yield from (Piece.of_rows(modulation.modulate(piece.rows > 0)) for piece in pieces)
            return
        groups = Rows((piece.values > 0 for piece in pieces), modulation.bits)
        yield from (Piece(modulation.modulate(rows.ravel())) for rows in groups)
        if len(groups.rest) and not run.chain.description.frame:
            log.warning(
                f"{modulation.bits - len(groups.rest)} symbols fill the last point, and `decode` "
                "takes them for data unless it is given `frame`"
            )
        points = modulation.modulate(groups.rest) if len(groups.rest) else np.zeros(0, complex)
        yield Piece.of_stream(points, last=True)


def constellation_size(modulation: Modulation, points: Points) -> Reals:
    """The root-mean-square size of the grid that fits each row of ``(rows, points)`` best.

    A short row's power depends on its data, so it only centres the search.
    """
    places = np.abs(np.concatenate([points.real, points.imag][: modulation.axes], axis=-1))
    power = np.sqrt(np.mean(np.square(places), axis=-1, keepdims=True) * modulation.axes)
    power = np.where(power > 0, power, 1.0)
    if modulation.axis_bits == 1:
        return power
    misfits = []
    for trial in _TRIALS:
        unit = power * trial * modulation.unit
        nearest = np.minimum(places // (2 * unit) * 2 + 1, modulation.amplitudes.max())
        misfits.append(np.square(places - nearest * unit).sum(axis=-1))
    return power * _TRIALS[np.argmin(misfits, axis=0)][:, None]


def demapper_step(soft_bits: int) -> float:
    """One level, in the units of I and Q: a power of two that clips at 2 or 4 times ``UNIT``."""
    return UNIT * (2 if soft_bits <= 3 else 4) / (1 << soft_bits - 1)


def demap_levels(modulation: Modulation, points: npt.ArrayLike, soft_bits: int) -> Symbols:
    """Max-log demapping of ``(points, 2)`` integers, I then Q, to a row of levels.

    Each ratio is the difference between the squared distances to the nearest points with a 0 and
    with a 1, over ``4 * UNIT``; so it is exact. On a boundary it is 0, an erasure.

    Examples
    --------
    >>> from viterbium.sim_model.channel.modulation import MODULATIONS
    >>> demap_levels(MODULATIONS["16qam"], [[48, -16]], soft_bits=4).tolist()
    [0, 10, 10, 5]
    """
    places = np.asarray(points, np.int64)[:, : modulation.axes, None]
    distances = np.square(places - modulation.amplitudes * UNIT)
    labels = np.arange(len(modulation.amplitudes))
    ratios = [
        distances[..., labels >> bit & 1 == 0].min(-1)
        - distances[..., labels >> bit & 1 == 1].min(-1)
        for bit in reversed(range(modulation.axis_bits))
    ]
    values = np.stack(ratios, axis=-1).ravel() / (4 * UNIT)
    return quantise(values, soft_bits, step=demapper_step(soft_bits))
