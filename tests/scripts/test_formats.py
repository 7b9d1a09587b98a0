"""Every format, and text as people save it."""

import io
import json
import os
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from viterbium.lab.formats import lines
from viterbium.lab.formats import text as text_format
from viterbium.lab.formats.names import SYMBOL_FORMATS
from viterbium.lab.formats.reading import open_samples
from viterbium.lab.formats.source import open_source
from viterbium.sim_model import Code, Description, InputError, encode

MESSAGE = np.random.default_rng(1).integers(0, 2, 58)
LINE = "".join(map(str, MESSAGE))
CODED = encode(Description(Code.parse("171,133"), frame=58), MESSAGE).ravel()
VALUES = np.round((2.0 * CODED - 1) * np.random.default_rng(2).uniform(0.1, 2, 128), 2)
DECODE = "--frame 58 --engine model"


def table(values, between=",", columns=2, end="\n"):
    rows = np.reshape(values, (-1, columns))
    return "".join(between.join(map(str, row)) + end for row in rows)


@pytest.mark.parametrize("format", SYMBOL_FORMATS)
@pytest.mark.parametrize("framing", ["--frame 20", "--rate 3/4 --code dvb-s"])
def test_what_encode_writes_decodes(viterbium, format, framing):
    message = bytes(range(65, 110))
    Path("in.packed").write_bytes(message)
    name = f"symbols.{format}" + "-meta" * (format == "sigmf")
    assert viterbium(f"encode in.packed {framing} -o {name}").status == 0
    result = viterbium(f"decode {name} {framing} --engine model --output-format packed")
    assert result.out == message and "warning" not in result.err


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("framing", ["--frame 148 --code 802.16", ""])
def test_points_decode_at_any_scale(viterbium, modulation, framing):
    message = np.random.default_rng(3).bytes(37 * 9)
    Path("in.packed").write_bytes(message)
    options = f"--modulation {modulation} {framing}"
    viterbium(f"encode in.packed {options} --ebn0 11 -o points.cf32")
    (np.fromfile("points.cf32", "<f4") * 700).tofile("points.cf32")
    for size in ("", "--amplitude 700"):
        command = f"decode points.cf32 {options} {size} --engine model --output-format packed"
        assert viterbium(command).out == message


