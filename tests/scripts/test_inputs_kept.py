"""No run overwrites a file that it reads."""

import os
import shutil
from pathlib import Path

import pytest

from viterbium.lab import compare, decode_file, encode_file, make_link, run_sweep
from viterbium.sim_model import InputError

DECODE = "decode in.s8 --engine model --output-format bits"
SWEEP = "ber --ebn0 3 --max-bits 1000 --workers 1"


@pytest.fixture(autouse=True)
def inputs(viterbium):
    Path("in.bits").write_text("0110" * 24)
    for name in ("pat.txt", "pat.svg"):
        Path(name).write_text("111001\n")
    Path("places.txt").write_text("2\n0\n3\n1\n")
    Path("link.toml").write_text('puncture = "pat.txt"\ninterleaver = "places.txt"\n')
    os.link("pat.txt", "hard.txt")
    Path("soft.txt").symlink_to("pat.txt")
    for name in ("in.s8", "in.sigmf-meta"):
        viterbium(f"encode in.bits -o {name}")
    Path("core").mkdir()
    shutil.copy(Path(__file__).parents[1] / "released/report-1.json", "core/manifest.json")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        f"{DECODE} --puncture pat.txt -o pat.txt",
        f"{DECODE} --puncture pat.txt -o hard.txt",
        f"{DECODE} --puncture pat.txt -o soft.txt",
        f"{DECODE} --puncture pat.txt --report pat.txt",
        "decode in.s8 --puncture pat.txt --vcd pat.txt",
        f"{DECODE} --interleaver places.txt -o places.txt",
        f"{DECODE} --link link.toml -o link.toml",
        f"{DECODE} --link link.toml -o pat.txt",
        f"{DECODE} --link link.toml -o places.txt",
        "encode in.bits --link core --output-format s8 -o core/manifest.json",
        "decode in.sigmf-data --engine model --report in.sigmf-meta",
        "encode in.bits --puncture pat.txt -o pat.txt",
        "compare in.s8 --against in.bits --report in.bits",
        "compare --puncture pat.txt --report pat.txt",
        "trace --bits 1011 --puncture pat.svg -o pat.svg",
        f"{SWEEP} --puncture pat.txt --csv pat.txt",
        f"{SWEEP} --vary puncture=pat.svg,pat.txt --restart -o pat.txt",
        "synth --device up5k --mode '171,133 puncture=pat.txt' --mode k3 --report pat.txt",
    ],
)
def test_the_command(viterbium, line):
    before = contents()
    result = viterbium(line)
    assert result.status == 2 and "would be overwritten" in result.err, result.err
    assert contents() == before


def test_plot(viterbium):
    viterbium(f"{SWEEP} -o sweep.json")
    os.link("sweep.json", "sweep.csv")
    assert "would be overwritten" in viterbium("plot sweep.json -o sweep.csv").err


@pytest.mark.parametrize("name", ["link.toml", "pat.txt", "places.txt"])
@pytest.mark.parametrize(
    "call",
    [
        lambda link, name: decode_file("in.s8", link, output=name, output_format="bits"),
        lambda link, name: encode_file("in.bits", link, name, output_format="s8"),
        lambda link, name: compare(link, "in.s8", against="in.bits", report=name),
        lambda link, name: run_sweep(link, [3], max_bits=1000, csv=name),
    ],
)
def test_the_functions(call, name):
    before = contents()
    with pytest.raises(InputError, match="would be overwritten"):
        call(make_link("link.toml"), name)
    assert contents() == before


def test_one_runs_input_may_be_the_next_runs_output():
    link = make_link()
    encode_file("in.bits", link, "in.s8")
    decode_file("in.s8", link, output="in.bits")
    assert Path("in.bits").read_text() == "0110" * 24 + "\n"
