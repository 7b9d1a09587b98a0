"""Turbo codes in each subcommand, on each engine, and on real captures."""

import json
from binascii import crc_hqx
from pathlib import Path

import numpy as np
import pytest

from tests.boards.test_pins import board
from tests.marks import soak, soak_all_but
from viterbium.hdl import LinkCore
from viterbium.lab import make_link
from viterbium.lab.captures.pins import compare_on_pins
from viterbium.sim_model import Decoded, InputError, Piece
from viterbium.sim_model.codes.turbo import ccsds_turbo
from viterbium.sim_model.codes.turbo_interleavers import LTE_LENGTHS
from viterbium.sim_model.streams.stage import Run
from viterbium.toolchain.simulation.rtl import CompiledSimulation

LTE = "--code lte-turbo --frame 64"
MATCHED = f"{LTE} --rate-match 300 --redundancy-version 2"
OWN = "--code turbo --generators 7,5 --positions order.txt --rate 1/2 --crc CRC-8/SMBUS"
PAYLOADS = ["48656c6c6f", "776f726c64"]
CAPTURES = """
    dslwp-b-shahe lte-pdsch-si lte-pdsch-si-noisier lte-pdsch-sib1 nbiot-npusch-1544
    nbiot-npusch-1736 nbiot-npusch-1736-noisier nbiot-npusch-224-12-tones nbiot-npusch-88-rv0
    nbiot-npusch-88-rv2
""".split()


@pytest.fixture(autouse=True)
def _files(viterbium):
    Path("in.hex").write_text("\n".join(PAYLOADS))
    np.savetxt("order.txt", 1 + np.random.default_rng(1).permutation(48), fmt="%d")


@pytest.fixture
def shared(captures):
    folder = captures["trisat"]["folder"].parent / "framings-and-turbo"
    cases = json.loads((folder / "cases.json").read_text())
    return {name: case | {"folder": folder / name} for name, case in cases.items()}


@pytest.mark.parametrize(
    ("link", "where"),
    [
        (LTE, "--engine model"),
        (f"{MATCHED} --lanes 2", "--engine native"),
        (f"{OWN} --randomiser ccsds --sync-word 1ACFFC1D", "--engine native"),
        (MATCHED, "--port sim"),
        soak(OWN, "--engine rtl"),
    ],
)
def test_encode_and_decode_and_again_from_the_report(viterbium, link, where):
    assert viterbium(f"encode in.hex {link} --ebn0 7 -o in.s8").status == 0
    decode = f"decode in.s8 --payload-only --output-format hex {where}"
    assert viterbium(f"{decode} {link} --report r.json").lines == PAYLOADS
    frames = json.loads(Path("r.json").read_text())["frames"]
    assert all(f["good"] and f["settled"] and 1 <= f["iterations"] <= 3 for f in frames)
    Path("order.txt").unlink()
    assert viterbium(f"{decode} --link r.json").lines == PAYLOADS


def test_a_report_keeps_a_crc_that_was_left_out(viterbium):
    Path("in.hex").write_text("48656c6c6f2c2077")
    assert viterbium(f"encode in.hex {LTE} --crc none -o in.s8").status == 0
    assert viterbium(f"decode in.s8 {LTE}").status == 1
    assert viterbium(f"decode in.s8 {LTE} --crc none --report r.json").status == 0
    assert viterbium("decode in.s8 --link r.json --output-format hex").lines == ["48656c6c6f2c2077"]


@pytest.mark.parametrize(
    "link",
    [
        f"{MATCHED} --randomiser ccsds",
        soak(f"{LTE} --lanes 8 --modulation qpsk"),
        soak(f"{OWN} --sync-word 1ACFFC1D --ebn0 6"),
        soak(f"{LTE} --port sim"),
        soak(f"{LTE} --crc CRC-12/UMTS"),
        soak("--code lte-turbo --frame 320 --reed-solomon 255,239 --crc none"),
    ],
)
def test_compare(viterbium, link):
    assert "equals the model" in viterbium(f"compare {link} --frames 6").lines[0]


