"""The list Viterbi model against brute force."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from tests.sim_model.paths import noise, path_metric
from viterbium.sim_model import ERASED, Code, Crc, Description, InputError, ListViterbi, decode
from viterbium.sim_model.decoders.list_decoding import best_paths
from viterbium.sim_model.decoders.list_decoding.time_limit import reserved_clocks, try_clocks

K5 = Code.parse("23,35")
CRC2, CRC3, CRC8 = Crc(2, 0b11), Crc(3, 0b011, init=5, xorout=6), Crc(8, 0x07)
TERMINATIONS = ["zero-tail", "tail-biting"]


def describe(termination, size, code=K5, crc=CRC3, time_limit=None, **options):
    decoder = ListViterbi(survivors=size, time_limit=time_limit)
    return Description(code, termination=termination, crc=crc, decoder=decoder, **options)


def ranking(description, symbols, bits):
    """Every path of one frame in the list's order, with no trellis: `(paths, metrics)`."""
    memory, every_path = description.code.memory, list(product((0, 1), repeat=bits))
    metric = dict(zip(every_path, path_metric(description, symbols, every_path), strict=True))
    free = bits if description.tail else bits - memory  # the others spell the start state

    @cache
    def best_ending_in(end):
        """Of equal paths, the one with a 0 in the last place where they differ."""
        if len(end) == bits:
            return end
        return min(best_ending_in((0, *end)), best_ending_in((1, *end)), key=metric.get)

    @cache
    def key(path):
        for place in range(free):
            if (parent := best_ending_in(path[place + 1 :])) != path:
                return metric[path], 1, key(parent), -place
        return metric[path], 0, path[free:][::-1]

    paths = sorted(every_path, key=key)
    return np.array(paths), [metric[path] for path in paths]


@pytest.mark.parametrize("termination", TERMINATIONS)
@pytest.mark.parametrize(
    ("code", "soft_bits", "bits", "size"),
    [("7,5", 1, 11, 1024), ("7,5", 3, 3, 16), ("25,33,-37", 8, 10, 100), ("23,35", 2, 9, 5)],
)
def test_the_list_is_a_brute_force_ranking_ties_included(termination, code, soft_bits, bits, size):
    description = describe(termination, size, Code.parse(code), soft_bits=soft_bits)
    symbols = noise(description, (6, bits + description.tail))
    symbols[0] = ERASED
    found = description.decoder.candidates(description, symbols)
    for index, frame in enumerate(symbols):
        paths, metrics = ranking(description, frame, bits)
        assert np.array_equal(found.bits[index], paths[:size])
        assert found.metrics[index].tolist() == metrics[:size]
        assert np.array_equal(found.crc_ok[index], CRC3.check(paths[:size]))


def test_passes_that_do_not_fit_in_memory_are_made_again(monkeypatch):
    description = describe("tail-biting", 200)
    symbols = noise(description, (3, 12))
    roomy = description.decoder.candidates(description, symbols)
    monkeypatch.setattr(best_paths, "_FRAME_MARGINS", 1)
    assert np.array_equal(description.decoder.candidates(description, symbols).bits, roomy.bits)


@pytest.mark.parametrize("termination", TERMINATIONS)
@pytest.mark.parametrize(("size", "crc"), [(4, CRC3), (300, CRC8)])
def test_the_first_path_that_passes_is_delivered_or_else_the_best(termination, size, crc):
    description = describe(termination, size, crc=crc, soft_bits=2)
    symbols = noise(description, (frames := 40 + 1200 // size, 20))
    decoded = decode(description, symbols)
    lists, _, passes = description.decoder.candidates(description, symbols)
    assert np.array_equal(decoded.status["crc_ok"], passes.any(axis=1))
    assert np.array_equal(decoded.status["rank"], passes.argmax(axis=1) + 1)
    assert np.array_equal(decoded.frames, lists[np.arange(frames), passes.argmax(axis=1)])
    assert decoded.status["rank"].max() > 0.8 * size and not passes.any(axis=1).all()


def test_a_tail_biting_frame_makes_passes_only_from_states_that_could_matter(monkeypatch):
    description, opened = describe("tail-biting", 64, Code.parse("171,133"), CRC8), []
    supply = best_paths.PathList.supply
    monkeypatch.setattr(best_paths.PathList, "supply", lambda *a: opened.append(supply(*a)))
    rng = np.random.default_rng(1)
    sent = 15 * description.encode(rng.integers(0, 2, (200, 40)))
    decode(description, np.clip(sent + rng.normal(0, 5.5, sent.shape), 0, 15).round().astype(int))
    assert 0 < len(opened) < 200


@pytest.mark.parametrize(("spare", "size"), [(0, 4), (-1, 3)])
def test_a_time_limit_cuts_the_list_and_flags_the_frame(spare, size):
    short = describe("zero-tail", size, max_frame=20)
    limit = reserved_clocks(short) + sum(try_clocks(short, 20, n) for n in (1, 2, 3)) + spare
    limited = replace(short, decoder=ListViterbi(survivors=99, time_limit=limit))
    symbols = noise(short, (60, 20))
    ours, theirs = decode(limited, symbols), decode(short, symbols)
    assert np.array_equal(ours.bits, theirs.bits) and "gave_up" not in theirs.status
    assert np.array_equal(ours.status["gave_up"], 1 - theirs.status["crc_ok"])


def test_the_stated_share_of_pure_noise_passes_and_a_large_one_is_warned_of():
    wide, narrow = (
        describe("zero-tail", 1024, crc=Crc(16, 0x1021)),
        describe("zero-tail", 32, crc=CRC8),
    )
    passed = decode(narrow, noise(narrow, (1500, 40))).status["crc_ok"].mean()
    assert narrow.decoder.false_accepts(narrow) == pytest.approx(passed, rel=0.2)
    assert "12% of frames" in narrow.decoder.advice(narrow)[0] and not wide.decoder.advice(wide)


def test_an_erased_frame_is_not_good_though_its_bits_pass():
    description = Description(K5, frame=40, crc=Crc(16, 0x1021), decoder=ListViterbi())
    decoded = decode(description, np.full((44, 2), ERASED))
    assert description.passes_crc(decoded.bits) and not decoded.status["crc_ok"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(decoder=ListViterbi()), "give `crc`"),
        (dict(crc=CRC2, decoder=ListViterbi(survivors=1025)), "from 2 to 1024"),
        (dict(crc=CRC2, termination="truncated", decoder=ListViterbi()), "not offer"),
        (dict(crc=CRC2, decoder=ListViterbi(time_limit=100)), "`max_frame=512`, `time_limit` must"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        Description(K5, frame=40, **options)


@pytest.mark.parametrize(
    ("symbols", "message"),
    [
        (np.zeros((9, 3), int), "shaped"),
        (np.zeros((9, 2)), "whole levels"),
        ([[0, 0]], "steps"),
        ([[[0, 0]] * 9, [[0, 0]] * 8], "differ in length"),
    ],
)
def test_candidates_are_refused_for_what_is_no_frame(symbols, message):
    description = describe("zero-tail", 4)
    with pytest.raises(InputError, match=message):
        description.decoder.candidates(description, symbols)


def test_candidates_are_refused_for_another_decoders_description():
    with pytest.raises(InputError, match="whose `decoder` this is"):
        ListViterbi(survivors=8).candidates(describe("zero-tail", 4), np.zeros((20, 2), int))
