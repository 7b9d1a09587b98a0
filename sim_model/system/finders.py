"""Working out what the stages that find frames look for. Only the planner calls this."""

import numpy as np

from viterbium.sim_model.codes.puncture import UNPUNCTURED
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.stages.byte_interleave import ByteInterleave
from viterbium.sim_model.stages.differential import Differential
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.sync.acquisition import FAINT, HOLDS, Plan
from viterbium.sim_model.sync.locking import Comb
from viterbium.sim_model.sync.options import Syncing
from viterbium.sim_model.sync.sync_words import LONG_WORD
from viterbium.sim_model.sync.timeline import is_transparent
from viterbium.sim_model.sync.watch import Next, Watch
from viterbium.sim_model.system.request import Request

#: Fewer known steps than this would match too often by chance.
_FEWEST_KNOWN = 24
_CYCLIC_BYTES = 255


def has_whole_codewords(request: Request) -> bool:
    """Whether frames are unshortened Reed-Solomon words, which stay so if turned or inverted."""
    outer, sync = request.given(ReedSolomon), request.given(Syncing)
    bits = request.description.frame
    if not outer or not bits or request.given(ByteInterleave):
        return False
    bits += sync.words.shape[1] if sync and sync.keep_sync else 0
    return bits == 8 * _CYCLIC_BYTES * outer.rs_depth


def watch_for(request: Request, sync: Syncing, items: int) -> Watch | None:
    """Where to look for the next word after frames of ``items``, if that can show a slip.

    A shortened Reed-Solomon word shows one itself, and a short sync word proves too little.
    """
    outer, word, bits = request.given(ReedSolomon), sync.words.shape[1], request.description.frame
    if not word or not bits or sync.shortest_frame is not None or request.given(ByteInterleave):
        return None
    if not has_whole_codewords(request) if outer else Comb(sync.words, items, items).teeth > 1:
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