@pytest.mark.parametrize("where", ["--engine native", soak("--engine rtl"), soak("--port sim")])
def test_a_sweep_counts_iterations(viterbium, where):
    sweep = f"ber {LTE} --ebn0 4 --events 0 --max-frames 100 --workers 1"
    lines = viterbium(f"{sweep} {where} -o r.json").lines
    assert lines[0].startswith("lte-turbo") and "iterations" in Path("r.json").read_text()
    assert lines[-1].split()[:4] == viterbium(f"{sweep} --engine model").lines[-1].split()[:4]


@pytest.mark.parametrize(
    ("rate", "word", "ebn0_db", "where"),
    [
        ("1/2", "034776C7272895B0", 2.0, "decode"),
        ("1/3", "25D5C0CE8990F6C9461BF79C", 1.4, "decode"),
        ("1/4", "034776C7272895B0", 1.1, "decode"),
        ("1/6", "25D5C0CE8990F6C9461BF79C", 0.8, "decode"),
        soak("1/6", "25D5C0CE8990F6C9461BF79C", 0.8, "compare"),
        soak("1/2", "034776C7272895B0", 2.0, "compare"),
    ],
)
def test_the_ccsds_link_finds_frames_where_its_code_works(viterbium, rate, word, ebn0_db, where):
    """Only the codeword is the product's. The signal is inverted, and starts in noise."""
    rng, n = np.random.default_rng(2), int(rate[-1])
    payloads = [rng.bytes(221) for _ in range(4)]
    frames = [each + crc_hqx(each, 0xFFFF).to_bytes(2) for each in payloads]
    bits = np.unpackbits(np.frombuffer(b"".join(frames), np.uint8)).reshape(4, -1)
    marker = np.unpackbits(np.frombuffer(bytes.fromhex(word), np.uint8))
    marker = np.append(marker, 1 - marker)[: 32 * n]
    sequence = [1] * 8
    while len(sequence) < n * 1788:
        sequence.append(sequence[-1] ^ sequence[-3] ^ sequence[-5] ^ sequence[-8])
    sent = np.concatenate(
        [[*marker, *each ^ sequence] for each in ccsds_turbo(1784, rate).encode(bits)]
    )
    signal = np.pad(1 - 2.0 * sent, 777)
    received = rng.normal(signal, np.sqrt(len(sent) / (4 * 1768) / 2 / 10 ** (ebn0_db / 10)))
    assert rate != "1/6" or (received * signal < 0).sum() > len(sent) / 4
    received.astype("<f4").tofile("in.f32")
    line = f"{where} in.f32 --link ccsds-turbo --frame 1784 --rate {rate}"
    if where == "compare":
        assert "equals the model: 7,136 bits in 4 frames" in viterbium(line).lines[0]
    else:
        assert viterbium(f"{line} --output-format hex").lines == [each.hex() for each in frames]


@pytest.mark.soak
@pytest.mark.parametrize("lanes", [1, 4, 8])
def test_one_core_takes_all_of_ltes_sizes(lanes):
    rng, options = np.random.default_rng(3), {"code": "lte-turbo", "lanes": lanes, "iterations": 3}
    core, beats, wanted = LinkCore(make_link(frame=6144, **options)), [], []
    for size in rng.permutation(LTE_LENGTHS).tolist():
        link = make_link(frame=size, **options)
        sent = link.noisy(link.random_payloads(rng, 1, 0).ravel(), 2.0, rng)
        (levels,) = Run().receive(link.stages[:-1], sent)
        beats.append(core.traffic.beats(levels, size=size))
        wanted += Run().receive([link.decoder], [levels])
    with CompiledSimulation(core, stalls=(0.2, 0.2)) as engine:
        found = engine.transfer(np.concatenate(beats), len(beats))
    assert found == Decoded.join(wanted) and found.status["good"].sum() > 140


