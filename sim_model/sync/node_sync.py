"""Node synchronisation as live hardware does it: try an alignment, count, try the next."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Bits, Flags, Symbols
from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.codes.feedback import message_of
from viterbium.sim_model.codes.puncture import depuncture
from viterbium.sim_model.decoders.depth import usual_depth
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.decoding.model import ModelEngine
from viterbium.sim_model.decoding.status import StatusTally
from viterbium.sim_model.sync.noise import noise_share
from viterbium.sim_model.sync.timeline import is_transparent
from viterbium.sim_model.sync.twins import require_only_polarity, require_short_period


@dataclass(frozen=True)
class SyncRules:
    """How a stream is judged.

    Attributes
    ----------
    steps, symbols
        The length of a window, in which the pattern repeats a whole number of times.
    limit
        The most corrected symbols in a good window.
    phases
        Symbols sent in one period of the pattern.
    forms
        Ways to read a pair. In a form's number, bit 0 negates the second symbol, bit 1 swaps the
        two first, and bit 2 negates the first.
    """

    steps: int
    symbols: int
    limit: int
    phases: int
    forms: int

    @classmethod
    def of(cls, description: Description) -> Self:
        """The rules for a stream of the Viterbi decoder."""
        decoder, n = description.decoder, description.code.n
        if description.termination != Termination.STREAM or decoder.rejoin_depth is None:
            raise InputError(
                "node synchronisation needs `termination='stream'` and `decoder='viterbi'`"
            )
        if description.crc:
            raise InputError("node synchronisation finds no frames, so it checks none; drop `crc`")
        require_short_period(description.code, description.puncture)
        fix = "node synchronisation cannot choose, so use `core='link'` with a `sync_word`"
        require_only_polarity(description.code, description.puncture, fix)
        # Long enough to judge by, and for one window to push the one before through the decoder.
        wanted = max(512, 8 * usual_depth(description), 4 * decoder.rejoin_depth + 128)
        period = description.puncture.period(n)
        periods, phases = -(-wanted // period), int(description.puncture.mask(period, n).sum())
        limit = int(noise_share(float(description.rate)) * periods * phases)
        forms = 4 if is_transparent(description.code) else 8
        return cls(periods * period, periods * phases, limit, phases, forms)


class Synchronised(NamedTuple):
    """The decoded bits, and for each whether the windows before it had found the alignment."""

    bits: Bits
    locked: Flags


def node_sync(description: Description, pairs: Symbols) -> Synchronised:
    """Decode ``(pairs, 2)`` levels, I then Q, whose alignment is unknown and may change.

    A window is bad if more than ``limit`` of its symbols were corrected. One bad window while
    searching, or two in a row while locked, move on: a symbol is dropped at the start of the next
    window but one, and after ``phases`` such moves the next form is taken. The window in between
    is not judged.
    """
    rules, code, n = SyncRules.of(description), description.code, description.code.n
    # Each window is encoded again from state 0, which a recursive encoder would never forget.
    description = description.without_feedback()
    top, total = (1 << description.soft_bits) - 1, pairs.size
    engine = ModelEngine(replace(description, status=False))
    windows: list[Symbols] = []
    bits, locks = np.zeros(0, np.uint8), [False]
    position = moves = 0
    locked = warned = stale = False

    def judge(window: int) -> bool:
        nonlocal locked, warned, stale
        tally = StatusTally(replace(description, status=True), frames=1)
        tally.add(windows[window][None], bits[None, window * rules.steps :][:, : rules.steps])
        bad = tally.finish({})["corrected"][0] > rules.limit
        move = not stale and bad and (warned or not locked)
        if not stale:
            locked, warned = not move, bad and not move
        stale = move
        locks.append(locked)
        return move

    while position < total:
        if len(windows) >= 2 and judge(len(windows) - 2):
            moves += 1
            position += position < total - 1
        form = moves // rules.phases % rules.forms
        places = np.arange(position, min(position + rules.symbols, total))
        symbols = pairs.ravel()[places ^ (form >> 1 & 1)]
        negate = np.where(places % 2, form & 1, form & 4).astype(bool) & (symbols != ERASED)
        symbols, position = np.where(negate, top - symbols, symbols), int(places[-1]) + 1
        if position < total:
            windows.append(description.puncture.restore(symbols, rules.steps, n))
        else:
            windows.append(depuncture(description.puncture, symbols, n))
        bits = np.concatenate([bits, engine.feed(windows[-1], position == total).bits])
    if len(windows) >= 2:
        judge(len(windows) - 2)
    return Synchronised(message_of(code, bits), np.repeat(locks, rules.steps)[: len(bits)])
