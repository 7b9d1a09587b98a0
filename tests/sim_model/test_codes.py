"""Codes, presets, puncturing, CRCs and descriptions."""

import binascii
import json
import re
import zlib

import numpy as np
import pytest
from amaranth.lib.crc import catalog

from tests.sim_model.test_feedback import AMR
from viterbium.hdl import find_crc
from viterbium.hdl.codes.crc.catalogue import named_crcs
from viterbium.sim_model import (
    Code,
    Crc,
    Description,
    InputError,
    Puncture,
    Viterbi,
    encode,
    free_distance,
)
from viterbium.sim_model.codes.coding import Coding
from viterbium.sim_model.codes.presets import PRESETS, find_code, find_preset


def test_the_best_known_codes_have_their_published_free_distances():
    distances = [free_distance(*PRESETS[f"k{k}"].at_rate()) for k in range(3, 16)]
    assert distances == [5, 6, 7, 8, 10, 10, 12, 12, 14, 15, 16, 16, 18]


@pytest.mark.parametrize(("code", "distances"), [("171,133", [6, 5, 4]), ("133,171", [5, 4, 3])])
def test_punctured_free_distances(code, distances):
    patterns = [Puncture.parse(rows, 2) for rows in ("10,11", "101,110", "10101,11010")]
    assert [free_distance(Code.parse(code), pattern) for pattern in patterns] == distances


@pytest.mark.parametrize("name", PRESETS)
def test_each_rate_of_a_preset_is_what_its_name_says(name):
    # A channel with one length of frame is punctured unless told otherwise.
    for rate in [None] * (PRESETS[name].frame is None) + [*PRESETS[name].patterns]:
        code, puncture = PRESETS[name].at_rate(rate)
        actual = str(Coding(code, puncture=puncture).rate)
        assert actual == {None: f"1/{code.n}", "p1": "61/92", "p2": "6/11", "p3": "4/7"}.get(
            rate, rate
        )


#: Each output's delays, as the standard draws or writes them; "~" marks an inverted output.
_G171, _G133 = "0 1 2 3 6", "0 2 3 5 6"
STANDARDS = {
    "ccsds": [_G171, f"~{_G133}"],  # CCSDS 131.0-B
    "ccsds-uninverted": [_G171, _G133],
    "nasa-dsn": [f"~{_G133}", _G171],
    "ccsds-nasa-dsn": [f"~{_G133}", _G171],
    "voyager": [f"~{_G133}", _G171],
    "nasa-dsn-uninverted": [_G133, _G171],
    "dvb-s": [_G171, _G133],  # EN 300 421
    "dvb-t": [_G171, _G133],  # EN 300 744
    "802.11": [_G133, _G171],
    "wifi": [_G133, _G171],
    "802.16": [_G171, _G133],
    "wimax": [_G171, _G133],
    "lte": [_G133, _G171, "0 1 2 4 6"],  # TS 36.212
    "umts": ["0 2 3 4 8", "0 1 2 3 5 7 8"],  # TS 25.212
    "umts-1/3": ["0 2 3 5 6 7 8", "0 1 3 4 7 8", "0 1 2 5 8"],
    "gsm": ["0 3 4", "0 1 3 4"],  # TS 45.003
    "dab": [_G133, _G171, "0 1 4 6", _G133],  # EN 300 401
    "m17": ["0 3 4", "0 1 2 4"],
    "wspr": ["0 4 6 8 9 12 14 20 22 23 25 28 29 30 31", "0 1 2 6 10 11 12 13 16 21 22 26 29 30 31"],
}


@pytest.mark.parametrize(("name", "outputs"), STANDARDS.items())
def test_each_name_gives_its_standards_impulse_response(name, outputs):
    coded = Coding(find_code(name)[0], termination="zero-tail").encode([1])
    for column, delays in zip(coded.T, outputs, strict=True):
        ones = np.flatnonzero(column ^ delays.startswith("~"))
        assert " ".join(map(str, ones)) == delays.lstrip("~")


def test_every_standards_name_is_checked():
    names = {name for name in PRESETS if not re.fullmatch(r"k\d+", name)}
    assert names <= {*STANDARDS, *(f"gsm-{mode}" for mode in AMR)}


