"""The text reader's rules: the right values, or a refusal that names the line and the fix."""

import io
from pathlib import Path

import numpy as np
import pytest

from viterbium.lab.formats import lines, text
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
        "I,Q",
        "re, im",
        '"Real","Imag"',
        "# I,Q",
        "Q,I\nSamples follow",
        "=====",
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
        ("0\n0.5\n-1\n", "line 1: '0' .*`heading_rows=1`", {"heading_rows": 1}, [0.5, -1]),
        ("x0,x1\n" + ROWS, "line 1: .*'x0', 'x1'.*`columns='1,2'`", {"columns": (1, 2)}, VALUES),
        ("# t I Q\n7 -1 2\n", "line 1: .*'t', 'I', 'Q'.*'2,3'`", {"columns": (2, 3)}, [-1, 2]),
        ("0.5,\n-1,\n", "line 1: .* missing.*`columns`", {"columns": (1,)}, [0.5, -1]),
        ("0.5\n-1 2 -0.25\n", "line 2: .*`columns='all'`", {"columns": ()}, VALUES),
        ("0.5\n-1\n\n2\n-0.25", "line 3: .*`columns='all'`", {"columns": ()}, VALUES),
        ("Gain,-3.5\n" + ROWS, "line 1: .*`heading_rows`", {"heading_rows": 1}, VALUES),
        (NUMBERED, "numbers its rows.*`columns`", {"columns": (2, 3)}, UNNUMBERED),
        (
            ",0,1\n" + NUMBERED,
            "`heading_rows=1`",
            {"columns": (2, 3), "heading_rows": 1},
            UNNUMBERED,
        ),
        ("12,34\n56,78\n", "`columns='1,2'`", {"columns": (1, 2)}, [12, 34, 56, 78]),
        ('n,I,Q\n"a, b",-1,2\nc,3,4\n', "`columns=", {"columns": (3, 2)}, [2, -1, 4, 3]),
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
        ("x = [0.5, -1,\n2, 3]\n", {}, "line 1: .*`heading_rows`"),
        ("int soft_values[] = {5,\n-2, 3}\n", {}, "line 1: .*`heading_rows`"),
        ("array([0.5,\n-2])\n", {}, "line 1: .*`heading_rows`"),
        ("I,Q\nO.5,-1\n" + ROWS, {}, "line 2: 'O.5'"),
        ("None\n0.5\n-1\n", {}, "line 1: 'None'"),
        ("abc,-1\n" + ROWS, {}, "line 1: .*`heading_rows`"),
        ("soft\nabout 28\n-22\n", {}, "line 2: .*`heading_rows`"),
        ("01\n11\n" * 4 + "21\n10\n", {}, "line 9: '2' is not a bit"),
        ('"1,234.5"\n-2\n', {}, "line 1: .* thousands"),
        ("5\n-1\xa0234\n", {}, "line 2: .* thousands"),
        ("soft\n\n0.5\n-1\n", {}, "line 2: a value is missing"),
        ("0\n1\n\n1\n", {}, "line 3: a value is missing"),
        ("0.5,-1\n,\n2,3\n", {}, "line 2: a value is missing"),
        ("0.5\t-1\n\t2\n", {}, "line 2: a value is missing"),
        ("I,Q\n0.5,-1,2\n" + ROWS, {}, "line 3: a value is missing"),
        ("I,Q\n" + ROWS + "0.5,-1,2\n", {}, "line 4: it has 3 values, and others 2"),
        ("7,0.5,-1\n0.5,-1\n9,2,3\n", {"columns": (2,)}, "line 2: a value is missing"),
        ("512\n-77\n" * 12 + "1.234\n", {}, "'1.234' may mark thousands"),
        (",0,1\n0,1,1\n1,0,1\n2,0,0\n3,0,0\n4,0,1\n", {"columns": (2, 3)}, "number the columns"),
        ("5\n1'234\n", {}, "line 2: .* thousands"),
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
    "content",
    [
        "0.5\n# note\n-1\n2\n-0.25\n\n\n",
        "0.5,-1\n\n2,-0.25\n,\n",
        "0.5,-1,2\n-0.25\n",
        "0.5,-1,2\n-0.25,,\n",
        "{\n\t0.5, -1,\n\t2, -0.25,\n};\n",
        "Q,I\n-1,0.5\n-0.25,2\n",
        "IM\tRE\n-1\t0,5\n-0,25\t2\n",
        "# imag real\n-1 0.5\n-0.25 2\n",
        "q;i\n# volts\n-1;0,5\n-0,25;2\n",
    ],
)
def test_tables(content):
    assert read(content) == (VALUES, 0)


def test_runs_of_bits_may_have_any_length_and_empty_lines_between():
    assert read("0110\n\n10\n") == ([0, 1, 1, 0, 1, 0], 0.5)


