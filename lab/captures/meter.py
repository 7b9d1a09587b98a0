"""Estimating Es/N0 from the soft values alone, and saying what a running receiver sees."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from viterbium.lab.progress import counted
from viterbium.sim_model import Link, Piece
from viterbium.sim_model.base.arrays import Reals
from viterbium.sim_model.base.rows import Rows
from viterbium.sim_model.streams.stage import Run
from viterbium.sim_model.sync.find import Finding

#: Values are summed in blocks. A frame that comes out this many blocks late has no estimate.
_BLOCK, _KEPT_BLOCKS = 16, 1 << 19
#: The values that a live estimate covers, and the least that it tells from noise.
_LIVE_VALUES, _LEAST_LIVE_DB = 1 << 13, -3
_CLEANEST_DB = 40
#: So many values stay in the processor's cache.
_AT_ONCE = 1 << 15


class Meter:
    """The second and fourth moments of a link's input, which give its signal and its noise."""

    def __init__(self, link: Link, first_symbol: int) -> None:
        self._link, self._first_symbol = link, first_symbol
        self._moments, self._blocks = np.zeros((_KEPT_BLOCKS, 2)), 0  # a ring, and its count
        self._next = 0.0  # where the next frame starts, if frames follow each other

    def passing(self, arrays: Iterable[Reals]) -> Iterator[Reals]:
        """The same values. Points are not measured."""
        rest = np.zeros(0)
        for values in arrays:
            if not np.iscomplexobj(values):
                parts = np.split(values, range(_AT_ONCE, len(values), _AT_ONCE))
                rows = Rows([rest, *parts], _BLOCK)
                for blocks in rows:
                    self._keep_moments(blocks)
                rest = rows.rest
            yield values

    def _keep_moments(self, blocks: Reals) -> None:
        powers = np.square(blocks.clip(-1e70, 1e70))
        places = (self._blocks + np.arange(len(blocks))) % _KEPT_BLOCKS
        self._moments[places, 0] = np.einsum("ij->i", powers) / _BLOCK
        self._moments[places, 1] = np.einsum("ij,ij->i", powers, powers) / _BLOCK
        self._blocks += len(blocks)

    def of_frames(self, frames: Piece) -> list[float | None]:
        """For each of these, which are the link's next frames."""
        link = self._link
        if not (link.payload_bits and link.output.frame):
            return [None] * len(frames.ends)
        lengths = frames.lengths * link.payload_bits / link.output.frame / link.rate
        starts = self._next + lengths.cumsum() - lengths
        self._next += lengths.sum()
        if "symbol_offset" in frames.status:
            starts = (frames.status["symbol_offset"] - self._first_symbol).clip(min=0)
        return list(map(self._es_n0_db, starts, starts + lengths))

    def _es_n0_db(self, start: float, stop: float) -> float | None:
        first, end = math.ceil(start / _BLOCK), min(int(stop // _BLOCK), self._blocks)
        if not self._blocks - _KEPT_BLOCKS <= first < end:
            return None
        second, fourth = self._moments[np.arange(first, end) % _KEPT_BLOCKS].mean(axis=0)
        signal = math.sqrt(max(0, (3 * second**2 - fourth) / 2))
        if not signal:
            return None
        noise = max(second - signal, signal / 2 / 10 ** (_CLEANEST_DB / 10))
        return round(10 * math.log10(signal / noise / 2), 1)

    def reading(self, run: Run, good_frames: int) -> str:
        """What the receiver sees now, in a line."""
        end, meters = self._blocks * _BLOCK, run.meters
        es_n0 = self._es_n0_db(max(0, end - _LIVE_VALUES), end)
        has_signal = es_n0 is not None and es_n0 >= _LEAST_LIVE_DB
        parts = [f"Es/N0 {es_n0} dB" if has_signal else "no clear signal"] * bool(end)
        if search := self._link.find(Finding):
            quality = meters.get("word_quality", 0)
            parts.insert(0, "locked" if quality and meters.get("good") else "not locked")
            parts.append(f"word {quality}/{search.plan.sure + 1}")
        if "signal_size" in meters:
            parts.append(f"size {meters['signal_size']:.0f}")
        if "symbol_errors" in meters:
            parts.append(f"{meters['symbol_errors']:,} symbol errors")
        return ", ".join([*parts, counted(good_frames, "good frame")])
