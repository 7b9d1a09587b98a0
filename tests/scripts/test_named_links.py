"""The named links on real captures, against data that reedsolo makes of the proven bits."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.air import CCSDS_RS, TO_DUAL, bits_of, bursts, ccsds_frame, ccsds_sequence, symbols_of
from tests.marks import soak, soak_all_but
from viterbium.lab import make_link, run_sweep
from viterbium.lab.links import named_links
from viterbium.sim_model.channel.awgn import noise_sigma

#: The link, and the depth and the basis of its Reed-Solomon code.
LINKS = {
    "trisat": ("ccsds", 1, True),
    "by70-1": ("by70-1", 1, False),
    "by70-1-noisier": ("by70-1", 1, False),
    "meteor-m2": ("meteor-lrpt", 4, False),
    "meteor-m2-2-hard": ("meteor-lrpt --differential", 4, False),
}


def data_of(frame, depth, dual):
    """The hex of a frame's data, once reedsolo has found that each codeword is one."""
    plain = np.frombuffer(frame, np.uint8) ^ ccsds_sequence(len(frame))
    for word in (
        (np.argsort(TO_DUAL).astype(np.uint8)[plain] if dual else plain).reshape(-1, depth).T
    ):
        assert CCSDS_RS.encode(word[:-32].tobytes()) == word.tobytes()
    return plain[: -32 * depth].tobytes().hex()


def proven_data(case, name):
    lines = (case["folder"] / case["expected"]).read_text().split()
    return [data_of(bytes.fromhex(line), *LINKS[name][1:]) for line in lines]


@pytest.mark.parametrize("name", LINKS)
def test_a_capture_gives_its_data(viterbium, captures, name):
    case = captures[name]
    options = f"--link {LINKS[name][0]} --engine model --output-format hex --report r.json"
    lines = viterbium(f"decode {case['folder'] / case['input']} {options} --good-only").lines
    frames = json.loads(Path("r.json").read_text())["frames"]
    proven = dict(zip(case["sync_at_symbol"], proven_data(case, name), strict=True))
    pairs = [(proven.pop(frame["symbol_offset"]), frame["rs_ok"]) for frame in frames]
    assert [line.lower() for line in lines] == [data for data, is_good in pairs if is_good]
    assert len(lines) >= (25 if name == "by70-1-noisier" else case["frames"])


@pytest.mark.parametrize("name", soak_all_but(LINKS, "trisat"))
def test_a_core_with_lanes_gives_a_captures_data(viterbium, captures, name):
    case, link = captures[name], f"--link {LINKS[name][0]} --lanes 8"
    line = f"decode {case['folder'] / case['input']} {link} --output-format hex --engine"
    lines = viterbium(f"{line} rtl").lines
    assert lines == viterbium(f"{line} model").lines
    assert {line.lower() for line in lines} <= set(proven_data(case, name))
    assert len(lines) >= (25 if name == "by70-1-noisier" else case["frames"])


def test_aausat_4_after_its_sync_word(viterbium, captures):
    folder = captures["aausat-4"]["folder"]  # which was cut after the word
    frame, word = np.fromfile(folder / "soft.s8", np.int8), bits_of(b"OZ4CUB\x59").astype(int)
    np.concatenate([np.zeros(99), 64 * word - 32, frame]).astype(np.int8).tofile("in.s8")
    proven = np.packbits(list(map(int, (folder / "expected.bits").read_text().strip())))
    options = "--link aausat-4 --engine model --output-format hex"
    for line in (f"in.s8 {options}", f"{folder}/soft.s8 {options} --sync-word none --agc none"):
        assert viterbium(f"decode {line}").lines[0].lower() == data_of(proven.tobytes(), 1, False)


def test_a_frame_that_cannot_be_corrected_is_flagged(viterbium):
    frames = np.array([[*bits_of("1ACFFC1D"), *ccsds_frame(bytes([n]) * 223)] for n in (1, 2)])
    frames[0, 32 : 32 + 8 * 17] ^= 1
    symbols_of([*frames.ravel(), *[0] * 40]).astype("<f4").tofile("in.f32")
    line = "decode in.f32 --link ccsds --engine model --output-format hex"
    result = viterbium(f"{line} --all-frames --report r.json")
    assert len(result.lines) == 2 and "1 of 2 frames had more errors" in result.err
    report = json.loads(Path("r.json").read_text())["frames"]
    assert [(frame["rs_ok"], frame["rs_corrected"]) for frame in report] == [(False, 0), (True, 0)]
    assert viterbium(line).lines == ["02" * 223]


