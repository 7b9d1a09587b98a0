"""Finding a recorded stream's alignment, with hindsight, so that no frame is lost to the search.

The stream is judged in windows. One in which the decoder overrules few symbols keeps the
alignment. Elsewhere every alignment is decoded, and the cheapest sequence of them is chosen,
with a penalty for each change. The result does not depend on how the stream is cut into pieces.

Most windows of a good signal need no decoding, as a bound on their cost shows that they keep it.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import Indices, Symbols
from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.channel.quantiser import step_for
from viterbium.sim_model.codes.code import convolve
from viterbium.sim_model.decoders.depth import usual_depth
from viterbium.sim_model.decoders.viterbi.frames import Schedule, decode_frames
from viterbium.sim_model.decoders.viterbi.trellis import least_metrics, word_costs
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.sync.noise import noise_share, overruled, sureness
from viterbium.sim_model.sync.timeline import Alignment, Steps, Timeline
from viterbium.sim_model.sync.twins import require_short_period

_CELLS = 8  # in a window; a change falls between two cells
_LOOKAHEAD = 2  # windows that a search sees beyond the one that it decides
_HOLD = 0.3  # of noise_share(): a window that overrules less is surely aligned
_PENALTY = 4  # for a change, in symbols of ordinary sureness
_LARGEST_K = 11
_BATCH = 256  # windows that are decoded together, as numpy is slow on fewer
_BOUNDED_STATES = 1 << 15  # states side by side in one pass for bounds; more leave the cache
_STRETCH = 4  # windows that such a pass takes one after another


class AlignmentSearch:
    """Cuts a stream into steps, following its slips and its bursts."""

    left_over = 0

    def __init__(self, description: Description) -> None:
        code, soft_bits = description.code, description.soft_bits
        if code.constraint_length > _LARGEST_K:
            raise InputError(f"`align='auto'` takes K up to {_LARGEST_K}; use `skip` and `invert`")
        require_short_period(code, description.puncture)
        self._timeline = timeline = Timeline(description)
        self._alignments = timeline.alignments()
        #: Symbols that both alignments read at a change, so that neither burst loses its edge.
        self._overlap = depth = usual_depth(description)
        self._margin = depth // 2  # steps decoded on each side of a window
        lap = math.lcm(2, timeline.period)
        self._cell = lap * max(1, round(depth / 2 / lap))
        self._window = self._cell * _CELLS
        self._length = timeline.step_at(Alignment(), self._window)  # a window's steps
        self._reach = (self._margin + 2) * code.n
        self._schedule = Schedule(code, soft_bits, 1 << 20, False, False, False)
        self._hold = _HOLD * noise_share(float(description.rate))
        self._penalty = _PENALTY * max(1.0, 2 / float(step_for(1.0, soft_bits)) * (soft_bits > 1))
        # By (alignment, window): the sureness overruled in each cell, and all of the window's.
        self._costs: dict[tuple[int, int], tuple[npt.NDArray, int]] = {}
        # For each alignment: windows that fit it, unless their costs above say otherwise.
        self._screened = [range(0)] * len(self._alignments)
        self._current, self._next_window, self._next_step = 0, 0, 0

    def feed(self, symbols: Symbols, last: bool = False) -> list[Steps]:
        """Return the steps that are now settled, in one piece for each alignment."""
        timeline, pieces = self._timeline, []
        timeline.extend(symbols)
        known = -(-timeline.end // self._window) + _LOOKAHEAD
        known = known if last else (timeline.end - self._reach) // self._window
        while self._next_window + _LOOKAHEAD < known:
            window = self._next_window
            if not self._holds(window, known):
                for cell, choice in enumerate(self._search(window, known)):
                    if choice != self._current:
                        pieces += self._change(choice, window * self._window + cell * self._cell)
            self._next_window += 1
        settled = timeline.end if last else self._next_window * self._window
        pieces.append(self._read_to(settled))
        timeline.forget(settled - self._overlap - self._reach)
        self._costs = {key: v for key, v in self._costs.items() if key[1] >= self._next_window}
        return pieces

    def _read_to(self, position: int) -> Steps:
        timeline, alignment = self._timeline, self._alignments[self._current]
        first, stop = self._next_step, timeline.step_at(alignment, position)
        self._next_step = max(first, min(stop, timeline.whole_steps(alignment)))
        return timeline.read(alignment, first, self._next_step)

    def _change(self, choice: int, position: int) -> list[Steps]:
        ending = [self._read_to(position + self._overlap)] if position else []
        self._current = choice
        start = max(0, position - self._overlap)
        self._next_step = self._timeline.step_at(self._alignments[choice], start)
        return ending

    def _holds(self, window: int, known: int) -> bool:
        # The next window counts too, as a slip near this one's end costs little in it.
        return self._fits(window, known) and self._fits(window + 1, known)

    def _fits(self, window: int, known: int) -> bool:
        key = self._current, window
        if key not in self._costs and window not in self._screened[self._current]:
            self._screen(window, known)
        if key not in self._costs:
            return True
        cells, total = self._costs[key]
        return bool(cells.sum() <= self._hold * total)

    def _screen(self, first: int, known: int) -> None:
        """From ``first`` on, decode only the windows whose bound leaves a doubt."""
        most = _STRETCH * _BOUNDED_STATES // self._schedule.code.states
        bounds, totals = self._bounds(first, min(known - first, most))
        doubtful = first + np.flatnonzero(bounds > self._hold * totals)
        stop = doubtful[_BATCH] if len(doubtful) > _BATCH else first + len(bounds)
        self._screened[self._current] = range(first, stop)
        missing = [w for w in doubtful[:_BATCH].tolist() if (self._current, w) not in self._costs]
        if missing:
            self._decode([self._current], missing)

    def _bounds(self, first: int, count: int) -> tuple[Indices, Indices]:
        """For each window, the most that its decoding can overrule, and all of its sureness.

        Over a window and its margins, the least metric of a longer pass grows by at least the cost
        of the best path through them alone. That needs neither decisions nor a traceback.
        """
        code, soft_bits = self._schedule.code, self._schedule.soft_bits
        length, margins, stretches = self._length, 2 * self._margin, -(-count // _STRETCH)
        symbols = self._spans(self._current, first, stretches, _STRETCH)
        levels = np.ascontiguousarray(symbols.transpose(2, 1, 0))
        sure, is_one = sureness(levels, soft_bits), levels >= 1 << soft_bits - 1
        if sure[..., 0].size << soft_bits > np.iinfo(sure.dtype).max:
            sure = sure.astype(np.int32)
        starts = np.arange(_STRETCH) * length
        marks = [*starts, *starts + length + margins]
        least = least_metrics(code, word_costs(sure * is_one, sure * ~is_one), marks)
        own = sure[:, self._margin : -self._margin].reshape(code.n, _STRETCH, length, stretches)
        bounds, totals = least[_STRETCH:] - least[:_STRETCH], own.sum(axis=(0, 2), dtype=np.int32)
        return bounds.T.ravel()[:count], totals.T.ravel()[:count]

    def _search(self, window: int, known: int) -> list[int]:
        """The alignment of each cell of ``window``, on the cheapest way through what follows."""
        everyone = list(range(len(self._alignments)))
        cells = np.concatenate(
            [
                np.array([cells for cells, _ in self._cost(everyone, w, known)]).T
                for w in range(window, window + 1 + _LOOKAHEAD)
            ]
        )
        totals = np.full(len(everyone), np.inf if window else self._penalty / 4)
        totals[self._current] = 0
        history = []
        for cell in cells:
            best = int(totals.argmin())
            ceiling = totals[best] + self._penalty
            history.append((best, totals > ceiling))
            totals = np.minimum(totals, ceiling) + cell
        path = [int(totals.argmin())]
        for best, came_from_best in reversed(history[1:]):
            path.append(best if came_from_best[path[-1]] else path[-1])
        return path[::-1][:_CELLS]

    def _cost(self, choices: list[int], window: int, known: int) -> list[tuple[npt.NDArray, int]]:
        if missing := [choice for choice in choices if (choice, window) not in self._costs]:
            # numpy needs batches: decode ahead, in the hope that the same will be asked again.
            count = min(known - window, max(4, _BATCH // len(missing)))
            self._decode(missing, range(window, window + count))
        return [self._costs[choice, window] for choice in choices]

    def _spans(self, choice: int, first: int, count: int, windows: int = 1) -> Symbols:
        """``(count, steps, n)`` symbols: spans of so many ``windows``, each with its margins."""
        alignment, length = self._alignments[choice], windows * self._length
        margins = 2 * self._margin
        start = self._timeline.step_at(alignment, first * self._window) - self._margin
        symbols = self._timeline.read(alignment, start, start + count * length + margins).symbols
        spans = np.lib.stride_tricks.sliding_window_view(symbols, length + margins, axis=0)
        return spans[::length].transpose(0, 2, 1)

    def _decode(self, choices: list[int], windows: Sequence[int]) -> None:
        schedule, margin, rows = self._schedule, self._margin, np.array(windows) - windows[0]
        symbols = np.concatenate([self._spans(c, windows[0], rows[-1] + 1)[rows] for c in choices])
        coded = convolve(schedule.code, decode_frames(schedule, symbols))[:, margin:-margin]
        symbols = symbols[:, margin:-margin]
        shape = (len(symbols), _CELLS, -1)
        cells = overruled(symbols, coded, schedule.soft_bits).reshape(shape).sum(axis=2)
        totals = sureness(symbols, schedule.soft_bits).reshape(shape).sum(axis=(1, 2)).tolist()
        for key, own, total in zip(product(choices, windows), cells, totals, strict=True):
            self._costs[key] = own, total
