"""The cores that find frames, and those that cut and terminate them, each against its model."""

from functools import partial

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.stages import at_ends, frames_of, named, singles, stage_of, symbol_pairs
from tests.air import bits_of, golay, symbols_of, turned
from tests.marks import soak
from viterbium.hdl.parts.frame_queue import FrameQueue
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.payloads import bit_payloads, framed, step_payloads, wide_payloads
from viterbium.lab import make_link
from viterbium.sim_model import ERASED, Piece, quantise
from viterbium.sim_model.sync.watch import Next

WORD, INVERTED = "1ACFFC1D", "E53003E2"
CHECKED = {"crc": "CRC-8/SMBUS"}


def steps_of(steps, **status):
    return framed(step_payloads(steps), **status)


def wide_steps(lanes, steps, **status):
    """What a last beat has in its unused places is not checked."""
    beats, _ = wide_payloads(steps, np.zeros(len(steps), np.uint8), lanes)
    if beats[-1]["unused"]:
        del beats[-1]["steps"]
    return [*beats[:-1], beats[-1] | status]


#: By the stage: the beats of its input, and of a frame of its output.
BEATS = {
    "acquire": (lambda levels: symbol_pairs(levels, filler=0), steps_of),
    "uncoded-sync": (singles, singles),
    "header-sync": (singles, singles),
    "lock": (bit_payloads, bit_payloads),
}


def check_search(tmp_path, link, name, streams, **bench):
    """Return the beats that the model gives for each stream, once the core has given them too."""
    model, core = stage_of(link, name, **{"marks": None} if name == "lock" else {})
    taken, given = BEATS[name]
    if (lanes := link.decoder.lanes) > 1:
        taken, given = partial(symbol_pairs, filler=0, lanes=lanes), partial(wide_steps, lanes)
    found = [frames_of(model(Piece.of_stream(each, True)), core, given) for each in streams]
    sent = [beat for stream in streams for beat in taken(stream)]
    check_core(tmp_path, core, sent, [beat for beats in found for beat in beats], **bench)
    return found