@pytest.mark.soak
@pytest.mark.parametrize(
    "options",
    [
        {"code": "ccsds-turbo", "frame": 1784, "rate": "1/3"},
        {"code": "ccsds-turbo", "frame": 1784, "rate": "1/6", "soft_bits": 8},
        {"code": "lte-turbo", "frame": 512, "lanes": 4, "crc": "none"},
    ],
)
def test_no_metric_overflows_at_full_scale(options):
    """Extrinsic values saturate in frames that are nearly right, and clash with the wrong bits."""
    link, rng = make_link(iterations=5, **options), np.random.default_rng(5)
    (sent,) = Run().transmit([link.decoder], [Piece.of_rows(link.random_payloads(rng, 8, 0))])
    wrong = (
        rng.random(sent.rows.shape) < np.array([0, 0.02, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5])[:, None]
    )
    wrong[1, 300:600] = True
    levels = Piece.of_rows((sent.rows ^ wrong) * np.int16((1 << link.description.soft_bits) - 1))
    with CompiledSimulation(core := LinkCore(link)) as engine:
        found = engine.transfer(core.traffic.beats(levels), 8)
    assert found == Decoded.join(list(Run().receive([link.decoder], [levels])))


@pytest.mark.soak
def test_a_board_decodes_the_link_on_its_pins():
    top, port = board(6, code="lte-turbo", frame=64, sync_word="1ACFFC1D", randomiser="ccsds")
    levels = top.core.traffic.noisy_input(0, 8, np.random.default_rng(4), 8)
    assert "equals the model" in compare_on_pins(top, levels, port).verdict()


def test_generate(viterbium):
    assert viterbium(f"generate {LTE} --lanes 2 -o core").status == 0
    sheet = Path("core/viterbium_link.md").read_text()
    assert (
        "`size` [20:8]" in sheet and "| lanes | `2` |" in sheet and "another package" not in sheet
    )
    assert "Latency in clocks: at most" in sheet
    assert viterbium("generate --link core -o again").status == 0
    assert Path("again/viterbium_link.md").read_text() == sheet


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--code ccsds-turbo", "1784, 3568, 7136, 8920"),
        ("--code ccsds-turbo --frame 1784 --rate 2/3", "1/2 or 1/3 or 1/4 or 1/6"),
        ("--code ccsds-turbo --frame 1784 --lanes 2", "only --code lte-turbo takes"),
        ("--code lte-turbo --frame 1000", "976, 992, 1008, 1024"),
        (f"{LTE} --lanes 3", "2, 4 or 8"),
        (f"{LTE} --lanes 2 --acs-units 2", "slows the core"),
        (f"{LTE} --iterations 0", "from 1 to 63"),
        (f"{LTE} --redundancy-version 1", "--rate-match"),
        (f"{LTE} --rate-match 99 --redundancy-version 4", "from 0 to 3"),
        (f"{LTE} --traceback 30", "takes no --traceback; drop it"),
        (f"{LTE} --generators 7,5", "for --code turbo"),
        (f"{LTE} --randomiser dvb", "for packets"),
        ("--iterations 3", "takes no --iterations"),
        ("--code turbo --generators 7,5", "--positions"),
        ("--code turbo --generators 7,5 --positions nowhere.txt", "there is no"),
        ("--code turbo --generators 6,7 --positions order.txt", "bottom"),
        ("--code turbo --generators 7,5 --positions order.txt --frame 40", "48 --positions"),
        ("--code turbo --generators 7,5 --positions twice.txt", "position 0 2 times"),
        (f"{LTE} --decoder bcjr", "--code lte-turbo takes no --decoder"),
        ("--code turbo --generators 1,15/13 --positions order.txt", "write 1,15/13 as 13,15"),
    ],
)
def test_mistakes(viterbium, options, words):
    np.savetxt("twice.txt", [0, *range(19)], fmt="%d")
    result = viterbium(f"encode in.hex {options} -o out.s8")
    assert result.status == 2 and words in result.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "number of --positions must be a whole number from 16 to 16384, not 0"),
        ("0 1.5", "holds 1.5; the --positions are whole numbers"),
        ("0\n1\nx\n", "write only the --positions"),
        (" ".join(map(str, [*range(1, 19), 5, 20])), "order.txt has position 5 2 times"),
    ],
)
def test_a_fault_in_the_positions_is_told_in_the_files_own_numbers(viterbium, text, words):
    Path("order.txt").write_text(text)
    result = viterbium(f"encode in.hex {OWN} -o out.s8")
    assert result.status == 2 and words in result.err


