"""A frame's choices and a link's further stages go into one core."""

import json
import subprocess
from pathlib import Path

import pytest

from cocotb_tests.simulator import require_icarus
from tests.marks import soak_all_but
from viterbium.hdl import LaneDecoder
from viterbium.lab.choices import Choices
from viterbium.lab.cores import make_core

CASES = {
    "patterns": (
        "--code k3 --pattern 1 --pattern 1110 --modulation qpsk --modulation 16qam --frame 45 "
        "--randomiser ccsds --crc CRC-16/IBM-SDLC",
        "randomise check",
    ),
    "modes": (
        "--mode k4 --mode 'k3 puncture=1110' --wide --frame 144 --reed-solomon 255,239 "
        "--bit-order lsb",
        "modes reed-solomon",
    ),
    "points": (
        "--link ccsds --code k3 --frame 144 --reed-solomon 255,239 --modulation qpsk",
        "gain acquire reed-solomon",
    ),
    "wide": ("--code k3 --puncture 1110 --wide --frame 40 --randomiser ccsds", "randomise"),
}


@pytest.mark.parametrize("case", soak_all_but(CASES, "patterns", "modes", "points"))
def test_its_bench_passes_and_its_manifest_builds_it_again(viterbium, case):
    require_icarus()
    options, stages = CASES[case]
    for command in (f"generate {options} -o one", "generate --link one -o two"):
        result = viterbium(command)
        assert result.status == 0 and "leaves out" not in result.err, result.err
    one, two = (json.loads(Path(each, "manifest.json").read_text()) for each in ("one", "two"))
    assert one | {"files": None} == two | {"files": None} and one["core"] == "link"
    sheet = Path("one/viterbium_link.md").read_text()
    (built,) = (line for line in sheet.splitlines() if line.startswith("| stages |"))
    assert all(stage in built for stage in stages.split())
    sources = ["one/viterbium_link.v", "one/viterbium_link_tb.v"]
    subprocess.run(["iverilog", "-g2005", "-o", "bench", *sources], check=True)
    assert "PASS" in subprocess.run(["vvp", "bench"], capture_output=True, text=True).stdout


def test_a_receiver_keeps_its_ports_when_it_is_asked_for():
    options = {"code": "k3", "frame": 40, "modulation": ("qpsk",)}
    plain = make_core(None, Choices(**options))
    asked = make_core("receiver", Choices(**options, randomiser="ccsds"))
    assert plain.kind == "receiver" and plain.signature == asked.signature


@pytest.mark.parametrize("status", [None, False])
def test_lanes_have_status_as_any_decoder_does(status):
    core = make_core(None, Choices(code="k3", lanes=2, status=status))
    assert isinstance(core, LaneDecoder)
    assert ("good" in core.o.payload.shape().members) == (status is None)