SAVED = {
    "one column": table(VALUES, columns=1),
    "one row": table(VALUES, " ", 128, ""),
    "one row of commas": table(VALUES, ",", 128, ""),
    "Python's csv on Windows": table(VALUES, columns=1, end="\r\r\n"),
    "tabs and CRLF": table(VALUES, "\t", end="\r\n"),
    "old Mac": table(VALUES, end="\r"),
    "byte-order mark and header": "\ufeffI,Q\n" + table(VALUES),
    "title, comments and blanks": "Pass 7 on 2024-05-01\n\n# soft\n"
    + table(VALUES, end=" # x\n\n"),
    "decimal commas": table(VALUES, ";").replace(".", ","),
    "decimal commas in one column": table(VALUES, columns=1).replace(".", ","),
    "quoted decimal commas": '"'
    + table(VALUES, '"|"', end='"\n"').replace(".", ",").replace("|", ",")[:-1],
    "integers": table((VALUES * 100).astype(int)),
    "a list": str(VALUES.tolist()),
    "exponents and minus signs": table([f"{v:+.3E}" for v in VALUES], ", ").replace("-", "\u2212"),
    "trailing separators": "I;Q;;\n" + table(VALUES, ";", end=";;\n") + ";;;\n",
    "bits apart": "bit\n" + table(CODED),
    "bits as floats": table([f"{bit:.18e}" for bit in CODED], columns=1),
    "bits together": table(CODED, "", 16, "\r\n"),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_as_people_save_it(viterbium, monkeypatch, form, encoding):
    Path("in.csv").write_bytes(SAVED[form].encode(encoding))
    assert viterbium(f"decode in.csv {DECODE}").lines == [LINE]
    monkeypatch.setattr(lines, "PIECE_BYTES", 37)
    monkeypatch.setattr(text_format, "_SAMPLE_CHARACTERS", 300)
    result = viterbium(f"decode in.csv {DECODE}")
    assert result.lines == [LINE] and "warning" not in result.err
    if form.startswith("bits"):
        assert viterbium(f"decode in.csv {DECODE} --format bits").lines == [LINE]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("in.csv", "12,34\n56,78\n", "could be one number or two"),
        ("in.csv", "".join(f"{n},{v}\n" for n, v in enumerate(VALUES)), "numbers its rows"),
        ("in.csv", "x\n0.5,-1\n0.5,,1\n", "line 3: a value is missing"),
        ("in.csv", "0.5\n-1\nNaN\n", "line 3: 'NaN'"),
        ("in.csv", "0.5\n-1e999\n", "line 2: '-1e999'"),
        ("in.csv", "0.5x\n-1\n", "line 1: '0.5x'"),
        ("in.csv", "0.5\n-1\nend\n", "line 3: 'end'"),
        ("in.csv", "only a header\n", "holds no symbols"),
        ("in.bits", "0101\n0121\n", "line 2: '2' is not a bit"),
        ("in.bits", "01\0\1", "is not text"),
        ("in.unpacked", "\1\0\5", "value 2 is 5"),
        ("in.npy", "0101", "not a .npy file"),
        ("in.sigmf-meta", "{", "SigMF"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(viterbium, name, text, words):
    Path(name).write_text(text)
    result = viterbium(f"decode {name} {DECODE}")
    assert result.status == 2 and words in result.err and not result.out


@pytest.mark.parametrize(
    "array",
    [
        VALUES.astype(">f8"),
        VALUES.reshape(-1, 2),
        VALUES.astype("f4").view("c8"),
        (VALUES * 50).astype("i2"),
        (VALUES * 50 + 128).astype("u1"),
        CODED.astype(bool),
        CODED.astype(int),
    ],
    ids=lambda array: f"{array.dtype}{array.shape}",
)
def test_numpy_arrays(viterbium, array):
    np.save("in.npy", array)
    assert viterbium(f"decode in.npy {DECODE}").lines == [LINE]


@pytest.mark.parametrize(
    ("datatype", "dtype"), [("ci16_be", ">i2"), ("rf32_le", "<f4"), ("ci8", "i1")]
)
def test_sigmf_recordings(viterbium, datatype, dtype):
    (VALUES * 60).astype(dtype).tofile("in.sigmf-data")
    written = sigmf.SigMFFile(data_file="in.sigmf-data", global_info={"core:datatype": datatype})
    written.tofile("in.sigmf-meta")
    written.archive("whole.sigmf")
    for name in ("in.sigmf-meta", "in.sigmf-data", "whole.sigmf"):
        assert viterbium(f"decode {name} {DECODE}").lines == [LINE]


@pytest.mark.parametrize("dataset", ["in.sigmf-data", "in.dat"])
@pytest.mark.parametrize("offset", [0, 1000])
def test_sigmf_headers_inside_the_data_are_skipped(viterbium, dataset, offset):
    data = VALUES.astype("<f4").tobytes()
    Path(dataset).write_bytes(b"h" * 8 + data[:160] + b"H" * 24 + data[160:] + b"t" * 16)
    fields = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:trailing_bytes": 16}
    fields |= {"core:offset": offset} | ({"core:dataset": dataset} if dataset == "in.dat" else {})
    captures = [
        {"core:sample_start": offset + start, "core:header_bytes": header}
        for start, header in ((0, 8), (9, 0), (20, 24))
    ]
    meta = {"global": fields, "captures": captures, "annotations": []}
    Path("in.sigmf-meta").write_text(json.dumps(meta))
    for name, mode in (("whole.sigmf", "w"), ("whole.sigmf.gz", "w:gz")):
        with tarfile.open(name, mode) as archive:
            archive.add(dataset)
            archive.add("in.sigmf-meta")
    for name in ("in.sigmf-meta", "whole.sigmf"):
        with open_samples(Path(name), "sigmf") as samples:
            assert np.concatenate(list(samples.pieces)).tobytes() == data
    assert "is compressed" in viterbium(f"decode whole.sigmf.gz {DECODE}").err
    result = viterbium(f"decode in.sigmf-meta {DECODE} --output-format bits -o {dataset}")
    assert result.status == 2 and "would be overwritten" in result.err


def recording(name, data=b"", captures=(), **fields):
    fields = {"datatype": "rf32_le", "version": "1.2.0"} | fields
    meta = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": list(captures),
        "annotations": [],
    }
    Path(f"{name}.sigmf-meta").write_text(json.dumps(meta))
    Path(f"{name}.sigmf-data").write_bytes(data or VALUES.astype("<f4").tobytes())
    with tarfile.open("all.sigmf", "a") as archive:
        archive.add(f"{name}.sigmf-data")
        archive.add(f"{name}.sigmf-meta")


def test_an_archive_of_two_recordings_is_refused(viterbium):
    recording("one")
    assert viterbium(f"decode all.sigmf {DECODE}").lines == [LINE]
    recording("two", bytes(64), datatype="ri8")
    result = viterbium(f"decode all.sigmf {DECODE}")
    assert result.status == 2 and "holds 2 recordings; unpack it" in result.err


def test_a_recording_with_a_header_and_a_trailer_of_any_length(viterbium):
    data = b"header!" + VALUES.astype("<f4").tobytes() + b"end"
    recording("in", data, [{"core:sample_start": 0, "core:header_bytes": 7}], trailing_bytes=3)
    for name in ("in.sigmf-meta", "all.sigmf"):
        assert viterbium(f"decode {name} {DECODE}").lines == [LINE]


@pytest.mark.parametrize("name", ["in.sigmf-meta", "all.sigmf"])
@pytest.mark.parametrize(
    "fields",
    [
        {"num_channels": "1"},
        {"offset": "1"},
        {"trailing_bytes": "1"},
        {"captures": [{"core:sample_start": "1"}]},
        {"captures": [{"core:sample_start": 0, "core:header_bytes": "1"}]},
    ],
    ids=str,
)
def test_a_number_in_quotes_in_a_recordings_metadata_is_named(viterbium, name, fields):
    recording("in", **fields)
    result = viterbium(f"decode {name} {DECODE}")
    assert result.status == 2
    assert re.search(r'core:\w+ is "1"; write a whole number, without quotes', result.err)


@pytest.mark.parametrize("name", ["x.cadu", "x.dat", "x.json"])
@pytest.mark.parametrize("command", ["decode", "encode"])
def test_an_outputs_unknown_extension_is_refused(viterbium, command, name):
    Path("in.bits").write_text(table(CODED, "", 128))
    Path(name).write_text("precious")
    result = viterbium(f"{command} in.bits -o {name}")
    assert result.status == 2 and "--output-format" in result.err
    assert Path(name).read_text() == "precious"


def test_a_pipe_takes_bits_whatever_its_name(viterbium):
    Path("in.csv").write_text(table(VALUES))
    assert viterbium(f"decode in.csv {DECODE} -o /dev/stdout").lines == [LINE]
    os.mkfifo("out.fifo")
    with open(os.open("out.fifo", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        assert viterbium(f"decode in.csv {DECODE} -o out.fifo").status == 0
        assert pipe.read() == LINE + "\n"


def test_a_transport_stream_is_its_packets_bytes(viterbium):
    rng = np.random.default_rng(4)
    packets = b"".join(b"\x47" + rng.bytes(187) for _ in range(32))
    Path("in.ts").write_bytes(packets)
    assert viterbium("encode in.ts --link dvb-s -o in.s8").status == 0
    decode = "decode in.s8 --link dvb-s --engine model"
    assert viterbium(f"{decode} -o out.ts").status == 0
    written = Path("out.ts").read_bytes()
    assert len(written) >= 8 * 188 and packets.find(written) % 188 == 0
    assert viterbium(f"{decode} --output-format ts").out == written


@pytest.mark.parametrize(
    "thing",
    [VALUES, io.BytesIO(b"01"), [1, 0], 0, b"01", None],
    ids=lambda thing: type(thing).__name__,
)
def test_only_a_path_is_opened(thing):
    with pytest.raises(InputError, match="must be a file's path"), open_source(thing):
        pass


def test_invert_skip_and_erasure_value(viterbium):
    symbols = np.where(CODED, 0, 255).astype("u1")
    symbols[::3] = 127
    np.concatenate([[9, 9, 9], symbols]).astype("u1").tofile("in.u8")
    options = "--invert --skip 3 --erasure-value 127 --soft-bits 1 --report report.json"
    assert viterbium(f"decode in.u8 {DECODE} {options}").lines == [LINE]
    assert json.loads(Path("report.json").read_text())["frames"][0]["corrected"] == 0


@settings(
    derandomize=True,
    max_examples=150,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    format=st.sampled_from(SYMBOL_FORMATS),
    data=st.binary(max_size=60)
    | st.text('01-9.,; \n\r#e"n\u0663_', max_size=60).map(str.encode)
    | st.binary(max_size=20).map(lambda rest: b"\x93NUMPY\x01\x00\x10\x00{'descr':" + rest),
)
def test_any_bytes_decode_or_are_refused(viterbium, format, data):
    Path("in").write_bytes(data)
    result = viterbium(f"decode in --format {format} --code k3 --engine model")
    assert result.status == 0 or (result.status == 2 and result.err.count("error: ") == 1)