def test_noise_gives_no_frame(viterbium):
    np.random.default_rng(1).normal(0, 30, 400_000).clip(-128, 127).astype(np.int8).tofile("in.s8")
    result = viterbium("decode in.s8 --link ccsds --engine model")
    assert result.status == 1 and "no whole frame" in result.err and not result.out


def test_transport_stream_packets_come_back(viterbium):
    packets = b"".join(b"\x47" + bytes([n]) * 187 for n in range(9))
    Path("in.ts").write_bytes(packets)
    sent = viterbium("encode in.ts --format packed --link dvb-s --rate 3/4 --ebn0 6 -o air.s8")
    assert sent.status == 0 and "warning" not in sent.err
    assert (
        viterbium("decode air.s8 --link dvb-s --engine model --output-format packed").out == packets
    )


def test_a_payload_without_its_sync_word_is_named(viterbium):
    Path("in.bits").write_text("0" * 276)
    assert "not with its sync word 8B" in viterbium("encode in.bits --link gps-cnav -o air.s8").err


def test_a_crc_inside_the_outer_code(viterbium):
    Path("in.hex").write_text("ab" * 221)
    link = "--link ccsds --crc CRC-16/IBM-3740"
    assert viterbium(f"encode in.hex {link} --ebn0 3 -o air.s8").status == 0
    options = "--engine model --good-only --payload-only --output-format hex"
    assert viterbium(f"decode air.s8 {link} {options}").lines[0].lower() == "ab" * 221


#: Feeds the bytes of a file, two a beat, and prints a line for each frame. It sends no `tlast`.
BENCH = """
module bench;
  reg clk = 0, rst = 1, valid = 0;
  reg [15:0] samples = 0;
  wire ready, gives, last;
  wire [7:0] data;
  wire [31:0] user;
  integer file, first, second, idle = 0;
  viterbium_link link (
    .clk(clk), .rst(rst), .s_axis_tdata(samples), .s_axis_tuser(1'b0), .s_axis_tlast(1'b0),
    .s_axis_tvalid(valid), .s_axis_tready(ready), .m_axis_tdata(data), .m_axis_tuser(user),
    .m_axis_tlast(last), .m_axis_tvalid(gives), .m_axis_tready(1'b1)
  );
  always #5 clk = !clk;
  initial begin file = $fopen("in.s8", "rb"); #12 rst = 0; end
  always @(posedge clk) if (!rst) begin
    if (!valid || ready) begin
      first = $fgetc(file);
      second = $fgetc(file);
      samples <= {second[7:0], first[7:0]};
      valid <= second >= 0;
    end
    if (gives) $write("%h", data);
    if (gives && last) $write(" %0d\\n", user[2]);
    idle = valid ? 0 : idle + 1;
    if (idle == 20000) $finish(0);
  end
endmodule
"""


@pytest.mark.soak
@pytest.mark.parametrize("name", ["trisat", "by70-1", "meteor-m2"])
def test_the_exported_module_alone_gives_a_captures_data(viterbium, captures, name):
    shutil.copy(captures[name]["folder"] / "soft.s8", "in.s8")
    Path("bench.v").write_text(BENCH)
    assert viterbium(f"generate --core link --link {LINKS[name][0]} -o .").status == 0
    lines = icarus("bench.v viterbium_link.v").splitlines()
    assert lines == [f"{data} 1" for data in proven_data(captures[name], name)]


@pytest.mark.parametrize("name", sorted(named_links().keys() - {"wspr"}))
def test_a_file_with_no_signal_gets_a_message(viterbium, name):
    rng = np.random.default_rng(3)
    for samples in ([5], [5, -5, 5], [0] * 5000, [90] * 5000, rng.normal(40, 20, 3000)):
        np.array(samples, np.int8).tofile("in.s8")
        result = viterbium(f"decode in.s8 --link {name} --engine model")
        assert result.status in (1, 2) and not result.out, result.err
        assert "no whole frame" in result.err or "nothing whole" in result.err


