"""Every kind of core, flat and in parts: two front ends find nothing, and its bench passes."""

import re
import shlex
import subprocess
from dataclasses import fields

import pytest

from cocotb_tests.export.tools import Exported
from tests.marks import soak
from viterbium.hdl.families.family import FAMILIES
from viterbium.hdl.system.link import stages_on_the_host
from viterbium.lab.cores import CORE_KINDS
from viterbium.lab.links import make_link, named_links
from viterbium.scripts.cli import run
from viterbium.sim_model.decoding.description import ALGORITHMS

FRAMED = "--code k3 --frame 24 --crc CRC-8/SMBUS"
#: For the kinds that `FRAMED` does not suit, or leaves half unused.
KIND_OPTIONS = {
    "crc": "--crc CRC-12/UMTS --word-bits 12",
    "crc-append": "--crc CRC-16/XMODEM --word-bits 16 --axi-byte-order",
    "puncturer": "--code dvb-s --pattern 1/2 --pattern 7/8",
    "receiver": f"{FRAMED} --pattern 1 --pattern 1110 --modulation 16qam --modulation bpsk",
    "node-sync": "--code k3",
    "link": "--code k3 --differential --puncture 1110",
}


def small(algorithm):
    return " --survivors 2" * ("survivors" in {field.name for field in fields(algorithm)})


CASES = [
    *(
        f"--core {kind} {KIND_OPTIONS.get(kind, FRAMED)}"
        for kind in CORE_KINDS
        if kind != "decoder"
    ),
    *(f"{FRAMED} --decoder {name}{small(each)}" for name, each in ALGORITHMS.items()),
    *(f"--code k3 --no-status --family {name}" for name, each in FAMILIES.items() if each.models()),
    "--code k3 --lanes 2 --word-bits 16 --reset-low --symbol-format sign-magnitude",
    f"{FRAMED} --decoder ava --control-ports --queue 16 --registers --word-bits 32",
    "--code k3 --sync-word 1ACFFC1D --frame 44 --randomiser ccsds --word-bits 32 --registers",
    "--code k3 --channels 5 --frame 24 --crc CRC-3/GSM --registers",
    soak("--code k3 --channels 2 --family ecp5"),
    soak("--code k5 --channels 4 --acs-units 4 --best-state"),
    soak("--code k3 --lanes 4 --crc CRC-3/GSM --word-bits 8"),
    "--wrapper viterbi_v7_0",
    soak("--code lte-turbo --frame 48 --lanes 2 --word-bits 16 --registers"),
    soak("--code lte-turbo --frame 40 --rate-match 200 --core transmitter"),
    soak("--code lte-turbo --frame 40 --acs-units 2 --iterations 2 --family ecp5"),
    soak("--code 13,15 --feedback 13 --decoder bcjr --priors --acs-units 2 --frame 20"),
    "--mode k3 --mode k4 --frame 24 --wide --modulation 16qam --modulation bpsk",
    *(
        soak(f"--link {name} --core link")
        for name in named_links()
        if not stages_on_the_host(make_link(name))
    ),
    soak("--link ccsds --code k3 --modulation qpsk --bit-order lsb"),
    soak("--code k3 --sync-word 1ACFFC1D --frame 72 --crc CRC-8/SMBUS --coded-sync"),
    soak(
        "--link goes-hrit --code k3 --rs-depth 2 --frame 560 --lanes 4 --word-bits 32 --registers"
    ),
    soak("--link ccsds --code k3 --puncture 1110 --lanes 8 --core transmitter"),
    soak("--code 171,133"),
    soak("--mode 802.11 --mode lte"),
    soak("--code k3 --wide --lanes 2 --puncture 1110"),
    soak("--code 171,133 --soft-bits 1 --low-latency --no-status"),
    soak("--code k5 --acs-units 2 --best-state --soft-bits 8"),
    soak("--code k3 --lanes 3 --family ecp5"),
    soak(f"{FRAMED} --termination tail-biting --exhaustive"),
    soak(f"{FRAMED} --decoder m --survivors 4 --no-sorter"),
    soak(f"{FRAMED} --decoder list --survivors 2 --crc-mode force"),
    soak("--core crc --crc CRC-64/XZ --word-bits 64"),
    soak("--core crc-append --crc CRC-3/GSM --word-bits 1"),
]