@pytest.mark.parametrize(
    ("names", "rate", "order"),
    [
        ("ccsds dvb-s 802.16", "2/3", "X1 Y1 Y2"),
        ("ccsds dvb-s 802.16", "3/4", "X1 Y1 Y2 X3"),
        ("ccsds dvb-s 802.16", "5/6", "X1 Y1 Y2 X3 Y4 X5"),
        ("ccsds dvb-s", "7/8", "X1 Y1 Y2 Y3 Y4 X5 Y6 X7"),
        ("802.11", "2/3", "X1 Y1 X2"),
        ("802.11", "3/4", "X1 Y1 X2 Y3"),
        ("802.11", "5/6", "X1 Y1 X2 Y3 X4 Y5"),
    ],
)
def test_each_rate_sends_its_symbols_in_the_standards_order(names, rate, order):
    symbols = np.array([[f"X{step}", f"Y{step}"] for step in range(1, int(rate[0]) + 1)])
    for name in names.split():
        code, puncture = find_code(name, rate)
        assert " ".join(puncture.remove(symbols)) == order and min(code.generators) > 0


def refusal(text, rate=None):
    with pytest.raises(InputError) as error:
        find_preset(text, rate) or Code.parse(text)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("76264051521,34430236107", "K=33; K must be from 3 to 32"),
        ("0x1f2d05351,0xe4613c47", "K=33; K must be from 3 to 32"),
        ("8073739089,3831577671", "K=33; K must be from 3 to 32"),
        ("lsb:0x1f2d05351,0xe4613c47", "K=33; K must be from 3 to 32"),
        ("k33", "choose from k3 to k26, or k32"),
        ("1,33/23", "recursive"),
        ("gsm-amr", "recursive"),
        ("dvb-s2", "not a plain convolutional code"),
        ("9,18", "catastrophic"),
        ("79,0", "generator of 0"),
        ("gsm-half", "no code is called"),
    ],
)
def test_a_refusal_names_the_real_limit_and_suggests_nothing_beyond_it(text, limit):
    message = refusal(text)
    assert limit in message and not re.search(r"\buse \d|did you mean|is not a code", message)


def test_what_a_refusal_suggests_is_accepted():
    spellings = re.findall(r"use ([-\d,]+)", refusal("79,-109"))
    assert [str(Code.parse(text)) for text in spellings] == ["171,-133", "117,-155"]
    assert "did you mean gsm?" in refusal("gms")
    assert "did you mean" not in refusal("gms", "3/4")


def test_gnu_radios_notation():
    assert Code.parse("gnuradio:79,-109") == Code.parse("171,-133")
    assert Code.parse("gnuradio:0x4f, 0x6d") == Code.parse("171 133")


def test_a_generator_need_not_tap_either_end():
    description = Description(Code.parse("16,12", constraint_length=5), termination="zero-tail")
    assert encode(description, [1]).tolist() == [[0, 0], [1, 1], [1, 0], [1, 1], [0, 0]]


def test_every_catalogue_crc_equals_amaranths():
    for name, crc in named_crcs().items():
        algorithm = getattr(catalog, name.replace("-", "", 1).replace("/", "_").replace("-", "_"))
        assert crc.of_bytes(b"123456789") == algorithm(data_width=8).compute(b"123456789"), name


def test_crcs_equal_the_standard_librarys():
    data = bytes(range(200))
    assert find_crc("crc32").of_bytes(data) == zlib.crc32(data)
    assert find_crc("CRC-16/XMODEM").of_bytes(data) == binascii.crc_hqx(data, 0)


def test_a_reflected_crc_checks_bytes_that_are_sent_low_bit_first():
    frame = b"hello" + zlib.crc32(b"hello").to_bytes(4, "little")
    assert find_crc("CRC-32").check(
        np.unpackbits(np.frombuffer(frame, np.uint8), bitorder="little")
    )


@pytest.mark.parametrize(
    ("message", "check_bits"),
    [("00101100010101110100011", "01010"), ("11010100010101110100011", "11110")],
)
def test_gorji_zadehs_examples_with_the_zeros_appended(message, check_bits):
    frame = Crc(5, 0b00101).append([int(bit) for bit in message])
    assert "".join(map(str, frame)) == message + check_bits


def test_a_description_survives_json():
    description = Description(
        Code.parse("16,-12", 6),
        termination="tail-biting",
        frame=700,
        puncture=Puncture("1110"),
        crc=find_crc("CRC-12/UMTS"),
        decoder=Viterbi(best_state=True, wrap=(3, 4)),
    )
    assert Description.from_dict(json.loads(json.dumps(description.to_dict()))) == description
    with pytest.raises(InputError, match="newer"):
        Description.from_dict(description.to_dict() | {"from_the_future": 1})


def test_depth_and_wraps_follow_the_rate():
    decoders = [
        Description(code, puncture=puncture, termination="tail-biting").decoder
        for code, puncture in map(PRESETS["802.16"].at_rate, ("1/2", "2/3", "3/4", "5/6"))
    ]
    assert [decoder.traceback for decoder in decoders] == [96, 133, 168, 232]
    assert [decoder.wrap[0] for decoder in decoders] == [72, 100, 126, 174]