def test_positions_from_python_must_hold_every_place():
    with pytest.raises(InputError, match="lacks 19"):
        make_link(code="turbo", generators="7,5", positions=(0, *range(19)))


def test_a_sweep_has_no_unquantised_turbo_decoder(viterbium):
    result = viterbium(f"ber {LTE} --ebn0 2 --decoder unquantised")
    assert result.status == 2 and "--soft-bits 8" in result.err


def test_curves_of_different_positions_have_short_names(viterbium):
    np.savetxt("other.txt", np.random.default_rng(2).permutation(48), fmt="%d")
    sweep = "ber --code turbo --generators 7,5 --ebn0 2 --max-frames 1 --workers 1 --engine model"
    lines = viterbium(f"{sweep} --vary positions=order.txt,other.txt").lines
    names = {line for line in lines if line.startswith("turbo")}
    assert len(names) == 2 and max(map(len, names)) < 50


@pytest.mark.parametrize(
    ("rate", "frame"), [("1/2", 1784), ("1/4", 3568), soak("1/3", 7136), soak("1/6", 8920)]
)
def test_a_trial_finds_the_ccsds_links_rate_and_length(viterbium, rate, frame):
    Path("in.hex").write_text(np.random.default_rng(6).bytes(6 * (frame // 8 - 2)).hex())
    options = f"--rate {rate} --frame {frame}"
    assert viterbium(f"encode in.hex --link ccsds-turbo {options} --ebn0 3 -o in.s8").status == 0
    result = viterbium("decode in.s8 --link ccsds-turbo")
    assert result.status == 1 and f"try {options}, which gives" in result.err


def test_a_board_refuses_a_link_without_a_code(viterbium):
    result = viterbium("compare --code none --frame 64 --sync-word 1ACFFC1D --port sim")
    assert result.status == 2 and "--code none" in result.err and "--engine rtl" in result.err


@pytest.mark.parametrize(
    "name", ["1784-rate-1-2", "1784-rate-1-3", "1784-rate-1-4", "1784-rate-1-6", "8920-rate-1-2"]
)
def test_the_encoder_equals_the_shared_vectors(viterbium, shared, name):
    case = shared[f"ccsds-turbo-{name}"]
    link = f"--code ccsds-turbo --frame {case['k']} --rate {case['rate']}"
    assert viterbium(f"encode {case['folder']}/expected.hex {link} -o out.packed").status == 0
    assert (
        Path("out.packed").read_bytes().hex()
        == (case["folder"] / "codeblock.hex").read_text().lower().strip()
    )


@pytest.mark.parametrize("engine", soak_all_but(["native", "rtl"], "native"))
@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures(viterbium, shared, name, engine):
    case = shared[name]
    if case["code"] == "lte-turbo":
        link = f"--frame {case['K']} --rate-match {case['E']} --redundancy-version {case['rv']}"
    else:
        link = f"--frame {case['k']} --rate {case['rate']} --randomiser ccsds"
    line = f"decode {case['folder']}/soft.s8 --code {case['code']} {link} --engine {engine}"
    result = viterbium(f"{line} --output-format hex")
    assert result.lines == (case["folder"] / "expected.hex").read_text().lower().split()
    assert f"on {engine}" in result.err


def test_weak_frames_straight_after_a_squelch_are_found(viterbium):
    link, rng = "--link ccsds-turbo --frame 1784", np.random.default_rng(8)
    Path("in.bin").write_bytes(rng.bytes(221 * 50))
    viterbium(f"encode in.bin --format packed {link} --ebn0 2 -o sent.f32")
    np.pad(np.fromfile("sent.f32", "<f4").reshape(50, -1), [(0, 0), (1000, 0)]).tofile("in.f32")
    assert len(viterbium(f"decode in.f32 {link}").lines) == 50


def test_a_wrong_crc_is_blamed_on_the_crc(viterbium):
    Path("in.hex").write_text("\n".join(PAYLOADS))
    viterbium(f"encode in.hex {LTE} --crc CRC-24/LTE-B -o in.s8")
    assert "2 of 2 frames failed their CRC" in viterbium(f"decode in.s8 {LTE}").err
