"""The watch for the next sync word, and the frames that a coded word terminates."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.stages import at_ends, frames_of, named, singles, stage_of, symbol_pairs
from tests.air import bits_of, symbols_of
from viterbium.hdl.parts.frame_queue import FrameQueue
from viterbium.hdl.parts.payloads import bit_payloads, framed, step_payloads
from viterbium.hdl.parts.series import Series
from viterbium.lab import make_link
from viterbium.sim_model import ERASED, Piece, quantise
from viterbium.sim_model.sync.acquisition import Acquisition
from viterbium.sim_model.sync.watch import Next

WORD, INVERTED = "1ACFFC1D", "E53003E2"


def slips(watch):
    """By how much a next word is late, at each edge of the watch, and what that means."""
    return [
        (0, Next.IN_PLACE),
        (1 - watch.slack, Next.IN_PLACE),
        (-watch.slack, Next.EARLY),
        (watch.slack - 1, Next.IN_PLACE),
        (watch.slack, Next.LATE),
        (watch.late - 1, Next.LATE),
        (watch.late, Next.UNSEEN),
        (-watch.early, Next.EARLY),
        (-watch.early - 1, Next.UNSEEN),
    ]


def stream(length, late_by, rng, word=WORD, fill=0):
    """Two frames, and the next `word` late by so many items, with a little of its frame."""
    words, lengths = map(bits_of, (WORD, WORD, word)), (length + fill, length + late_by, 6)
    parts = zip(words, lengths, strict=True)
    return np.concatenate([[*word, *rng.integers(0, 2, count)] for word, count in parts])


def streams_for(length, watch, rng):
    """Streams of bits, each with what the word after its second frame means."""
    return [
        *((stream(length, late_by, rng), meaning) for late_by, meaning in slips(watch)),
        (stream(length, 0, rng, INVERTED), Next.INVERTED),
        (stream(length, watch.slack, rng, INVERTED), Next.CHANGED),
        (stream(length, 0, rng, fill=8), Next.UNSEEN),
    ]


def test_acquire(tmp_path):
    link = make_link(code="ccsds", align="live", sync_word=WORD, frame=72)
    plan, rng = named(link, "acquire").plan, np.random.default_rng(1)
    streams = [(symbols_of(bits), meaning) for bits, meaning in streams_for(72, plan.watch, rng)]
    one_lane_negated = streams[0][0].copy()
    one_lane_negated[4 * plan.length + 1 :: 2] *= -1
    streams.append((one_lane_negated, Next.CHANGED))
    streams.append((np.delete(streams[0][0], 4 * plan.length), Next.CHANGED))
    sent, expected = [], []
    for symbols, meaning in streams:
        sent += symbol_pairs(levels := quantise(symbols, 4))
        cuts = Acquisition(plan).feed(levels, last=True)
        assert cuts[1].next_word == meaning
        for cut in cuts:  # one that is too short for a frame is dropped later, whatever it says
            *steps, last = step_payloads(cut.steps)
            is_whole = len(cut.steps) >= plan.lead + plan.frame
            expected += [*steps, last | ({"next_word": int(cut.next_word)} if is_whole else {})]
    check_core(tmp_path, stage_of(link, "acquire")[1], sent, expected)


def check_lock(tmp_path, link, name, streams, item, beats, **changes):
    model, lock = stage_of(link, name, **changes)
    queue = FrameQueue(lock.o.payload.shape(), item, named(link, name).comb.length)
    core, sent, expected = Series({"lock": lock, "queue": queue}), [], []
    for values, meaning in streams:
        piece = Piece.of_stream(values, True, position=np.arange(len(values)))
        frames = frames_of(model(piece), core, beats)
        assert at_ends(frames, "next_word")[1] == meaning
        sent, expected = sent + beats(values), expected + frames
    check_core(tmp_path, core, sent, expected)


def test_lock(tmp_path):
    options = {"code": "dvb-s", "rate": "5/6", "align": "live"}  # whose twins have other masks
    link, rng = make_link(sync_word=WORD, frame=72, **options), np.random.default_rng(2)
    comb = named(link, "lock").comb
    streams = streams_for(comb.frame, comb.watch, rng)
    mask = next(mask for mask in comb.masks if len(set(mask)) == 2)
    changed = streams[0][0].copy()
    changed[2 * comb.length :] ^= np.resize(mask, len(changed) - 2 * comb.length)
    streams.append((changed, Next.CHANGED))
    check_lock(tmp_path, link, "lock", streams, "bit", bit_payloads, marks=None)


def test_uncoded_sync(tmp_path):
    link = make_link(code="k3", termination="zero-tail", sync_word=WORD, frame=60, soft_bits=2)
    comb = named(link, "uncoded-sync").comb
    streams = streams_for(comb.frame, comb.watch, np.random.default_rng(3))
    streams = [(3 * bits.astype(np.int16), meaning) for bits, meaning in streams]
    check_lock(tmp_path, link, "uncoded-sync", streams, "symbol", singles)


@pytest.mark.parametrize("frame", [72, 20], ids=["watched", "too short to watch"])
def test_terminate(tmp_path, frame):
    link, rng = (
        make_link(code="13,-15", sync_word=INVERTED, frame=frame, coded_sync=True),
        np.random.default_rng(4),
    )
    (model, core), plan = stage_of(link, "terminate"), named(link, "terminate").plan
    assert bool(plan.watch) == (frame == 72)
    least, sent, expected = plan.lead + plan.frame, [], []
    # A cut whose next word is in place is whole. The others may end anywhere.
    cuts = [(plan.length, kind) for kind in Next]
    cuts += [(length, Next.EARLY) for length in (1, least - 1, least, least + 1, 5, least + 4)]
    for number, (length, kind) in enumerate([*cuts, cuts[0]]):
        steps = rng.integers(ERASED, 16, (length, 2)).astype(np.int16)
        status = {"doubtful": number % 2} | ({"next_word": int(kind)} if plan.watch else {})
        sent += framed(step_payloads(steps), **status)
        if length >= least:
            piece = Piece.of_frames([steps], {name: [value] for name, value in status.items()})
            expected += frames_of(model(piece), core, lambda f, **s: framed(step_payloads(f), **s))
    check_core(tmp_path, core, sent, expected)