def icarus(sources):
    command = f"iverilog -g2005 -o bench {sources} && vvp -n bench"
    return subprocess.run(command, shell=True, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("core", ["link", "transmitter"])
@pytest.mark.parametrize("name", soak_all_but(sorted(named_links()), "galileo-inav"))
def test_a_named_links_own_bench_passes(viterbium, name, core):
    result = viterbium(f"generate --core {core} --link {name} -o .")
    assert result.status == 0, result.err
    assert icarus(f"viterbium_{core}_tb.v viterbium_{core}.v").startswith("PASS")


def test_so_does_that_of_a_differential_transmitter_with_no_code(viterbium):
    link = "--code none --differential --sync-word 1ACFFC1D --frame 64"
    assert viterbium(f"generate --core transmitter {link} -o .").status == 0
    assert icarus("*.v").startswith("PASS")


@pytest.mark.parametrize(
    "options", ["--word-bits 32", soak("--word-bits 8 --registers --hierarchy")]
)
def test_a_links_bytes_in_words(viterbium, options):
    link = "--link galileo-inav --code k3 --frame 46 --interleaver none --page-crc none"
    assert viterbium(f"generate {link} {options} -o .").status == 0
    assert icarus("*.v").startswith("PASS")


@pytest.mark.soak
def test_the_core_keeps_the_first_frame_of_a_burst(viterbium):
    rng = np.random.default_rng(2)
    frames = [ccsds_frame(rng.integers(0, 256, 223, np.uint8)) for _ in range(300)]
    bursts(frames, noise_sigma(3.5, 223 / 259 / 2), rng).tofile("in.s8")
    (verdict,) = viterbium("compare in.s8 --link ccsds --report r.json").lines
    found = json.loads(Path("r.json").read_text())["frames"]
    assert "equals the model" in verdict and sum(frame["rs_ok"] for frame in found) >= 297


@pytest.mark.parametrize(
    "options",
    [soak("--link dvb-s --rate 5/6"), "--link galileo-inav --code k3 --frame 118 --page-crc none"],
)
def test_compare_runs_the_whole_core(viterbium, options):
    (verdict,) = viterbium(f"compare {options} --frames 6 --ebn0 8").lines
    assert "equals the model" in verdict and "in 6 frames" in verdict


@pytest.mark.soak
def test_the_depth_5_link_at_2_6_db():
    (curve,) = run_sweep(make_link("ccsds", rs_depth=5), [2.6], max_frames=20_000)
    assert curve.interval("fer")[1, 0] < 1e-3


@pytest.mark.parametrize("name", named_links())
def test_a_named_link_loses_no_frame_of_a_sweep_at_6_db(name):
    (curve,) = run_sweep(make_link(name), [6], max_frames=16, workers=1)
    assert curve.fer.tolist() == [0]


@pytest.mark.parametrize(
    ("link", "without", "bits"),
    [
        ("ccsds --rs-depth 2", "--reed-solomon none", 4080),
        ("gps-cnav", "--crc none", 300),
        ("by70-1 --reed-solomon none", "--no-differential", 1168),
    ],
)
def test_a_part_can_be_taken_out(viterbium, link, without, bits):
    line = f"--link {link} {without}"
    Path("in.bits").write_text(frames := ("10001011".ljust(bits, "1") + "\n") * 4)
    assert viterbium(f"encode in.bits {line} -o air.s8").status == 0
    assert viterbium(f"decode air.s8 {line} --engine model").out.decode() == frames
    assert viterbium(f"encode in.bits {line}").out != viterbium(f"encode in.bits --link {link}").out


def test_too_few_frames_for_words_in_turn_are_named(viterbium):
    Path("in.hex").write_text("b8aabb\n47ccdd")
    options = "--sync-word B8,47,47 --keep-sync --frame 16"
    assert viterbium(f"encode in.hex {options} -o air.s8").status == 0
    assert "3 frames in a row" in viterbium(f"decode air.s8 {options} --engine model").err


@pytest.mark.parametrize("name", named_links())
def test_compare_takes_what_decode_wrote(viterbium, name):
    link, rng = make_link(name), np.random.default_rng(1)
    payloads = link.random_payloads(rng, 24 if name == "dvb-s" else 4, 0)
    pieces = link.noisy(payloads.ravel(), 8, rng)
    lead = rng.normal(size=2000 * link.finds_frames)
    np.save("in.npy", np.concatenate([lead, *(each.values for each in pieces)]))
    assert viterbium(f"decode in.npy --link {name} -o out.bits").status == 0
    assert "equals" in viterbium(f"compare in.npy --link {name} --against out.bits").lines[0]