def runs(word, frame, rng):
    """Frames in a row, and words that cut a frame short or come late."""
    lengths = [[frame] * 3, [9], [frame - 5], [frame // 2 + 2, frame], [frame + 20]]
    return [np.concatenate([[*word, *rng.integers(0, 2, n)] for n in run]) for run in lengths]


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"differential": True, **CHECKED}, "1"),
        ({"acs_units": 4, "keep_sync": True}, "1"),
        ({"rate": "3/4", **CHECKED}, "110110"),
        soak({"sync_word": "034776C7272895B0", "soft_bits": 6}, "1"),
        soak({"soft_bits": 1}, "1"),
        soak({"soft_bits": 2, "code": "171,133,165", "differential": True}, "1"),
        ({"lanes": 4, "frame": 72, "differential": True, **CHECKED}, "1"),
        soak({"lanes": 8, "frame": 72, **CHECKED}, "1"),
        soak({"lanes": 2, "frame": 72, "rate": "3/4", **CHECKED}, "110110"),
    ],
    ids=["either NRZ", "one port", "3/4", "long", "hard", "1/3", "lanes", "8 lanes", "lanes 3/4"],
)
def test_acquire(tmp_path, options, pattern):
    link = make_link(**{"code": "dvb-s", "align": "live", "sync_word": WORD, "frame": 71} | options)
    rng, parts, word = np.random.default_rng(2), [], named(link, "trim").words[0]
    sigmas = [0.2, 1.0, 0.8, 1.3, 0.3, 1.1, 0.9, 0.2, 0.9, 0.4]
    for index, bits in enumerate(
        runs(word, frame := link.description.frame, rng) + runs(word, frame, rng)
    ):
        if options.get("differential"):
            bits = np.bitwise_xor.accumulate(bits ^ index // 3 % 2)
        symbols = symbols_of([0] * index + [*bits], str(link.description.code), pattern)
        symbols = rng.normal(symbols, sigmas[index] * (1 if pattern == "1" else 0.6))
        parts += [turned(symbols[index % 2 :], *rng.integers((4, 2))), [0] * (index % 3)]
    levels = quantise(np.concatenate(parts), link.description.soft_bits)
    whole = 2 * (named(link, "acquire").plan.whole + 6)
    streams = [levels[: len(levels) // 2 * 2 - 1], levels[20:300], levels[:1]]
    streams += [levels[:length] for length in range(whole - 3, whole)]
    found = check_search(tmp_path, link, "acquire", streams, patience=2000)
    assert set(at_ends(found[0], "doubtful")) == {0, 1}


def test_a_search_that_leaps_misses_no_faint_word_and_no_rival(tmp_path):
    link = make_link(code="k3", align="live", sync_word=WORD, frame=400, lanes=4, **CHECKED)
    parts, rng = [], np.random.default_rng(2)
    # The symbols that are erased in each word, and the bits after it.
    script = [(0, 400), (54, 400), (56, 400), (0, 401), (40, 500), (0, 0), (0, 450)]
    script += [(0, 90), (0, 450), (30, 150), (34, 150), (0, 450), (0, 398), (0, 450)]
    for erased, length in script:
        parts.append(symbols_of([*bits_of(WORD), *rng.integers(0, 2, length)], "7,5"))
        parts[-1][64 - erased : 64] = 0
    streams = [quantise(np.concatenate(parts), 4)]
    (found,) = check_search(tmp_path, link, "acquire", streams, stalls=False, patience=2000)
    assert len(at_ends(found, "last")) >= 10 and set(at_ends(found, "doubtful")) == {0, 1}


def test_faint_words_and_rivals(tmp_path):
    link = make_link(code="k3", termination="zero-tail", sync_word=WORD, frame=70, **CHECKED)
    plan, parts, rng = named(link, "uncoded-sync").plan, [], np.random.default_rng(2)
    blind = plan.blind - 32
    # The symbols that are erased in each word, and those after it.
    script = [(0, 144), (27, 144), (28, 144), (0, 144), (31, 144), (32, 300), (0, blind)]
    script += [(0, 300), (0, 40), (8, 40), (9, 40), (12, 300), (16, 40), (12, 300), (16, 40)]
    script += [(11, 300), (16, 40), (16, 300), *[(0, 0)] * 12]
    for erased, length in script:
        parts.append(symbols := 2.0 * np.array([*bits_of(WORD), *rng.integers(0, 2, length)]) - 1)
        symbols[32 - erased : 32] = 0
    levels = quantise(np.concatenate([*parts, np.zeros(200)]), 4)
    (found,) = check_search(tmp_path, link, "uncoded-sync", [levels], stalls=False, patience=2000)
    assert at_ends(found, "follows")[:4] == [0, 1, 1, 1]


def test_a_word_too_soon_after_another_is_no_rival(tmp_path):
    link = make_link(
        code="none", sync_word=WORD, frame=128, reed_solomon="20,16,field=0x11D,first=0"
    )
    soonest = named(link, "uncoded-sync").plan.blind - 32
    streams = [
        quantise(2.0 * np.array([*bits_of(WORD), *[0] * gap, *bits_of(WORD), *[0] * 200]) - 1, 4)
        for gap in (soonest - 1, soonest)
    ]
    found = check_search(tmp_path, link, "uncoded-sync", streams, stalls=False, patience=2000)
    assert [len(at_ends(beats, "last")) for beats in found] == [1, 2]


def test_a_frame_may_overlap_another_of_whole_codewords(tmp_path):
    link = make_link(
        code="none", sync_word=WORD, frame=320, reed_solomon="40,24,field=0x11D,first=0"
    )
    watch, rng = named(link, "uncoded-sync").plan.watch, np.random.default_rng(1)
    cases = [
        (stream(320, 1 - watch.near, rng), Next.EARLY),
        (stream(320, -watch.near, rng), Next.OVERLAPS),
    ]
    cases = [(2.0 * bits - 1, meaning) for bits, meaning in cases]
    fainter, faint = ((2.0 * bits_of(WORD) - 1) * (np.arange(32) < n) for n in (20, 22))
    for gap, meaning in ((63, Next.OVERLAPS), (64, Next.UNSEEN)):
        cases.append((np.concatenate([fainter, [-1] * gap, faint, [-1] * 400]), meaning))
    check_watch(tmp_path, link, "uncoded-sync", [(quantise(each, 4), kind) for each, kind in cases])


def test_of_two_words_that_match_equally_the_first_is_taken(tmp_path):
    words = "1ACFFC1D", "1ACFFC1E"
    link = make_link(code="none", sync_word=",".join(words), frame=40, **CHECKED)
    symbols = 2.0 * np.array([*bits_of(WORD), *[0] * 40]) - 1
    symbols[30:32] = 0
    (found,) = check_search(tmp_path, link, "uncoded-sync", [quantise(symbols, 4)], patience=2000)
    assert len(at_ends(found, "last")) == 1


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


def check_watch(tmp_path, link, name, cases):
    streams, meanings = zip(*cases, strict=True)
    found = check_search(tmp_path, link, name, streams, stalls=False)
    assert [at_ends(beats, "next_word")[1] for beats in found] == list(meanings)


@pytest.mark.parametrize(("lanes", "frame"), [(1, 72), (4, 200), soak(8, 400)])
def test_the_watch_on_pairs(tmp_path, lanes, frame):
    link = make_link(
        code="ccsds", align="live", sync_word=WORD, frame=frame, lanes=lanes, **CHECKED
    )
    plan, rng = named(link, "acquire").plan, np.random.default_rng(1)
    cases = [(symbols_of(bits), meaning) for bits, meaning in streams_for(frame, plan.watch, rng)]
    one_lane_negated = cases[0][0].copy()
    one_lane_negated[4 * plan.length + 1 :: 2] *= -1
    cases.append((one_lane_negated, Next.CHANGED))
    cases.append((np.delete(cases[0][0], 4 * plan.length), Next.CHANGED))
    check_watch(tmp_path, link, "acquire", [(quantise(each, 4), kind) for each, kind in cases])


def test_the_watch_ignores_an_echo(tmp_path):
    """Under this code, half of the word matches again a beat later."""
    link = make_link(code="k3", align="live", sync_word=WORD, frame=72, **CHECKED)
    streams = (symbols_of(stream(72, 0, np.random.default_rng(seed)), "7,5") for seed in range(4))
    cases = [(quantise(each, 4, step=0.4), Next.IN_PLACE) for each in streams]
    check_watch(tmp_path, link, "acquire", cases)


def test_the_watch_on_bits(tmp_path):
    options = {"code": "dvb-s", "rate": "5/6", "align": "auto"}  # whose twins have other masks
    link, rng = make_link(sync_word=WORD, frame=72, **options), np.random.default_rng(2)
    lock = named(link, "lock")
    cases = streams_for(72, lock.plan.watch, rng)
    changed, first = cases[0][0].copy(), 2 * lock.plan.length
    changed[first:] ^= np.resize(lock.twins[0].mask, len(changed) - first)
    cases = [(bits.astype(np.uint8), kind) for bits, kind in (*cases, (changed, Next.CHANGED))]
    check_watch(tmp_path, link, "lock", cases)


@pytest.mark.parametrize(
    "options",
    [
        {"sync_word": "53,9A,C6", "keep_sync": True, "frame": 29, **CHECKED},
        {"sync_word": WORD, "frame": 30, "shortest_frame": 10},
        {"sync_word": "B8,47,47", "frame": 24, "code": "dvb-s", "rate": "5/6", "align": "live"},
        soak({"sync_word": "bits=0101100000", "frame": 1, "keep_sync": True}),
    ],
    ids=["in turn", "any length", "twins", "near words"],
)
def test_lock(tmp_path, options):
    link, rng, parts = make_link(**options), np.random.default_rng(5), []
    lock, longest = named(link, "lock"), options["frame"]
    masks = [(0,), (1,), *(twin.mask for twin in lock.twins)]
    for index in range(8):
        lengths = rng.integers(
            options.get("shortest_frame", longest) - 2 * ("shortest_frame" in options),
            longest + 1,
            3 + index,
        )
        words = lock.words[(index + np.arange(len(lengths))) % len(lock.words)]
        words ^= rng.random(words.shape) < 0.02 * index
        run = np.concatenate(
            [[*w, *rng.integers(0, 2, n)] for w, n in zip(words, lengths, strict=True)]
        )
        run ^= np.resize(masks[index % len(masks)], len(run))
        parts += [run, rng.integers(0, 2, index % 3 * 7)]
    bits, length = np.concatenate(parts).astype(np.uint8), lock.plan.length
    streams = bits, bits[:5], bits[: 3 * length - 1], bits[: 3 * length]
    found = check_search(tmp_path, link, "lock", streams, patience=2000)
    assert set(at_ends(found[0], "follows")) == {0, "shortest_frame" not in options}


def test_a_word_that_is_spread(tmp_path):
    options = {"sync_word": WORD, "sync_spread": True, "interleaver": "block=6x28", "frame": 65}
    link, rng = make_link(code="k3", termination="zero-tail", **options), np.random.default_rng(3)
    sent = Piece.join(list(link.noisy(rng.integers(0, 2, 3 * 65), 6, rng))).values
    levels = quantise(np.concatenate([rng.normal(size=40), -sent]), 4)
    found = check_search(tmp_path, link, "uncoded-sync", [levels, levels[:-1]], patience=2000)
    assert [len(at_ends(beats, "last")) for beats in found] == [3, 2]


@pytest.mark.parametrize("is_golay", [False, True], ids=["listed", "golay"])
def test_headers(tmp_path, is_golay):
    header = "golay,length=0x1F,code=0x100,reed-solomon=0x400" if is_golay else "59=48,A6=80,C3=96"
    options = {"code": "k3", "termination": "zero-tail", "sync_word": WORD, "header": header}
    link = make_link(frame=80, reed_solomon="10,8,field=0x11D,first=0", **options)
    rng, parts = np.random.default_rng(4), []
    # Each header, and the symbols that follow it. Some tell a frame that the link cannot have.
    heads = [(bits_of(each), count) for each, count in [("59", 100), ("C3", 20), ("A6", 164)] * 2]
    if is_golay:
        heads = [(golay(v), 8 * (v & 31)) for v in (0x50E, 0x406, 0x50F, 0x004, 0x405, 0x40A)]
    for index, (head, count) in enumerate(heads):
        symbols = 2.0 * np.array([*bits_of(WORD), *head, *rng.integers(0, 2, count)]) - 1
        parts.append(rng.normal(symbols * (-1) ** index, 0.6))
    parts[2][70] = 0
    levels = quantise(np.concatenate(parts), 4)
    streams = [levels[-len(parts[-1]) : -1], levels]
    found = check_search(tmp_path, link, "header-sync", streams, patience=9000, stalls=not is_golay)
    assert [len(at_ends(beats, "last")) for beats in found] == [0, 4]


def test_trim(tmp_path):
    link = make_link(align="live", sync_word=WORD, frame=21, keep_sync=True)
    (model, core), rng = stage_of(link, "trim", status={"count": 6}), np.random.default_rng(3)
    sent, expected = [], []
    for count, length in enumerate([69, 53, 54, 70]):
        cut = rng.integers(0, 2, length)
        sent += bit_payloads(cut, count=count)
        expected += bit_payloads(model(Piece.of_rows(cut[None]))[0].values, count=count)
    check_core(tmp_path, core, sent, expected)


def test_the_frame_queue_drops_void_frames(tmp_path):
    core, rng = FrameQueue(bit_layout({"count": 3, "void": 1}), "bit", 21), np.random.default_rng(3)
    sent, expected = [], []
    for count, length in enumerate([21, 1, 20, 21, 16, 1, 21]):
        frame = rng.integers(0, 2, length)
        sent += bit_payloads(frame, count=count, void=count % 3 == 1)
        expected += [beat | {"count": count} for beat in bit_payloads(frame)] * (count % 3 != 1)
    check_core(tmp_path, core, sent, expected)


@pytest.mark.parametrize("frame", [72, 20], ids=["watched", "too short to watch"])
def test_terminate(tmp_path, frame):
    link = make_link(code="13,-15", sync_word=INVERTED, frame=frame, coded_sync=True)
    (model, core), stage = stage_of(link, "terminate"), named(link, "terminate")
    assert ("next_word" in stage.input.status) == (frame == 72)
    rng, sent, expected = np.random.default_rng(4), [], []
    for kind in Next:
        steps = rng.integers(ERASED, 16, (stage.input.frame, 2)).astype(np.int16)
        status = {"doubtful": kind % 2} | ({"next_word": int(kind)} if frame == 72 else {})
        sent += [beat | status for beat in steps_of(steps)]
        piece = Piece.of_frames([steps], {name: [value] for name, value in status.items()})
        expected += frames_of(model(piece), core, steps_of)
    check_core(tmp_path, core, sent, expected)
