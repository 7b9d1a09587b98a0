"""`--interleaver`: the orders of standards, files of positions, and round trips."""

import json
from pathlib import Path

import numpy as np
import pytest

from viterbium.lab import make_link
from viterbium.sim_model import Piece
from viterbium.sim_model.streams.stage import Run


def sent_order(length, **options):
    """The numbers of the coded symbols, in the order sent."""
    link = make_link(**options)
    piece = Piece.of_stream(np.arange(length), last=True)
    return next(link.stages[1].transmit(iter([piece]), Run(link))).values.tolist()


def test_a_block_is_written_by_rows_and_sent_by_columns():
    assert sent_order(12, interleaver="block=2x3") == [0, 3, 1, 4, 2, 5, 6, 9, 7, 10, 8, 11]


def test_wspr_sends_each_symbol_at_the_next_reversed_byte_below_162():
    places = [place for i in range(256) if (place := int(f"{i:08b}"[::-1], 2)) < 162]
    for form in ("wspr", "bit-reversal"):
        order = sent_order(162, interleaver=form, code="wspr", frame=50, decoder="fano")
        assert [order.index(i) for i in range(162)] == places


def test_wifis_signal_field_in_annex_g():
    coded = "110100011010000100000010001111100111000000000000"
    sent = "100101001101000000010100100000110010010010010100"
    assert "".join(coded[i] for i in sent_order(48, interleaver="wifi-bpsk")) == sent


@pytest.mark.parametrize(
    ("form", "length", "start"),
    [
        ("gsm", 456, [0, 228, 64, 292, 128, 356, 192, 420]),
        ("m17", 368, [0, 137, 90, 227, 180, 317, 270, 39]),
        ("wifi-qpsk", 96, [0, 16, 32, 48, 64, 80, 1, 17]),
        ("wifi-16qam", 192, [*range(0, 192, 16), 17, 1, 49, 33]),
        ("wifi-64qam", 288, [*range(0, 288, 16), 17, 33, 1, 65, 81, 49]),
    ],
)
def test_each_standards_order_is_a_permutation_that_starts_as_it_should(form, length, start):
    order = sent_order(length, interleaver=form)
    assert sorted(order) == list(range(length)) and order[: len(start)] == start


def test_a_stream_gives_the_same_however_it_is_cut():
    link, levels = make_link(interleaver="block=3x4"), np.arange(50)
    parts = np.split(levels, [0, 5, 12, 13, 40, 50])
    pieces = [Piece.of_stream(part, index == 6) for index, part in enumerate(parts)]
    cut = list(link.stages[1].receive(iter(pieces), Run(link)))
    (whole,) = link.stages[1].receive(iter([Piece.of_stream(levels, True)]), Run(link))
    assert np.concatenate([piece.values for piece in cut]).tolist() == whole.values.tolist()
    assert [len(piece.ends) for piece in cut] == [0] * 6 + [1]


@pytest.mark.parametrize(
    "options",
    [
        "--interleaver block=16x32",
        "--interleaver block=16x16 --frame 250",
        "--interleaver bit-reversal --frame 500 --code 802.11 --rate 2/3",
    ],
)
def test_interleaving_outlives_a_fade_that_would_cost_bits(viterbium, options):
    bits = "".join(map(str, np.random.default_rng(1).integers(0, 2, 1000 + 24 * ("32" in options))))
    Path("in.bits").write_text(bits)
    for line, is_right in ((options, True), (options.split(maxsplit=2)[2:], False)):
        line = line if is_right else "".join(line)
        assert viterbium(f"encode in.bits {line} -o sent.s8").status == 0
        symbols = np.fromfile("sent.s8", np.int8)
        symbols[100:124] = 0
        symbols.tofile("sent.s8")
        result = viterbium(f"decode sent.s8 {line} --engine model")
        assert ("".join(result.lines) == bits) == is_right


def test_a_stream_that_ends_within_a_block_is_filled_with_a_warning(viterbium):
    Path("in.bits").write_text("1011" * 25)
    assert "56 symbols short" in viterbium("encode in.bits --interleaver block=8x16 -o a.s8").err
    Path("b.s8").write_bytes(Path("a.s8").read_bytes()[:-3])
    result = viterbium("decode b.s8 --interleaver block=8x16 --engine model")
    assert "3 symbols short" in result.err and result.lines[0].startswith("1011" * 22)


@pytest.mark.parametrize(
    "text",
    [
        "0\n3\n1\n2\n",
        "place\n0\n3\n1\n2\n",
        "0,3,1,2",
        "[1 4 2 3]",
        "\ufeff# places\r\n0.0; 3.0\r\n1.0; 2.0\r\n",
    ],
)
def test_a_file_says_where_each_coded_symbol_is_sent(viterbium, text):
    Path("order.txt").write_text(text, encoding="utf-8", newline="")
    assert sent_order(4, interleaver="order.txt") == [0, 2, 3, 1]


def test_a_links_positions_lie_beside_it_and_a_report_keeps_them(viterbium):
    Path("links").mkdir()
    Path("links/order.txt").write_text("3 0 1 2")
    Path("links/own.toml").write_text('interleaver = "order.txt"\nframe = 10')
    Path("in.bits").write_text("1011001110")
    viterbium("encode in.bits --link links/own.toml -o a.s8")
    viterbium("decode a.s8 --link links/own.toml --engine model --report r.json")
    assert json.loads(Path("r.json").read_text())["link"]["stages"][1]["interleaver"] == [
        3,
        0,
        1,
        2,
    ]
    Path("links/order.txt").unlink()
    assert viterbium("decode a.s8 --link r.json --engine model").lines == ["1011001110"]


@pytest.mark.parametrize(
    ("options", "text", "words"),
    [
        ("block=7x9 --frame 100", "", "212 symbols, which do not fill blocks of 63"),
        ("block=8", "", "as in block=8x16"),
        ("block=0x9", "", "from 2 to 65536, not 0"),
        ("block=99999x99999", "", "from 2 to 65536"),
        ("bit-reversal", "", "give --frame"),
        ("block=2x2 --termination zero-tail", "", "give --frame"),
        ("wifi", "", "wifi-bpsk"),
        (".", "", "cannot read"),
        ("order.txt", "", "from 2 to 65536, not 0"),
        ("order.txt", "0 2 2 1", "position 2 2 times"),
        ("order.txt", "0 1 2 7", "from 0 to 3, not 7"),
        ("order.txt", "0 1.5", "holds 1.5"),
        ("order.txt", "0\n1\nx\n", "line 3"),
        ("order.txt", "0\n\n1\n2\n", "line 2: a value is missing"),
        ("order.txt", "0 3\n1\n2 4\n", "line 2: a value is missing"),
        ("order.txt", "from,to\n0,3\n1,-2\n", "line 1: its columns are named"),
        ("order.txt", "7 " * 70000, "over 65,536"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(viterbium, options, text, words):
    Path("order.txt").write_text(text)
    Path("a.s8").write_bytes(bytes([100, 156]) * 500)
    result = viterbium(f"decode a.s8 --engine model --interleaver {options}")
    assert result.status == 2 and words in result.err
