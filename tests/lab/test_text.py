"""The text reader's rules: the right values, or a refusal that names the line and the fix."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

from viterbium.lab.formats import text
from viterbium.lab.formats.names import TextLayout, parse_columns
from viterbium.lab.formats.reading import open_samples, read_bits, read_samples
from viterbium.lab.formats.source import Source
from viterbium.sim_model import InputError

ROWS, VALUES = "0.5,-1\n2,-0.25\n", [0.5, -1, 2, -0.25]
NUMBERED = "".join(f"{n},{n - 4.5},-1\n" for n in range(9))
TIMED = "".join(f"0.00{n},-1\n" for n in range(9))
UNNUMBERED = [value for n in range(9) for value in (n - 4.5, -1)]


def source(content, pipe=False):
    data = content.encode()
    return Source(io.BytesIO(data), "in", None if pipe else len(data))


def read(content, pipe=False, **layout):
    samples = read_samples(source(content, pipe), "text", TextLayout(**layout))
    return np.concatenate(list(samples.pieces)).tolist(), samples.centre


@pytest.mark.parametrize(
    "heading",
    [
        "Channel 1,Channel 2",
        "x0,x1",
        "=====",
        "I [1],Q [2]",
        "Run 7",
        "fs = 48000",
        "Exported 2024-05-01 12:30",
        "2024-05-01 pass of the satellite",
        "Gain,-3.5\nI,Q",
        "sep=,",
        "x = [",
        "% 1,2",
    ],
)
def test_headings(heading):
    assert read(f"{heading}\n{ROWS}") == (VALUES, 0)


@pytest.mark.parametrize(
    ("content", "words", "layout", "values"),
    [
        ("0,1\n" + ROWS, "line 1: '0,1' .*`heading_rows=1`", {"heading_rows": 1}, VALUES),
        ("0,1\n" + ROWS, "`heading_rows=0`", {"heading_rows": 0}, [0, 1, *VALUES]),
        (TIMED, "numbers its rows.*`columns`", {"columns": (2,)}, [-1] * 9),
        ("Gain,-3.5\n" + ROWS, "line 1: .*`heading_rows=1`", {"heading_rows": 1}, VALUES),
        (NUMBERED, "numbers its rows.*`columns`", {"columns": (2, 3)}, UNNUMBERED),
        (",0,1\n" + NUMBERED, "`columns`", {"columns": (2, 3), "heading_rows": 1}, UNNUMBERED),
        ("12,34\n56,78\n", "`columns='1,2'`", {"columns": (1, 2)}, [12, 34, 56, 78]),
        ('n,I,Q\n"a, b",-1,2\nc,3,4\n', "`columns`", {"columns": (3, 2)}, [2, -1, 4, 3]),
        ("1.5.24;0,5\n2.5.24;-1,5\n", "`columns`", {"columns": (2,)}, [0.5, -1.5]),
        ("a  0.5  1\nb -1 2\n", "`columns`", {"columns": (2,)}, [0.5, -1]),
        ("1,,-2\n3,,4\n", "line 1: .*missing.*`columns`", {"columns": (1, 3)}, [1, -2, 3, 4]),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(content, words, layout, values):
    with pytest.raises(InputError, match=words):
        read(content)
    assert read(content, **layout) == (values, 0)


@pytest.mark.parametrize(
    ("content", "layout", "words"),
    [
        ("x = [0.5, -1,\n2, 3]\n", {}, "line 1: .* heading or data"),
        ("int soft_values[] = {5,\n-2, 3}\n", {}, "line 1: .* heading or data"),
        ("array([0.5,\n-2])\n", {}, "line 1: .* heading or data"),
        ("I,Q\nO.5,-1\n" + ROWS, {}, "line 2: 'O.5'"),
        ("None\n0.5\n-1\n", {}, "line 1: 'None'"),
        ("abc,-1\n" + ROWS, {}, "line 1: .* heading or data"),
        ("soft\nabout 28\n-22\n", {}, "line 2: .* heading or data"),
        ("01\n11\n" * 4 + "21\n10\n", {}, "line 9: '2' is not a bit"),
        ('"1,234.5"\n-2\n', {}, "line 1: .* thousands"),
        ("5\n-1\xa0234\n", {}, "line 2: .* thousands"),
        (",0,1\n" + NUMBERED, {"columns": (2, 3)}, "line 1: .*`heading_rows=1`"),
        ("a,0.5\nb,\nc,-1\n", {"columns": (2,)}, "line 2: a value is missing"),
        (ROWS, {"columns": (2, 3)}, "line 1: a value is missing"),
        ('0.5,"a\n-1,b\n2,c"\n', {"columns": (1,)}, "a quote is open"),
        (ROWS, {"heading_rows": 5}, "no line 5"),
        (ROWS, {"heading_rows": -1}, "0 or more"),
        (ROWS, {"columns": (0,)}, "counted from 1"),
    ],
)
def test_refusals(content, layout, words):
    with pytest.raises(InputError, match=words):
        read(content, **layout)


@pytest.mark.parametrize(
    "content",
    ["0E+00\n1E+00\n1E+00\n1E+00\n0E+00\n0E+00", "0,1;1,1;0,0", "0,0;1,0;1,0\n1,0;0,0;0,0"],
)
def test_hard_bits(content):
    assert read(content) == ([0, 1, 1, 1, 0, 0], 0.5)
    assert np.concatenate(list(read_bits(source(content), "bits"))).tolist() == [0, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("content", "warned"),
    [
        ("0.5\n-1\n\n2\n\n3\n", [3]),
        ("soft\n\n0.5\n-1\n", [2]),
        ("0\n1\n\n1\n", [3]),
        ("0.5,-1\n,\n2,3\n", [2]),
        ("0.5\n# note\n-1\n\n\n", []),
        ("0.5,-1\n\n2,3\n", []),
        ("0110\n\n1001\n", []),
    ],
)
def test_a_line_that_may_be_an_empty_cell_is_named_once(caplog, monkeypatch, content, warned):
    monkeypatch.setattr(text.log, "handlers", [caplog.handler])
    monkeypatch.setattr(text.log, "propagate", False)
    read(content)
    assert [int(line) for line in re.findall(r"line (\d+) is empty", caplog.text)] == warned


@pytest.mark.parametrize("between", [" ", ",", ", ", ";", "\r\n", " # 1, 2; " + "3" * 99 + "\n"])
@pytest.mark.parametrize("size", [1, 7, 50])
def test_pieces_of_any_size_give_the_same_values_and_lines(monkeypatch, between, size):
    monkeypatch.setattr(Source, "read", lambda self, _, read=Source.read: read(self, size))
    monkeypatch.setattr(text, "PIECE_BYTES", 40)
    monkeypatch.setattr(text, "_SAMPLE_CHARACTERS", 100)
    values = np.random.default_rng(size).normal(size=200).round(3).tolist()
    content = between.join(map(str, values))
    assert read(content) == read(content, pipe=True) == (values, 0)
    last = content.count("\n") + between.count("\n") + 1
    with pytest.raises(InputError, match=f"line {last}: '#N/A'"):
        read(f"{content}{between}#N/A")


@pytest.mark.parametrize(
    "run", ["01", "7", "7.", "0,", "a 1", " ", "(1", "=[", "= ", ";", "1e", '"']
)
def test_a_long_line_is_refused_without_going_over_it_again_and_again(run):
    """Time that grew as the square would take hours here."""
    with pytest.raises(InputError, match="line 2: "):
        read("1\n" + run * 200_000 + "x")


def test_a_stray_character_after_a_run_of_bits_is_shown():
    with pytest.raises(InputError, match="line 1: 'x' is not a bit, in '01010101x"):
        read("01" * 50_000 + "x")


def test_columns_are_parsed():
    assert parse_columns("3, 2") == (3, 2)
    for wrong in ("", "0", "1,", "a", "1-3"):
        with pytest.raises(InputError, match="such as 2,3"):
            parse_columns(wrong)


def test_a_layout_is_only_for_text(tmp_path):
    (path := tmp_path / "in").write_text("7 1 0\n8 0 0\n")
    with open_samples(path, "bits", TextLayout(columns=(2, 3))) as samples:
        assert np.concatenate(list(samples.pieces)).tolist() == [1, 0, 0, 0]
    with pytest.raises(InputError, match="not s8"), open_samples(path, "s8", TextLayout(1)):
        pass


@pytest.mark.parametrize(
    ("content", "values"), [("0\n0.5\n-1\n", [0, 0.5, -1]), ("0,1\n7,-6\n", [0, 1, 7, -6])]
)
def test_a_first_row_that_may_well_be_data_is_read_with_a_warning(viterbium, content, values):
    assert read(content) == (values, 0)
    Path("in.csv").write_text(content)
    assert "warning: in.csv, line 1:" in viterbium("decode in.csv --code k3 --engine model").err


@pytest.mark.parametrize("between", [",", " ", "\t"])
@pytest.mark.parametrize(
    ("rows", "warned"), [("AABA", [3]), ("AABABAA", [3]), ("AAAB", []), ("ABBB", [])]
)
def test_a_short_row_inside_a_table_is_named(monkeypatch, caplog, between, rows, warned):
    monkeypatch.setattr(text.log, "handlers", [caplog.handler])
    monkeypatch.setattr(text.log, "propagate", False)
    read("".join({"A": f"0.5{between}-1.5\n", "B": "2.5\n"}[row] for row in rows))
    assert [int(line) for line in re.findall(r"line (\d+) has too few", caplog.text)] == warned