@pytest.mark.parametrize("form", ["", "--hierarchy"])
@pytest.mark.parametrize("options", CASES)
def test_it_is_clean_and_passes_its_bench(tmp_path, options, form):
    core = Exported.of(tmp_path, f"{options} {form}")
    text, waivers = core.text(), core.files(".vlt")
    assert "lint_off" not in text and "\\" not in text and "always @*" not in text
    assert not re.search(r"\b_\d+_\b", text) and str(tmp_path) not in text
    if waivers:  # of vendor primitives' open pins, which only the strictest settings mind
        assert core.verilator() == core.verilator("-Wall", *waivers) == core.slang("-Wextra") == ""
    else:
        assert core.verilator("-Wall") == core.slang("-Weverything") == ""
    assert not core.files("_tb.v") or core.icarus().startswith("PASS")


def test_both_front_ends_see_a_fault(tmp_path):
    core = Exported.of(tmp_path, "--core encoder --code k3")
    (tmp_path / core.sources[0]).write_text(
        core.text()
        .replace("wire [7:0] s_axis_tdata", "wire [8:0] s_axis_tdata")
        .replace("endmodule", "wire narrow = s_axis_tdata;\nendmodule")
    )
    assert "WIDTH" in core.verilator() and "width-trunc" in core.slang("-Weverything")


@pytest.mark.soak
def test_a_bench_passes_in_verilator(tmp_path):
    core = Exported.of(tmp_path, f"{FRAMED} --word-bits 16 --hierarchy")
    build = [
        "verilator",
        "--binary",
        "-MAKEFLAGS",
        "CXX=c++ LINK=c++ AR=ar OPT_FAST=-O0 OPT_GLOBAL=-O0",
    ]
    assert not core.complaints(*build, "-o", "bench", f"{core.name}_tb.v", "-f", f"{core.name}.f")
    assert subprocess.check_output([tmp_path / "obj_dir" / "bench"], text=True).startswith("PASS")


def test_parts_have_their_python_names_and_every_port_a_comment(tmp_path):
    core = Exported.of(tmp_path, f"{FRAMED} --hierarchy --name rx")
    assert all(source.startswith("rx__") for source in core.sources[1:]) and len(core.sources) > 9
    assert "rx__status_checker checker_1 (" in core.text("rx__decoder.v")  # `checker` is a keyword
    assert "rx__length_guard guard (" in core.text("rx__decoder.v")
    assert "// SkidBuffer: A stream register" in core.text("rx__skid_buffer.v")
    assert re.search(r"\breg spare_empty\b", core.text("rx__skid_buffer.v"))
    lines = core.text().splitlines()
    commented = [k for k, line in enumerate(lines) if re.match(r"module |  (input|output) ", line)]
    assert len(commented) > 100 and all(re.match(r" *// \S", lines[k - 1]) for k in commented)


def test_two_cores_in_parts_share_a_design(tmp_path):
    first = Exported.of(tmp_path, "--code 7,5 --hierarchy --name rx")
    second = Exported.of(tmp_path, "--code 17,15 --hierarchy --name rx_decoder")
    assert not set(first.sources) & set(second.sources)
    assert first.icarus("-s", "rx_tb", *first.sources, *second.sources).startswith("PASS")


def test_parts_that_a_core_no_longer_has_are_removed_unless_edited(tmp_path):
    parts = Exported.of(tmp_path, "--code 7,5 --hierarchy").sources[1:]
    (tmp_path / parts[0]).write_text("// mine")
    flat = Exported.of(tmp_path, "--code 7,5")
    assert {path.name for path in tmp_path.iterdir()} == {
        *flat.manifest["files"],
        "manifest.json",
        parts[0],
    }


def test_the_heading_makes_the_file_again(tmp_path, monkeypatch):
    (tmp_path / "my link.toml").write_text('code = "7,5"\nframe = 24\n')
    options = [
        "--link",
        str(tmp_path / "my link.toml"),
        "--no-status",
        "--word-bits=8",
        "--reset-low",
    ]
    assert run(["generate", "-o", str(tmp_path / "first"), *options]) == 0
    text = (tmp_path / "first" / "viterbium_decoder.v").read_text()
    assert (
        re.match(r"// Generated by Viterbium .* version \d+\.\d+", text)
        and str(tmp_path) not in text
    )
    monkeypatch.chdir(tmp_path)
    assert run(shlex.split(re.search("To make it again: viterbium (.*)", text)[1])) == 0
    assert (tmp_path / "viterbium_decoder.v").read_text() == text


@pytest.mark.parametrize(
    "options",
    [
        f"{FRAMED} --word-bits 16 --registers --hierarchy",
        "--core crc --crc CRC-16/XMODEM --word-bits 32 --axi-byte-order",
        "--code k3 --differential --name rx --reset-low",
    ],
)
def test_a_manifest_makes_the_same_core_again(tmp_path, options):
    first = Exported.of(tmp_path / "first", options)
    second = Exported.of(tmp_path / "second", f"--link {tmp_path / 'first'}")
    assert re.sub("again: .*", "", first.text()) == re.sub("again: .*", "", second.text())
