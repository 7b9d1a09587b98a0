"""Puncture patterns in runs, from files, and as long as a frame."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from viterbium.boards.link.protocol import Identity
from viterbium.lab import make_link
from viterbium.sim_model import Code, Description, InputError, Puncture
from viterbium.sim_model.codes.runs import expand_runs, in_runs

DAB = "1100" * 2976 + ("1100" * 7 + "1000") * 12 + "1100" * 6
DAB_RUNS = "1100*2976 (1100*7 1000)*12 1100*6"


def send_dab():
    """A frame, and its symbols with some errors, made without the model."""
    bits = np.random.default_rng(1).integers(0, 2, 3072)
    taps = [[int(tap) for tap in f"{each:07b}"] for each in (0o133, 0o171, 0o145, 0o133)]
    coded = np.stack([np.convolve(bits, each) % 2 for each in taps], axis=1).ravel()
    sent = np.array([bit for bit, place in zip(coded, DAB, strict=True) if place == "1"])
    sent[::100] ^= 1
    Path("in.bits").write_text("".join(map(str, sent)))
    return "".join(map(str, bits))


@pytest.mark.parametrize(
    "pattern",
    [DAB, DAB_RUNS, "1100x2976+(1100x7+1000)x12+1100x6", "dab.txt"],
    ids=["typed", "runs", "runs-with-x", "file"],
)
def test_a_pattern_as_long_as_the_frame(viterbium, pattern):
    message = send_dab()
    Path("dab.txt").write_text("".join(f"{DAB[i : i + 80]}\n" for i in range(0, len(DAB), 80)))
    options = f"--code 133,171,145,133 --frame 3072 --puncture '{pattern}' --engine model"
    result = viterbium(f"decode in.bits {options} --report report.json")
    assert result.lines == [message] and "warning" not in result.err
    stored = json.loads(Path("report.json").read_text())["description"]["puncture"]
    assert len(stored) < 200 and make_link("report.json").description.puncture == Puncture(DAB)


def test_a_links_file_names_a_pattern_beside_itself(tmp_path):
    (tmp_path / "pattern.txt").write_text("110*2")
    (tmp_path / "link.toml").write_text('puncture = "pattern.txt"')
    assert make_link(tmp_path / "link.toml").description.puncture == Puncture("110110")


def test_a_miscounted_pattern_is_pointed_out(viterbium):
    send_dab()
    options = "--code dab --frame 3072 --engine model --puncture"
    result = viterbium(f"decode in.bits {options} '{DAB_RUNS.replace('2976', '2975')}'")
    assert "12,308 places, and a frame has 12,312 symbols" in result.err


def test_runs_spell_any_row():
    rng = np.random.default_rng(2)
    for _ in range(200):
        units = ["".join(rng.choice(["0", "1"], rng.integers(1, 40))) for _ in range(4)]
        row = "".join(unit * rng.integers(1, 12) for unit in units)
        assert expand_runs(in_runs(row)) == row and len(in_runs(row)) <= len(row)


@pytest.mark.parametrize(
    "content",
    [
        b"110110\n",
        b"101,110",
        b"101,\r\n110\r\n",
        b"# rate 3/4\n110*2 % two laps\n",
        b"\xef\xbb\xbf1,1,0,1,1,0\r\n",
        b"1;1;0;1;1;0",
        b"1\n1\n0\n1\n1\n0\n",
        b"1101\n10",
        b"sent\n1\n1\n0\n1\n1\n0\n",
        b"1,1\n0,1\n1,0\n",
        b"[1 1 0 1 1 0]",
        b"[1; 1; 0; 1; 1; 0]",
        b"".join(b"%.18e\n" % place for place in (1, 1, 0, 1, 1, 0)),
        "1\t1\t0\t1\t1\t0".encode("utf-16"),
    ],
)
def test_a_file_as_users_save_it(tmp_path, content):
    (path := tmp_path / "pattern.txt").write_bytes(content)
    assert make_link(puncture=str(path)).description.puncture == Puncture("110110")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"101\n110\n", "one for each generator, or one row that was wrapped"),
        (b"1,0,1\n1,1,0\n", "one for each generator, or one row that was wrapped"),
        (b"[1 0 1; 1 1 0]", "one for each generator, or one row that was wrapped"),
        (b"1,1,0\n1,,0,1\n", "line 2: a value is missing"),
        (b'1\n""\n0\n', "line 2: a value is missing"),
        (b"1\n#DIV/0!\n0\n", "line 2: '#DIV/0!'"),
        (b"0\n1\n1\n0\n1\n", "first row may be pandas's names"),
        (b"0,1\n1,1\n0,1\n1,0\n", "first row may be pandas's names"),
        (b"", "at least one 1"),
        (b"\x01\x01\x00", "not text"),
        (b"1,1,1,0,0,\n", "line 1: a value is missing"),
        (b"1\n1\n\n0\n", "line 3: a value is missing"),
        (b"1,1\n1\n0,1\n", "line 2: a value is missing"),
        (b"G2,G1\n1,1\n0,1\n1,0\n", "line 1: its columns are named"),
        (b"sent\n110\n110\n", "holds 110"),
    ],
)
def test_a_file_that_cannot_be_read_in_one_way(tmp_path, content, message):
    (path := tmp_path / "pattern.txt").write_bytes(content)
    with pytest.raises(InputError, match=rf"pattern\.txt.*{message}"):
        make_link(puncture=str(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1102", "'2' is not a puncture pattern"),
        ("110*", r"'\*' is not a puncture pattern"),
        ("110)*2", "is not a puncture pattern"),
        ("(110*2", r"lacks a '\)'"),
        ("110*999999999", "over 262,144 places"),
        ("((110*500)*500)*500", "over 262,144 places"),
        ("absent.txt", "cannot be read as a file"),
        ("110*2000", "stream's puncture pattern has at most 4,096 places"),
    ],
)
def test_a_bad_pattern(text, message):
    with pytest.raises(InputError, match=message):
        make_link(puncture=text)


def test_a_board_stores_a_pattern_in_runs_or_refuses_it():
    description = make_link(code="dab", frame=3072, puncture=DAB).description
    identity = Identity(description, buffer=2048, latency=1, tester=False)
    assert len(identity.encode()) < 600 and Identity.decode(identity.encode()) == identity
    irregular = "".join(np.random.default_rng(3).choice(["1100", "1110", "1101", "1111"], 3078))
    with pytest.raises(InputError, match="build it without `puncture`"):
        Identity(replace(description, puncture=Puncture(irregular)), 2048, 1, False).encode()


def test_a_long_pattern_is_still_checked_and_is_named_briefly():
    with pytest.raises(InputError, match="pattern of 4,400 places makes code 7,5 catastrophic"):
        Description(Code.parse("7,5"), frame=2198, puncture=Puncture("1101" * 1100))
