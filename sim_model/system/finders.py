"""Working out what the stages that find frames look for. Only the planner calls this."""

import numpy as np

from viterbium.sim_model.codes.puncture import UNPUNCTURED
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.stages.byte_interleave import ByteInterleave
from viterbium.sim_model.stages.differential import Differential
from viterbium.sim_model.stages.randomise import Randomise
from viterbium.sim_model.stages.reed_solomon import CYCLIC_BYTES, ReedSolomon
from viterbium.sim_model.sync.acquisition import FAINT, HOLDS, Plan
from viterbium.sim_model.sync.locking import Comb
from viterbium.sim_model.sync.options import Syncing
from viterbium.sim_model.sync.sync_words import LONG_WORD
from viterbium.sim_model.sync.timeline import is_transparent
from viterbium.sim_model.sync.watch import Next, Watch
from viterbium.sim_model.system.request import Request

#: Fewer known steps than this would match too often by chance.
_FEWEST_KNOWN = 24
#: Bytes of a codeword that must be left out for a randomiser to spoil any shifted frame.
_SAFELY_SHORT = 3


def bytes_left_out(request: Request) -> int | None:
    """Of each Reed-Solomon word, if frames are such. A whole one stays so if turned or inverted."""
    outer, sync = request.given(ReedSolomon), request.given(Syncing)
    bits = request.description.frame
    if not outer or not bits or request.given(ByteInterleave):
        return None
    bits += sync.words.shape[1] if sync and sync.keep_sync else 0
    return CYCLIC_BYTES - bits // (8 * max(outer.rs_depth, 1))


def watch_for(request: Request, sync: Syncing, items: int) -> Watch | None:
    """Where to look for the next word after frames of ``items``, if that can show a slip.

    A shortened, randomised Reed-Solomon word shows one itself. A short sync word proves too little,
    unless the codewords are whole.
    """
    outer, word, bits = request.given(ReedSolomon), sync.words.shape[1], request.description.frame
    if not word or not bits or sync.shortest_frame is not None or request.given(ByteInterleave):
        return None
    left_out = bytes_left_out(request)
    if (left_out or 0) >= _SAFELY_SHORT and request.given(Randomise):
        return None
    if left_out != 0 and Comb(sync.words, items, items).teeth > 1:
        return None
    lost_bytes = outer.code.reach * outer.rs_depth if outer else 0
    return Watch.of(word, items, lost_bytes=lost_bytes, per_bit=items / bits)


def acquisition_plan(request: Request, code: Description) -> Plan | None:
    """The plan, if the link's sync word can be found in the symbols, before the decoder."""
    sync = request.given(Syncing)
    if not (sync and sync.is_plain and code.frame):
        return None
    if code.code.n != 2 or code.code.feedback or code.puncture != UNPUNCTURED:
        return None
    if len(word := sync.words[0]) < max(LONG_WORD, _FEWEST_KNOWN + code.code.memory):
        return None
    has_outer, transparent = bool(request.given(ReedSolomon)), is_transparent(code.code)
    inverted = Next.INVERTED if transparent else Next.CHANGED
    # With a transparent code, any other change leaves garbage, which Reed-Solomon notices.
    changed = Next.UNSEEN if has_outer and transparent else Next.CHANGED
    if request.given(Differential):  # each word then comes with either polarity
        word, inverted = np.bitwise_xor.accumulate(word), Next.IN_PLACE
        changed = changed if transparent else Next.UNSEEN
    watch, least = watch_for(request, sync, code.frame), FAINT if has_outer else HOLDS
    return Plan(code.code, code.soft_bits, word, code.frame, least, watch, (inverted, changed))
