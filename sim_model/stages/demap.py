"""From a constellation's points to a value for each of their bits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Reals, Symbols
from viterbium.sim_model.base.errors import InputError, require_size
from viterbium.sim_model.base.options import option
from viterbium.sim_model.base.rows import Rows
from viterbium.sim_model.channel.modulation import MODULATIONS, Modulation, Points
from viterbium.sim_model.channel.quantiser import quantise
from viterbium.sim_model.stages.gain import SAMPLE_BITS
from viterbium.sim_model.stages.quantise import samples_of
from viterbium.sim_model.streams.piece import Piece, Pieces
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, Stage, planned

_GAIN_POINTS = 512  # a stream's constellation is sized over this many at a time
_TRIALS = np.geomspace(0.75, 1.3, 23)
#: I and Q are signed integers of this width, with the nearest points at ±UNIT.
POINT_BITS = 8
UNIT = 16


@dataclass(frozen=True, kw_only=True)
class Modulated(Stage):
    """A stage that takes points. A frame starts on a new point."""

    takes = Kind.POINTS

    modulation: str | None = option(
        None,
        "The file holds points. A plain name has Wi-Fi's map with its code, or else 802.16's.",
        choices=MODULATIONS,
    )
    amplitude: float | None = option(
        None, "The points' RMS size. [automatic]", parse=float, metavar="X"
    )

    def check(self) -> None:
        require_size("`amplitude`", self.amplitude)
        if not self.modulation:
            raise InputError("`amplitude` is a constellation's size; add `modulation`, or drop it")

    @property
    def constellation(self) -> Modulation:
        """What ``modulation`` names."""
        return MODULATIONS[self.modulation or ""]

    def _sized(self, pieces: Pieces, convert: Callable[[Points, Any], npt.NDArray]) -> Pieces:
        """``convert`` the points, with the size of each frame or of each block of a stream."""

        def converted(rows: Points) -> npt.NDArray:
            return convert(rows, self.amplitude or constellation_size(self.constellation, rows))

        if self.input.frame:
            yield from (Piece.of_rows(converted(p.rows)[:, : self.output.frame]) for p in pieces)
            return
        blocks, previous = Rows((piece.values for piece in pieces), _GAIN_POINTS), np.zeros(0)
        for rows in blocks:
            previous = rows[-1]
            yield Piece(converted(rows).ravel())
        values = np.zeros(0)
        if len(blocks.rest):  # too few to size alone
            points = np.concatenate([previous, blocks.rest])
            values = converted(points[None]).reshape(len(points), -1)[len(previous) :].ravel()
        yield Piece.of_stream(values, last=True)


@dataclass(frozen=True, kw_only=True)
class Demapping(Modulated):
    """A stage that turns points into their symbols. Its inverse maps them.

    A stream that ``has_frames`` loses nothing to the symbols that fill its last point.
    """

    order = 10

    has_frames: bool = planned(False)

    def frame_taken(self, given: int) -> int:
        return -(-given // self.constellation.bits)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        modulation = self.constellation
        if self.input.frame:
            yield from (Piece.of_rows(modulation.modulate(piece.rows > 0)) for piece in pieces)
            return
        groups = Rows((piece.values > 0 for piece in pieces), modulation.bits)
        yield from (Piece(modulation.modulate(rows.ravel())) for rows in groups)
        if len(groups.rest) and not self.has_frames:
            run.warnings.append(
                f"{modulation.bits - len(groups.rest)} symbols fill the last point, and `decode` "
                "takes them for data unless it is given `frame`"
            )
        points = modulation.modulate(groups.rest) if len(groups.rest) else np.zeros(0, complex)
        yield Piece.of_stream(points, last=True)


@dataclass(frozen=True, kw_only=True)
class Demap(Demapping):
    """Max-log demapping at a fitted scale. The nearest points give ±unit, in the file's units."""

    name, gives = "demap", Kind.VALUES

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        demap, variance = self.constellation.demap, 2 * self.constellation.unit
        return self._sized(
            pieces, lambda rows, size: size * demap(rows / size, noise_variance=variance)
        )


@dataclass(frozen=True, kw_only=True)
class Digitise(Modulated):
    """Round points to the whole numbers that a core takes, as its converter would."""

    name, order, gives, host_only = "digitise", 0, Kind.POINTS, "it takes real numbers"

    def port_given(self, port: Port) -> Port:
        return replace(port, bits=POINT_BITS)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        gain, limit = UNIT / self.constellation.unit, 1 << POINT_BITS - 1

        def rounded(rows: Points, size: Any) -> Points:
            axes = np.ascontiguousarray(rows * (gain / size)).view(float)
            return np.rint(axes).clip(-limit, limit - 1).view(complex)

        return self._sized(pieces, rounded)


@dataclass(frozen=True, kw_only=True)
class FixedDemap(Demapping):
    """Max-log demapping as a core does it; see :func:`demap_levels`.

    Parameters
    ----------
    soft_bits
        The width of a level. With None, it gives samples for a gain control.
    modulations
        For a core: those from which each frame chooses. The model takes ``modulation``.
    is_wide
        Whether the core gives two symbols a clock.
    """

    name, gives = "fixed-demap", Kind.LEVELS

    soft_bits: int | None = planned()
    modulations: tuple[str, ...] = planned(())
    is_wide: bool = planned(False)

    def port_given(self, port: Port) -> Port:
        choices = {name: width for name, width in port.choices.items() if name != "modulation"}
        kind = Kind.LEVELS if self.soft_bits else Kind.SAMPLES
        return replace(port, kind=kind, bits=self.soft_bits or SAMPLE_BITS, choices=choices)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        for piece in pieces:
            points = np.stack([piece.values.real, piece.values.imag], axis=1)
            levels = demap_levels(self.constellation, points, self.output.bits)
            values = levels if self.soft_bits else samples_of(levels)
            if self.input.frame:
                yield Piece.of_rows(values.reshape(len(piece.ends), -1)[:, : self.output.frame])
            else:
                yield Piece.of_stream(values, piece.is_last)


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
