"""Likely mistakes end in the right output, a warning or a refusal, never in silent wrong bits."""

import select
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

MESSAGE = "".join(map(str, np.random.default_rng(1).integers(0, 2, 96)))
MODEL = "--engine model"


@pytest.fixture(autouse=True)
def message(viterbium):
    Path("in.bits").write_text(MESSAGE)


@pytest.mark.parametrize("option", ["--align auto", "--differential"])
def test_a_streams_option_never_takes_tails_for_data(viterbium, option):
    viterbium("encode in.bits --frame 24 -o in.s8")
    result = viterbium(f"decode in.s8 --frame 24 {option} {MODEL}")
    assert result.status == 2 and "--termination stream" in result.err


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("in.bits", f"rx = {MESSAGE}\n{MESSAGE}\n", "line 1: 'r'"),
        ("in.bits", f"xxxx\n{MESSAGE}\n", "line 1: 'x'"),
        ("in.csv", "n/a,-2.2\n1.5,3\n", "line 1: 'n/a'"),
        ("in.csv", "1.5,3\n#N/A,5\n", "line 2: '#N/A'"),
        ("in.csv", "1.5,3\n2,#DIV/0!\n", "line 2: '#DIV/0!'"),
        ("in.csv", "1.5,3\n,-2\n4,5\n", "line 2: a value is missing"),
        ("in.csv", "1.5,3\n-2,\n4,5\n", "line 2: a value is missing"),
        ("in.csv", '1.5\n""\n4\n', "line 2: a value is missing"),
        ("in.csv", "1.5,3\n2,(1.7)\n", "line 2: '(1.7)'"),
        ("in.csv", "(2),1.5\n2,3\n", "line 1: '(2)'"),
        ("in.csv", '"-3,584"\n512\n"1,024"\n', "thousands"),
    ],
)
def test_text_never_loses_a_value_silently(viterbium, name, text, words):
    Path(name).write_text(text)
    result = viterbium(f"decode {name} {MODEL}")
    assert result.status == 2 and words in result.err


def test_a_skipped_heading_is_named(viterbium):
    Path("in.csv").write_text("about I,Q\n1.5,3\n")
    assert "line 1: 'about I,Q' is taken for a heading" in viterbium(f"decode in.csv {MODEL}").err


def test_hex_frames_that_are_not_whole_bytes_come_back(viterbium):
    viterbium("encode in.bits --frame 12 -o in.s8")
    viterbium(f"decode in.s8 --frame 12 {MODEL} -o padded.hex")
    Path("exact.hex").write_text(
        "# three digits\n" + Path("padded.hex").read_text().replace("0\n", "\n")
    )
    for name in ("padded.hex", "exact.hex"):
        viterbium(f"encode {name} --frame 12 -o again.s8")
        assert Path("again.s8").read_bytes() == Path("in.s8").read_bytes()
        assert "96 bits in 8" in viterbium(f"compare in.s8 --frame 12 --against {name}").lines[0]


@pytest.mark.parametrize("text", ["12 34 0a ff", "0x12, 0x34, 0x0A, 0xFF  # four", "1234\r\n0aff"])
def test_hex_as_people_type_it(viterbium, text):
    Path("in.hex").write_text(text)
    viterbium("encode in.hex -o in.s8")
    assert viterbium(f"decode in.s8 {MODEL} --output-format hex").lines == ["12340aff"]
    Path("in.hex").write_text("12 34 a ff")
    assert "one digit" in viterbium("encode in.hex").err


def test_a_long_line_of_hex_is_read_in_pieces(viterbium):
    data = np.random.default_rng(2).bytes(300_000)
    Path("in.packed").write_bytes(data)
    viterbium("encode in.packed -o expected.packed")
    for text in (data.hex(), data.hex(" ")):
        Path("in.hex").write_text(text)
        viterbium("encode in.hex -o out.packed")
        assert Path("out.packed").read_bytes() == Path("expected.packed").read_bytes()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("encode in.bits --termination zero-tail -o out.packed", "4 symbols fill the last byte"),
        ("encode in.bits --format packed", "its characters are encoded"),
        ("encode in.bits --format u8 -o out.s8", "will hold u8"),
        ("encode in.bits --ebn0 3", "only hard decisions"),
        ("generate --code k3 --core encoder --puncture 1110 -o core", "The puncturer core"),
        ("generate --code k3 --core receiver --lanes 4 -o core", "--lanes is of no use"),
        ("generate --code k3 --core encoder --traceback 20 -o core", "--traceback is of no use"),
    ],
)
def test_warnings(viterbium, command, words):
    result = viterbium(command)
    assert result.status == 0 and words in result.err


