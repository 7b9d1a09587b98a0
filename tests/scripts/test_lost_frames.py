"""Inputs on which a simpler synchroniser loses frames, from a transmitter that is not ours."""

from pathlib import Path

import numpy as np
import pytest

from tests import air
from tests.marks import soak
from viterbium.sim_model.channel.awgn import noise_sigma

WORD = air.bits_of("1ACFFC1D")
RATES = {"1/2": "1", "2/3": "1101", "3/4": "110110", "7/8": "11010101100110"}


@pytest.fixture(params=["model", soak("rtl"), soak("rtl --lanes 8")])
def decoded(request, viterbium):
    """The good frames. On `rtl`, the whole core must give the model's too, if the link has one."""
    engine, _, lanes = request.param.partition(" ")

    def frames(values, options):
        if lanes and ("--link ccsds " not in f"{options} " or "--align auto" in options):
            pytest.skip("this link does not keep up with lanes")
        air.samples_of(values).tofile("in.s8")
        if engine == "rtl":
            assert "equals the model" in viterbium(f"compare in.s8 {options} {lanes}").lines[0]
        lines = viterbium(f"decode in.s8 {options} --engine {request.param} --report r.json").lines
        return [list(map(int, line)) for line in lines]

    return frames


def ccsds_frames(count, rng):
    payloads = rng.integers(0, 256, (count, 223), np.uint8)
    frames = [np.concatenate([WORD, air.ccsds_frame(payload)]) for payload in payloads]
    return frames, np.unpackbits(payloads, axis=1).tolist()


def noisy(symbols, ebn0_db, rate, rng):
    return 32 * rng.normal(symbols, noise_sigma(ebn0_db, rate))


@pytest.mark.parametrize("repeats", [False, True], ids=["random", "one message"])
def test_a_false_preamble_holds_no_lock(decoded, repeats):
    rng = np.random.default_rng(1)
    messages = np.resize(rng.integers(0, 2, (1 if repeats else 40, 276)), (40, 276))
    messages[:, :8] = air.bits_of("8B")
    messages[:, 20:37] = (71200 + np.arange(40)[:, None]) >> np.arange(17)[::-1] & 1
    sent = [air.with_crc24q(message).tolist() for message in messages]
    assert all(message[20:28] == sent[0][:8] for message in sent)
    symbols = air.symbols_of([*np.ravel(sent), *rng.integers(0, 2, 200)], "171,133")[30:]
    assert decoded(noisy(symbols, 10, 0.5, rng), "--link gps-cnav") == sent[1:]
    assert Path("r.json").read_text().count('"good": false') <= 1


@pytest.mark.parametrize(
    ("lost", "options"),
    [(100, ""), (2, ""), (1001, ""), (2, "--align auto"), (100, "--align auto")],
)
def test_a_slip_costs_only_its_own_frame(decoded, lost, options):
    rng = np.random.default_rng(2)
    frames, sent = ccsds_frames(10, rng)
    symbols = air.symbols_of(air.between_random_bits(frames, rng))
    symbols = np.delete(symbols, slice(slip := 400 + 4 * 4144 + 2000, slip + lost))
    assert decoded(noisy(symbols, 7, 0.43, rng), f"--link ccsds {options}") == sent[:4] + sent[5:]


@pytest.mark.parametrize("align", ["live", "auto"])
def test_so_it_does_in_frames_with_no_check(decoded, align):
    rng = np.random.default_rng(3)
    sent = rng.integers(0, 2, (10, 500)).tolist()
    symbols = air.symbols_of(air.between_random_bits([[*WORD, *each] for each in sent], rng))
    symbols = np.delete(symbols, slice(slip := 400 + 4 * 1064 + 500, slip + 100))
    options = f"--code ccsds --align {align} --sync-word 1ACFFC1D --frame 500"
    found = decoded(noisy(symbols, 7, 0.47, rng), options)
    assert found[:4] == sent[:4] and found[-5:] == sent[5:] and len(found) <= 10


@pytest.mark.parametrize("rate", ["2/3", "3/4", soak("7/8")])
def test_punctured_bursts(decoded, rate):
    rng, parts = np.random.default_rng(4), []
    frames, sent = ccsds_frames(60, rng)
    for frame in frames:
        bits = [*rng.integers(0, 2, 64 + rng.integers(7)), *frame]
        burst = noisy(air.symbols_of(bits, "171,133", RATES[rate]), 7, 0.57, rng)
        parts += [rng.normal(0, 32, rng.integers(200, 3000)), burst]
    assert decoded(np.concatenate(parts), f"--link ccsds --rate {rate}") == sent


def test_a_better_word_just_inside_a_lone_frame_gives_no_other_frame(decoded):
    """A whole codeword that is read nine bytes late passes Reed-Solomon too."""
    (frame,), sent = ccsds_frames(1, np.random.default_rng(7))
    frame[32 + 40 :][:32] = WORD
    symbols = 2.0 * np.concatenate([np.arange(64) % 2, frame, np.arange(400) // 3 % 2]) - 1
    symbols[64 + 20 : 64 + 32] = symbols[64 + 72 + 22 : 64 + 72 + 32] = 0
    found = decoded(32 * symbols, "--link ccsds-rs --agc gain")
    assert found == sent


@pytest.mark.parametrize(
    "options", ["--sync-word 7E --crc CRC-16/XMODEM", "--sync-word 2DD4 --differential"]
)
def test_a_lone_frame_with_a_short_word_and_no_code(viterbium, options):
    payload, options = "c5" * 48, f"--code none --frame {384 + 16 * ('crc' in options)} {options}"
    Path("in.hex").write_text(payload)
    viterbium(f"encode in.hex {options} -o in.s8")
    (line,) = viterbium(f"decode in.s8 {options} --output-format hex").lines
    assert line.startswith(payload)


def test_noise_seldom_matches_a_word_that_nothing_else_confirms(viterbium):
    """Exact matches would number 9."""
    air.samples_of(np.random.default_rng(6).normal(0, 30, 300_000)).tofile("in.s8")
    assert len(viterbium("decode in.s8 --code none --sync-word 2DD4 --frame 800").lines) <= 12


def test_a_short_uncoded_word_need_not_be_exact(decoded):
    rng, parts = np.random.default_rng(5), []
    sent = rng.integers(0, 2, (100, 256)).tolist()
    for bits in sent:
        coded = air.symbols_of(bits[-6:] + bits, "171,133")[12:]
        burst = noisy([*2.0 * air.bits_of("02B8DB") - 1, *coded], 4, 256 / 536, rng)
        parts += [rng.normal(0, 32, rng.integers(200, 1000)), burst]
    options = "--code 171,133 --sync-word 02B8DB --frame 256 --termination tail-biting"
    found = decoded(np.concatenate(parts), options)
    assert sum(bits in found for bits in sent) >= 97 and len(found) <= 100


@pytest.mark.parametrize(
    ("change", "options"),
    [(0, ""), (1, ""), (0, "--nrz s"), soak(0, "--rate 3/4"), soak(0, "--align auto")],
)
def test_either_kind_of_nrz(decoded, change, options):
    rng = np.random.default_rng(6)
    frames, sent = ccsds_frames(8, rng)
    levels = np.bitwise_xor.accumulate(air.between_random_bits(frames, rng) == change)
    symbols = air.symbols_of(levels, "171,133", RATES["3/4" if "3/4" in options else "1/2"])
    assert decoded(noisy(symbols, 7, 0.5, rng), f"--link ccsds --differential {options}") == sent
