"""Viterbi decoding of one long frame or stream, in bounded memory and still vectorised.

Stretches of the frame run side by side. Each guesses its first path metrics from a warm-up, and
runs again if the stretch before it ends on others. So the result is exactly that of one pass.
"""

import math

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Symbols, erased
from viterbium.sim_model.base.seams import seam
from viterbium.sim_model.decoders.algorithm import LongFrameDecoder, Status
from viterbium.sim_model.decoders.viterbi.frames import Schedule
from viterbium.sim_model.decoders.viterbi.trellis import add_compare_select, start_metrics

#: With this many states, one stretch already fills numpy's loops.
_WIDE = 2048


@seam
def open_long_frame(schedule: Schedule) -> LongFrameDecoder:
    """It gives the same bits as :func:`decode_frames`, however the symbols are cut."""
    return _LongFrame(schedule)


class _LongFrame:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._undecided = erased(0, schedule.code.n)
        no_costs = schedule.costs(self._undecided[None])
        self._metrics = start_metrics(schedule.code, no_costs, known_start=schedule.known_start)

    def feed(self, symbols: Symbols, last: bool) -> tuple[Bits, Status]:
        """Take ``(steps, n)`` symbols, and return the bits now decided."""
        schedule = self._schedule
        undecided = np.concatenate(
            [self._undecided, schedule.with_tail(symbols) if last else symbols]
        )
        decided = [np.zeros(0, np.uint8)]
        while blocks := len(schedule.block_ends(len(undecided) - last)):
            batches = -(-blocks // max(1, schedule.batch_steps // schedule.block))
            blocks = -(-blocks // batches)
            decided.append(self._decide(undecided, blocks))
            undecided = undecided[len(decided[-1]) :]
        if last:
            decided.append(schedule.decide_all(schedule.costs(undecided[None]), self._metrics)[0])
        self._undecided = undecided
        return np.concatenate(decided), {}

    def _decide(self, symbols: Symbols, blocks: int) -> Bits:
        """Decide ``blocks`` blocks from the start of ``symbols``."""
        schedule, code = self._schedule, self._schedule.code
        count = 1 if code.states >= _WIDE else math.isqrt(blocks * schedule.block // 4)
        warm_up_blocks = -(-2 * schedule.depth // schedule.block)
        count = max(1, min(count, blocks // (warm_up_blocks + 1)))
        steps, length = blocks * schedule.block, -(-blocks // count) * schedule.block
        count, span = -(-steps // length), length + schedule.depth
        # Erasures fill the last stretch, and what is decided past its own steps is dropped.
        own = steps - (count - 1) * length
        symbols = np.concatenate([symbols[: steps + schedule.depth], erased(length - own, code.n)])
        ends = schedule.block_ends(span)
        stretches = np.lib.stride_tricks.sliding_window_view(symbols, span, axis=0)
        costs = schedule.costs(stretches[: count * length : length].transpose(0, 2, 1))

        starts = start_metrics(code, costs, known_start=False)
        starts[:, :1] = self._metrics
        if count > 1:
            warm_up = costs[length - warm_up_blocks * schedule.block : length, :, :-1]
            warm_up, end = np.ascontiguousarray(warm_up), len(warm_up)
            starts[:, 1:] = add_compare_select(code, warm_up, starts[:, 1:], [end]).metrics[end]

        bits, finals = np.empty((count, length), np.uint8), np.empty_like(starts)
        keep = {length, own, *(ends if schedule.best_state else ())}
        stale = np.arange(count)
        while len(stale):
            forward = add_compare_select(
                code, costs.take(stale, axis=2), starts.take(stale, axis=1), keep
            )
            bits[stale] = schedule.decide_blocks(forward, ends)
            finals[:, stale] = forward.metrics[length]
            if stale[-1] == count - 1:
                self._metrics = forward.metrics[own][:, -1:]
            del forward
            stale = 1 + np.flatnonzero((starts[:, 1:] != finals[:, :-1]).any(axis=0))
            starts[:, 1:] = finals[:, :-1]
        return bits.ravel()[:steps]