def test_noise_that_matches_a_short_sync_word_is_called_noise(viterbium):
    Path("in.s8").write_bytes(np.random.default_rng(3).bytes(400_000))
    result = viterbium(f"decode in.s8 --frame 256 --sync-word EB90 {MODEL}")
    assert (result.status, result.out) == (1, b"") and "probably noise" in result.err


def test_inverted_frames_with_no_crc_are_noticed(viterbium):
    viterbium("encode in.bits --frame 48 --ebn0 4 -o in.s8")
    assert "warning" not in viterbium(f"decode in.s8 --frame 48 {MODEL}").err
    assert "without --invert" in viterbium(f"decode in.s8 --frame 48 --invert {MODEL}").err


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (
            f"decode r.sigmf-meta {MODEL} -o r.sigmf-data --output-format bits",
            2,
            "would be overwritten",
        ),
        (f"decode r.sigmf-meta {MODEL} -o out.npy", 2, "would hold bits"),
        (f"decode r.sigmf-meta {MODEL} --report -", 2, "no file here"),
        ("compare r.sigmf-meta --frame 8 --sync-word 1ACFFC1D --against no.bits", 1, "no frame"),
        ("compare --code gnuradio:79,109 --constraint-length 99999999", 2, "3 to 32"),
        ("compare --decoder m --ancestor x", 2, "give P,L"),
    ],
)
def test_refusals(viterbium, command, status, words):
    viterbium("encode in.bits -o r.sigmf-meta")
    Path("no.bits").touch()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = viterbium(command)
    assert result.status == status and words in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_trace_of_a_frame_with_several_crcs(viterbium):
    options = "--code k3 --decoder list --crc width=2,poly=3 --crc-segments 2"
    (line,) = viterbium(f"trace {options} --bits 10110011 -o trace.svg").lines
    assert (line[:4], line[6:10], len(line)) == ("1011", "0011", 12)


def test_a_live_pipe_of_bits_gives_each_frame_and_a_closed_one_is_no_failure(viterbium):
    first, second = viterbium("encode in.bits --frame 48").lines
    command = [sys.executable, "-m", "viterbium.scripts", "decode", "-", "--format", "bits"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--frame", "48", *MODEL.split()], text=True, **pipes) as run:
        print(first, file=run.stdin, flush=True)
        assert select.select([run.stdout], [], [], 120)[0]
        assert run.stdout.readline().strip() == MESSAGE[:48]
        run.stdout.close()
        print(second, file=run.stdin, flush=True)
        run.stdin.close()
        assert (run.wait(), run.stderr.read()) == (141, "")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("compare in.bits --frames 3", "random frames"),
        ("compare in.bits --seed 0", "random frames"),
        ("compare --output-format hex", "--against"),
        ("decode in.bits --baud 9600", "--port"),
        ("decode in.bits --code k13 --acs-units 4 --engine rtl", "--decoder m"),
        ("generate --core crc --crc CRC-32 --code k3 -o .", "takes no --code"),
    ],
)
def test_an_option_that_can_do_nothing_is_refused(viterbium, command, words):
    result = viterbium(command)
    assert result.status == 2 and words in result.err


def test_bits_can_be_written_and_compared_a_byte_each(viterbium):
    viterbium("encode in.bits -o in.s8")
    viterbium(f"decode in.s8 {MODEL} -o out --output-format unpacked")
    assert Path("out").read_bytes() == bytes(map(int, MESSAGE))
    against = "compare in.s8 --against out --output-format unpacked"
    assert viterbium(against).status == 0
    Path("out").write_bytes(bytes(map(int, MESSAGE + "0")))
    assert viterbium(against).status == 1


def test_a_tables_rows_and_columns_can_be_chosen(viterbium):
    viterbium("encode in.bits --frame 96 -o in.f32")
    rows = np.fromfile("in.f32", "<f4").reshape(-1, 2)
    Path("in.csv").write_text(",0,1\n" + "".join(f"{n},{i},{q}\n" for n, (i, q) in enumerate(rows)))
    assert "--columns" in viterbium(f"decode in.csv --frame 96 {MODEL}").err
    options = "--frame 96 --heading-rows 1 --columns 2,3"
    assert viterbium(f"decode in.csv {options} {MODEL}").lines == [MESSAGE]


def test_data_sheets_say_what_the_cores_do(viterbium):
    viterbium("generate --code k3 --core node-sync -o .")
    assert "`locked` in any beat" in Path("viterbium_node_sync.md").read_text()
    viterbium("generate --wrapper viterbi_v7_0 -o .")
    assert "| best_state | `true` |" in Path("viterbi_v7_0.md").read_text()
