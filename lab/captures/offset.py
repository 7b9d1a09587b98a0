"""Finding a demodulator's DC offset, proving it by a trial decode, and removing it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import numpy.typing as npt

from viterbium.lab.captures.report import Totals
from viterbium.sim_model import Description, InputError, Link, Stage, Viterbi
from viterbium.sim_model.base.arrays import Reals
from viterbium.sim_model.base.seams import using
from viterbium.sim_model.streams.stage import Run
from viterbium.sim_model.sync.noise import noise_share

BIASED = 0.2  # a mean, in standard deviations, that costs a decoder several tenths of a dB
LARGEST_TRIAL_K = 9
TRIAL_VALUES = 1 << 14
#: The values at the start that an offset is measured on. A pipe's are passed on as they come.
_FILE_HEAD, _PIPE_HEAD = 1 << 18, 1 << 12
#: A pipe's head may hold no whole frame, so this many longer stretches are tried after it.
_PIPE_TRIES = 8
#: Values between trials, as a signal may start late. Most puncturing periods divide it.
_STRIDE = 60480
_BLOCK = 1 << 12


@contextmanager
def only_trying() -> Iterator[None]:
    """Give a trial up if its input is refused. It runs in the model, as compiling would not pay."""
    with suppress(InputError), using({}):
        yield


def trial_link(description: Description, stages: Sequence[Stage]) -> Link:
    """The link with a plain Viterbi decoder, which counts what it corrects."""
    return Link(replace(description, decoder=Viterbi(), status=True), stages)


def trial_totals(link: Link, arrays: Iterable[npt.NDArray], has_samples: bool) -> Totals:
    """The totals of the link's decoder in the model, for some points or values."""
    totals, run = Totals(), Run(has_samples=has_samples)
    run.decoder = totals.watching(lambda steps: link.decoder.receive(steps, run))
    stages = link.stages[: link.stages.index(link.decoder) + 1]
    for _ in run.receive(stages, link.received(arrays, run)):
        pass
    return totals


def misfit(link: Link, arrays: Iterable[npt.NDArray], has_samples: bool) -> float:
    """The share of symbols that a trial corrects: 0 for a clean signal, 1 or more for noise.

    It is raised by two standard deviations, so that a short trial proves nothing by chance.
    """
    assert isinstance(link.description, Description)
    totals = Totals()
    with only_trying():
        totals = trial_totals(trial_link(link.description, link.stages), arrays, has_samples)
    if totals.heard <= totals.bits:
        return math.inf
    in_noise = max(1.0, totals.heard * noise_share(round(totals.bits / totals.heard, 3)))
    return totals.status["corrected"] / in_noise + 2 / math.sqrt(in_noise)


def _rarer_sign(values: Reals) -> float:
    """The share of the unerased values that lie on the emptier side of 0."""
    below, above = int(np.sum(values < 0)), int(np.sum(values > 0))
    return min(below, above) / max(1, below + above)


class OffsetRemover:
    """Removes the values' mean, if they decode better without it.

    A payload of zeros has a mean too, so a trial must show that removing it helps. ``judge`` gives
    the :func:`misfit` of some values, and ``announce`` is told the offset once it is proved.
    A ``frame`` has that many values, or 0 in a stream.
    """

    def __init__(
        self, judge: Callable[[Reals], float], announce: Callable[[float], None], frame: float = 0
    ) -> None:
        self._judge, self._announce = judge, announce
        self._span = min(max(TRIAL_VALUES, round(2.2 * frame)), _FILE_HEAD)  # holds a whole frame
        self._offset, self._has_erasures = 0.0, True

    def centred(self, pieces: Iterator[Reals], is_live: bool) -> Iterator[Reals]:
        """The values without their offset. A live pipe's first values keep it, and do not wait."""
        rest = np.zeros(0)
        for size in [_PIPE_HEAD, *[self._span] * _PIPE_TRIES] if is_live else [_FILE_HEAD]:
            head = np.zeros(0)
            for piece in chain([rest], pieces):
                if is_live and len(piece):
                    yield piece[: size - len(head)]
                if len(head := np.concatenate([head, piece])) >= size:
                    break
            rest = head[size * is_live :]
            if (len(head) >= size or not is_live) and self._prove(head[:size].clip(-1e100, 1e100)):
                self._announce(self._offset)
                yield from self._while_it_lasts(chain([rest], pieces))
                return
        yield from chain([rest], pieces)

    def _prove(self, head: Reals) -> bool:
        # Among levels that count up from 0, a 0 is the surest level and no erasure.
        self._has_erasures = not head.any() or _rarer_sign(head) > 0
        heard = self._heard(head)
        if not len(heard) or abs(heard.mean()) <= BIASED * heard.std():
            return False
        self._offset = float(heard.mean())
        return any(self._helps(head[at : at + self._span]) for at in range(0, len(head), _STRIDE))

    def _helps(self, given: Reals) -> bool:
        centred = self._shifted(given)
        # Long runs of one sign fit any code, so only symbols that look like data prove anything.
        if _rarer_sign(centred) < 0.35 or np.mean(np.diff(centred > 0)) < 0.2:
            return False
        if (after := self._judge(centred)) >= 1:
            return False
        return _rarer_sign(given) < 0.1 or after < self._judge(given) - 0.05

    def _heard(self, values: Reals) -> Reals:
        return values[values != 0] if self._has_erasures else values

    def _shifted(self, values: Reals) -> Reals:
        return values - self._offset * ((values != 0) | (not self._has_erasures))

    def _while_it_lasts(self, pieces: Iterator[Reals]) -> Iterator[Reals]:
        """Shift each block, unless the last block's mean was nearer to 0 than to the offset."""
        block, lasts = np.zeros(0), True
        for piece in pieces:
            parts = np.split(piece, range(_BLOCK - len(block), len(piece), _BLOCK))
            for index, part in enumerate(parts):
                parts[index] = self._shifted(part) if lasts else part
                if len(block := np.concatenate([block, part])) == _BLOCK:
                    if len(heard := self._heard(block)):
                        lasts = heard.mean() / self._offset > 0.5
                    block = block[:0]
            yield np.concatenate(parts)