@pytest.mark.parametrize("between", [" ", ",", ", ", ";", "\r\n", " # 1, 2; " + "3" * 99 + "\n"])
@pytest.mark.parametrize("size", [1, 7, 50])
def test_pieces_of_any_size_give_the_same_values_and_lines(monkeypatch, between, size):
    monkeypatch.setattr(Source, "read", lambda self, _, read=Source.read: read(self, size))
    monkeypatch.setattr(lines, "PIECE_BYTES", 40)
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
    assert parse_columns("3, 2") == (3, 2) and parse_columns("all") == ()
    for wrong in ("", "0", "1,", "a", "1-3"):
        with pytest.raises(InputError, match="such as 2,3"):
            parse_columns(wrong)


def test_a_layout_is_only_for_text(tmp_path):
    (path := tmp_path / "in").write_text("7 1 0\n8 0 0\n")
    with open_samples(path, "bits", TextLayout(columns=(2, 3))) as samples:
        assert np.concatenate(list(samples.pieces)).tolist() == [1, 0, 0, 0]
    with pytest.raises(InputError, match="not s8"), open_samples(path, "s8", TextLayout(1)):
        pass


def hello_world():
    """Two frames of the code 171,133, as rows of I and Q, made without the model."""
    frames = np.unpackbits(np.frombuffer(b"Hello, world", np.uint8)).reshape(2, 48)
    taps = [[int(tap) for tap in f"{each:07b}"] for each in (0o171, 0o133)]
    coded = np.vstack([np.stack([np.convolve(f, t) % 2 for t in taps], axis=1) for f in frames])
    noise = np.random.default_rng(1).normal(0, 0.3, coded.shape)
    return (2.0 * coded - 1 + noise).round(3).tolist()


IQ = hello_world()
FLAT = [[value] for row in IQ for value in row]
HELLO_TABLES = {
    "numbered heading": (
        [[0, 1], *(32 * np.array(IQ)).astype(int)],
        "line 1: '0,1' may number the columns; give --heading-rows 1",
        "--heading-rows 1",
    ),
    "numbered heading of one column": ([[0], *FLAT], "line 1: '0' may number", "--heading-rows 1"),
    "short row": ([*IQ[:9], IQ[9][:1], *IQ[10:]], "line 10: a value is missing", None),
    "long row": ([*IQ[:9], [*IQ[9], 0.5], *IQ[10:]], "line 10: it has 3 values", None),
    "empty cell": ([*FLAT[:9], [], *FLAT[10:]], "line 10: a value is missing", None),
    "time column": (
        [["time", "I", "Q"], *([f"{n / 9600:.6f}", *row] for n, row in enumerate(IQ))],
        "line 1: its columns are named 'time', 'I', 'Q'; choose by number, as in --columns=2,3",
        "--columns 2,3",
    ),
    "time column with no name": (
        [[f"{n / 9600:.6f}", *row] for n, row in enumerate(IQ)],
        "line 1: column 1 numbers its rows",
        "--columns 2,3",
    ),
    "index last": (
        [["I", "Q", "n"], *([*row, n] for n, row in enumerate(IQ))],
        "line 1: its columns are named 'I', 'Q', 'n'",
        "--columns 1,2",
    ),
    "Q before I": ([["Q", "I"], *(row[::-1] for row in IQ)], None, ""),
    "empty column": ([["I", "Q"], *([i, ""] for i, _ in IQ)], "line 2: a value is missing", None),
}


@pytest.mark.parametrize("name", HELLO_TABLES)
def test_a_table_gives_what_was_sent_or_is_refused_with_its_line(viterbium, name):
    rows, refusal, remedy = HELLO_TABLES[name]
    Path("in.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    decode = "decode in.csv --frame 48 --engine model --output-format hex"
    if refusal:
        result = viterbium(decode)
        assert (result.status, result.out) == (2, b"") and refusal in result.err
    if remedy is not None:
        assert viterbium(f"{decode} {remedy}").lines == ["48656c6c6f2c", "20776f726c64"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("000000 48 65 6c 6c 6f 2c 20 77 6f 72 6c 64\n00000c\n", "line 1: .* remove any offsets"),
        ("0000000 6548 6c6c\n", "line 1: .* remove any offsets"),
        ("00000000: 4865 6c6c  Hell\n", "line 1: ':'"),
        ("48 65 a\n", "line 1: .* one digit"),
        ("48\na\n65\n", "line 2: .* one digit"),
        ("48,65\n6c,,6f\n", "line 2: a cell is empty"),
        ("48,65,\n6c,6c,6f\n", "line 1: a cell is empty"),
    ],
)
def test_a_line_of_hex_is_one_run_or_groups_of_one_width(content, words):
    with pytest.raises(InputError, match=words):
        list(read_bits(source(content), "hex"))
