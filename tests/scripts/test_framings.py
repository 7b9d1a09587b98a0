"""Satellites' framings: real captures, transmitters that are not ours, and the tools around."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from reedsolo import RSCodec

from tests import air
from tests.marks import soak_all_but
from viterbium.lab import decode_file, make_link
from viterbium.sim_model.channel.awgn import noise_sigma

CAPTURES = {
    "aausat-4-with-sync": "aausat-4",
    "ao40-ao73": "ao40",
    "ao40-short-smog-p": "ao40-short",
    "ax100-innosat-2": "ax100",
    "ccsds-rs-astrocast": "ccsds-rs --rs-depth 5",
    "u482c-au03": "u482c",
    "u482c-gomx-1": "u482c",
    "usp-orbicraft-z": "usp",
    "voyager-1": "voyager-1",
}


def hex_lines(viterbium, line):
    return viterbium(f"decode {line} --output-format hex").lines


@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_gives_its_frames(viterbium, framings, name):
    lines = hex_lines(
        viterbium, f"{framings / name}/soft.s8 --link {CAPTURES[name]} --engine model"
    )
    assert lines == (framings / name / "expected.hex").read_text().lower().split()


@pytest.mark.parametrize("name", soak_all_but(CAPTURES, "ax100-innosat-2"))
def test_so_it_does_on_the_whole_core(viterbium, framings, name):
    line = f"{framings / name}/soft.s8 --link {CAPTURES[name]}"
    expected = (framings / name / "expected.hex").read_text().lower().split()
    assert hex_lines(viterbium, f"{line} --engine rtl") == expected
    assert viterbium(f"compare {line}").lines[0].startswith("rtl equals the model")


def plain(bits):
    return 2.0 * np.array(bits) - 1


def terminated(bits, code="171,-133", tail=6):
    return air.symbols_of([*bits, *[0] * tail], code)


def usp(data):
    header = {48: "719D83C953422DFA", 223: "24C8D69C061778AF"}[len(data)]
    return [*plain(air.bits_of("5072F64B2D90B1F5" + header)), *terminated(air.ccsds_frame(data))]


def aausat(data):
    head = air.bits_of(b"OZ4CUB" + {92: b"\x59", 31: b"\xa6"}[len(data)])
    return [*plain(head), *terminated(air.ccsds_frame(data, dual=False), tail=8)]


def ao40(data):
    sync, (count, rows, columns) = [1] * 7, {256: (65, 80, 65), 128: (80, 51, 52)}[len(data)]
    while len(sync) < count:
        sync.append(sync[-4] ^ sync[-7])
    items = [*plain(sync), *terminated(air.ccsds_frame(data, len(data) // 128, dual=False))]
    sent = np.full(rows * columns, -1.0)
    for n, item in enumerate(items):
        sent[rows * (n % columns) + n // columns] = item
    return sent


def ax100(data, count=None):
    head = [*air.bits_of("930B51DE"), *air.golay(count or len(data) + 32)]
    return plain([*head, *air.ccsds_frame(data, dual=False)])


def u482c(data, flags=None):
    flags = (0x700 if len(data) <= 94 else 0x600) if flags is None else flags
    frame = np.frombuffer(bytes(air.CCSDS_RS.encode(data) if flags & 0x400 else data), np.uint8)
    bits = air.bits_of(frame ^ air.ccsds_sequence(len(frame)) if flags & 0x200 else frame)
    body = terminated(bits, "133,171", tail=8) if flags & 0x100 else plain(bits)
    return [*plain([*air.bits_of("C3AA6655"), *air.golay(flags | len(body) // 8)]), *body]


def ccsds_rs(data):
    return plain([*air.bits_of("1ACFFC1D"), *air.ccsds_frame(data)])


def goes(frames):
    bits = [[*air.bits_of("1ACFFC1D"), *air.ccsds_frame(data, 4)] for data in frames]
    return air.symbols_of(np.bitwise_xor.accumulate(np.ravel(bits)))


def voyager(frames):
    code, bits = RSCodec(nsym=32, fcr=1, prim=0x11D, generator=2), []
    for data in frames:
        words = np.array([code.encode(data[first::4]) for first in range(4)], np.uint8)
        bits += [*air.bits_of(words.T.ravel()), *[0] * 32]
    return air.symbols_of(bits, "-133,171")


def in_turn(frame):
    return lambda frames: np.concatenate([frame(data) for data in frames])


#: By the link: its transmitter, and the bytes in some frames.
SENDERS = {
    "usp": (in_turn(usp), [48, 223, 48]),
    "aausat-4": (in_turn(aausat), [31, 92, 31]),
    "ao40": (in_turn(ao40), [256] * 2),
    "ao40-short": (in_turn(ao40), [128] * 3),
    "ax100": (in_turn(ax100), [4, 223, 100, 222]),
    "u482c": (in_turn(u482c), [4, 94, 95, 223]),
    "ccsds-rs": (in_turn(ccsds_rs), [223] * 3),
    "goes-hrit": (goes, [892] * 2),
    "voyager-1": (voyager, [828] * 2),
}


def on_air(symbols, rng, sigma=0.3):
    noise = rng.normal(0, 1, (2, 701))
    air.samples_of(32 * np.concatenate([noise[0], rng.normal(symbols, sigma), noise[1]])).tofile(
        "in.s8"
    )


@pytest.mark.parametrize("link", SENDERS)
def test_a_link_sends_and_receives_as_another_transmitter_sends(viterbium, link):
    (send, sizes), rng = SENDERS[link], np.random.default_rng(1)
    head = bytes.fromhex("03915ED3") * (link == "voyager-1")
    frames = [head + rng.bytes(size - len(head)) for size in sizes]
    on_air(-(symbols := send(frames)), rng)
    assert hex_lines(viterbium, f"in.s8 --link {link} --engine model") == [f.hex() for f in frames]
    Path("in.hex").write_text("\n".join(frame.hex() for frame in frames))
    assert viterbium(f"encode in.hex --link {link} -o ours.f32").status == 0
    assert np.array_equal(np.fromfile("ours.f32", "<f4"), symbols)


def test_each_flag_of_a_header_turns_its_stage_off(viterbium):
    rng = np.random.default_rng(2)
    frames = {flags << 8: rng.bytes(20 + 3 * flags) for flags in range(8)} | {0x200: rng.bytes(255)}
    on_air(np.concatenate([u482c(data, flags) for flags, data in frames.items()]), rng, 0.1)
    lines, line = [data.hex() for data in frames.values()], "in.s8 --link u482c --engine model"
    result = viterbium(f"decode {line} --output-format hex")
    assert (
        result.lines == lines[4:] and "4 of 8 frames had their only check turned off" in result.err
    )
    assert hex_lines(viterbium, f"{line} --unchecked-frames") == lines


def test_no_noise_is_good_even_if_unchecked_frames_are_wanted(viterbium):
    on_air(np.zeros(400_000), np.random.default_rng(3), 1)
    assert viterbium("decode in.s8 --link u482c --unchecked-frames --engine model").status == 1


def test_a_frame_that_its_header_makes_too_long_is_not_good(viterbium):
    """Reed-Solomon corrects it into the codeword with zeros after it."""
    on_air(ax100(bytes(range(50)), count=85), np.random.default_rng(4))
    result = viterbium("decode in.s8 --link ax100 --engine model")
    assert result.status == 1 and "may have slipped" in result.err


def test_headers_that_cannot_be_used_are_counted(viterbium):
    on_air(
        np.concatenate([ax100(bytes(range(n))) for n in (50, 200, 60)]), np.random.default_rng(4)
    )
    result = viterbium("decode in.s8 --link ax100 --frame 1000 --output-format hex")
    assert len(result.lines) == 2 and "1 of the sure sync words had a header" in result.err


def test_a_links_file_describes_a_new_header(viterbium):
    Path("own.toml").write_text(
        'code = "none"\nsync-word = "D391D391"\nheader = "0F0F=64, 3C96=160"\nframe = 160\n'
        'crc = "CRC-16/XMODEM"\n'
    )
    Path("in.hex").write_text("0123456789ab\n" + "5a" * 18 + "\n11\n")
    assert "zeros fill 1 of" in viterbium("encode in.hex --link own.toml -o in.s8").err
    lines = hex_lines(viterbium, "in.s8 --link own.toml --payload-only --engine model")
    assert lines == ["0123456789ab", "5a" * 18, "110000000000"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--link usp --header 12=x", "as in 59=992,A6=504"),
        ("--link usp --header golay,colour=1", "as in 59=992,A6=504"),
        ("--link usp --header 12=640,345=2040", "--header takes up to 8 words of one length"),
        ("--link usp --header 59", "as in 59=992,A6=504"),
        ("--link ax100 --header 59=2040,A6=80", "count bits, not bytes"),
        ("--link ax100 --header 59=2040,0x59=640", "one word two lengths"),
        ("--link ax100 --align live", "--align needs a convolutional code"),
        ("--code none --sync-word 930B51DE --header golay", "--sync-word needs --frame"),
        ("--link ccsds --reed-solomon=", "must be one of"),
        ("--link usp --frame 1000", "such as --frame 640"),
        ("--link usp --rs-depth 2", "one codeword"),
        ("--link usp --termination tail-biting", "--termination zero-tail"),
        ("--link ax100 --header golay,code=0x180", "each flag one other bit"),
        ("--link ccsds --header golay", "one uncoded --sync-word"),
        ("--link ccsds --unchecked-frames", "--header"),
        ("--link ao40 --interleaver block=8x65", "one block of 5,197 symbols"),
        ("--link ao40 --interleaver block=520x10", "even distances"),
        ("--link ccsds --nrz s", "needs --differential"),
        ("--link ccsds-rs --rate 3/4", "no convolutional code"),
        ("--link ccsds --reed-solomon 255,223,field=0x11B,first=1", "primitive"),
        ("--link ccsds --reed-solomon 255,223,field=0x11D,first=1,step=5", "no factor"),
        ("--link ccsds --reed-solomon 255,255,field=0x11D,first=1", "N - K"),
        ("--link ccsds --reed-solomon 255,223,field=0x11D", "its first root"),
        ("--link ccsds --rs-unprotected 4", "as in 0,4"),
        ("--link usp -o x.cadu", "cadu is for frames of one length"),
        ("--link ccsds -o x.cadu --all-frames", "whole, good frame"),
    ],
)
def test_refusals(viterbium, options, words):
    Path("in.s8").write_bytes(bytes(9000))
    result = viterbium(f"decode in.s8 {options} --engine model")
    assert result.status == 2 and words in result.err


@pytest.mark.parametrize(
    ("length", "parity", "field", "first", "step"),
    [(255, 32, 0x11D, 1, 1), (40, 7, 0x12B, 200, 2), (9, 2, 0x187, 0, 11), (255, 64, 0x171, 5, 1)],
)
def test_reed_solomon_over_any_field(viterbium, length, parity, field, first, step):
    generator = 1
    for _ in range(step):
        generator = generator << 1 ^ field * (generator >> 7)
    code, rng = (
        RSCodec(parity, fcr=first, prim=field, generator=generator),
        np.random.default_rng(5),
    )
    data = [rng.bytes(length - parity) for _ in range(5)]
    words = np.array([code.encode(each) for each in data], np.uint8)
    for word in words:
        word[rng.permutation(length)[: parity // 2]] ^= rng.integers(1, 256, parity // 2, np.uint8)
    np.pad(words, [(0, 0), (3, 1)], constant_values=0x55).tofile("in.packed")
    spelt = f"{length},{length - parity},field={field:#x},first={first},step={step}"
    line = f"in.packed --code none --reed-solomon {spelt} --rs-unprotected 3,1"
    for engine in ("model", "native"):
        assert hex_lines(viterbium, f"{line} --engine {engine}") == [each.hex() for each in data]


def test_soft_files_are_read_and_cadus_written(viterbium):
    rng = np.random.default_rng(6)
    frames = [rng.bytes(892) for _ in range(3)]
    on_air(goes(frames), rng, 0.8)
    Path("in.s8").rename("pass.soft")
    assert "corrected by" in viterbium("decode pass.soft --link goes-hrit -o out.cadu").err
    expected = [np.packbits(air.ccsds_frame(data, 4)) ^ air.ccsds_sequence(1020) for data in frames]
    assert Path("out.cadu").read_bytes() == b"".join(
        b"\x1a\xcf\xfc\x1d" + bytes(e) for e in expected
    )


@pytest.mark.parametrize("kept_blocks", [1 << 19, 4150], ids=["all kept", "the ring wraps"])
def test_a_report_has_each_frames_es_n0(viterbium, monkeypatch, kept_blocks):
    monkeypatch.setattr("viterbium.lab.captures.meter._KEPT_BLOCKS", kept_blocks)
    rng, wanted = np.random.default_rng(7), [9, 0, 4, 12]
    frames = np.split(goes([rng.bytes(892) for _ in wanted]), len(wanted))
    noisy = [rng.normal(each, noise_sigma(db, 1)) for each, db in zip(frames, wanted, strict=True)]
    np.concatenate([np.zeros(30_999), *noisy]).astype("<f4").tofile("in.f32")
    viterbium("decode in.f32 --link goes-hrit --skip 500 --report r.json")
    found = [frame["es_n0_db"] for frame in json.loads(Path("r.json").read_text())["frames"]]
    assert found == pytest.approx(wanted, abs=0.4)


def pass_with_gaps(rng):
    """Noise, a signal that is not ours, and then frames."""
    frames = [[*air.bits_of("1ACFFC1D"), *air.ccsds_frame(rng.bytes(223))] for _ in range(6)]
    parts = [np.zeros(24_000), plain(rng.integers(0, 2, 24_000)), air.symbols_of(np.ravel(frames))]
    return [air.samples_of(32 * rng.normal(part, 0.6)) for part in parts]


def test_a_pipe_says_what_the_receiver_sees(monkeypatch):
    parts = [part.tobytes() for part in pass_with_gaps(np.random.default_rng(8))]
    parts, lines, (reading, writing) = [*parts, parts[-1][:9000]], [], os.pipe()

    def watch(line):
        """The next part arrives once the last has been seen."""
        lines.append(line)
        if parts:
            os.write(writing, parts.pop(0))
            if not parts:
                os.close(writing)

    watch("")
    with open(reading) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        decode_file("-", make_link("ccsds", status=True), format="s8", dc_offset=0, watch=watch)
    del lines[0]
    assert lines[0].startswith("not locked, no clear signal") and "0 good frames" in lines[0]
    assert any(line.startswith("not locked, Es/N0 1.") for line in lines)
    assert lines[-1].startswith("locked, Es/N0 1.") and "symbol errors" in lines[-1]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--link ccsds --rs-depth 4", "--differential,"),
        ("--link goes-hrit --rs-basis conventional", "--rs-basis dual,"),
        ("--link goes-hrit --rs-depth 1", "--rs-depth 4"),
        ("--link usp", "--link goes-hrit,"),
        ("--link goes-hrit --format s16", "--format s8,"),
    ],
)
def test_advice_has_been_tried_on_the_file(viterbium, options, advice):
    rng = np.random.default_rng(9)
    on_air(np.concatenate([np.zeros(150_000), goes([rng.bytes(892) for _ in range(14)])]), rng)
    result = viterbium(f"decode in.s8 {options}")
    assert result.status == 1 and f"try {advice}" in result.err


def test_a_carrier_before_each_burst_is_not_blamed_on_the_randomiser(viterbium):
    rng = np.random.default_rng(11)
    bursts = [[*[100] * 3001, *32 * ax100(rng.bytes(223))] for _ in range(3)]
    np.array(bursts, np.int8).tofile("in.s8")
    assert (
        "try --agc gain --dc-offset 0, which gives 3" in viterbium("decode in.s8 --link ax100").err
    )


def test_noise_gets_no_advice(viterbium):
    on_air(np.zeros(20_000), np.random.default_rng(10), 1)
    result = viterbium("decode in.s8 --link ccsds")
    assert result.status == 1 and "try" not in result.err
