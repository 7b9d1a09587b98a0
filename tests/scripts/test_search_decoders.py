"""The reduced searches and the list decoders through the command, and on real captures."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.marks import soak
from viterbium.sim_model import Code, Crc, Description, ListViterbi, Puncture, decode, quantise
from viterbium.toolchain.simulation.rtl import RtlEngine

DECODERS = {
    "m": "--code k15 --survivors 24 --frame 48",
    "adaptive-m": "--code k9 --frame 64 --crc CRC-16/XMODEM",
    "adaptive-t": "--code k9 --frame 64 --crc CRC-16/XMODEM",
    "ava": "--code ccsds --rate 3/4 --frame 48",
    "list": "--code k9 --frame 52 --crc width=2,poly=3 --survivors 4 --crc-segments 2 "
    "--crc-mode force --puncture-crc",
    "list-viterbi": "--code gsm --frame 64 --crc CRC-16/XMODEM",
}


@pytest.mark.parametrize("name", [soak(n) if n in ("list", "adaptive-m") else n for n in DECODERS])
def test_a_payload_comes_back_and_the_hardware_equals_the_model(viterbium, name):
    options = f"--decoder {name} {DECODERS[name]}"
    payload = ["".join(map(str, row)) for row in np.random.default_rng(1).integers(0, 2, (5, 48))]
    Path("payload.bits").write_text("\n".join(payload))
    viterbium(f"encode payload.bits {options} --ebn0 7 --seed 1 -o sent.s8")
    decoded = viterbium(f"decode sent.s8 {options} --payload-only --report report.json")
    assert decoded.lines == payload
    report = json.loads(Path("report.json").read_text())
    verdict = True if name in ("adaptive-m", "adaptive-t", "list-viterbi") else None
    assert [frame["crc_ok"] for frame in report["frames"]] == [verdict] * 5
    assert name == "list-viterbi" or report["mean_survivors"] >= 1
    assert "equals the model" in viterbium(f"compare {options}").lines[0]


def test_adaptive_viterbi_decodes_a_satellite_pass_with_its_defaults(viterbium, captures):
    case = captures["by70-1"]
    lines = viterbium(
        f"decode {case['folder']}/soft.s8 --code ccsds --decoder ava --align auto --differential "
        "--sync-word 1ACFFC1D --termination stream --frame 1168 --output-format hex"
    ).lines
    expected = (case["folder"] / "expected.hex").read_text().upper().split()
    assert [line.upper() for line in lines] == expected and len(lines) == 27


@pytest.mark.parametrize("name", [soak("lte-pbch"), "m17-lsf"])
def test_list_viterbi_loses_under_half_as_many_noisy_frames_as_viterbi(captures, name):
    case = captures[name]
    viterbi = Description(
        Code.parse(case["code"]),
        termination=case["termination"],
        frame=case["frame"],
        puncture=Puncture(case.get("puncture", "1")),
        crc=Crc(**{key: int(str(value), 0) for key, value in case["crc"].items()}),
    )
    copies, steps = 600 // case["frames"], case["frame"] + viterbi.tail
    lines = (case["folder"] / "expected.bits").read_text().split()
    expected = np.array([list(map(int, line)) for line in lines] * copies)
    values = np.fromfile(case["folder"] / "soft.s8", np.int8).astype(float)
    values = np.tile(values.reshape(case["frames"], -1), (copies, 1))
    noise = np.random.default_rng(1).standard_normal(values.shape) * np.abs(values).mean()

    def lost(decoded):
        return (decoded.frames != expected).any(axis=1).mean()

    for strength in np.arange(0.3, 2, 0.02):
        levels = quantise(values + strength * noise, viterbi.soft_bits)
        symbols = viterbi.puncture.restore(levels, steps, viterbi.code.n)
        if (baseline := lost(decode(viterbi, symbols))) > 0.09:
            break
    listing = replace(viterbi, decoder=ListViterbi(survivors=8))
    with RtlEngine(listing) as engine:
        decoded = engine.decode(symbols)
    print(f"Viterbi loses {baseline:.1%}, and the list {lost(decoded):.1%}")
    assert decoded == decode(listing, symbols)
    assert 0.09 < baseline < 0.14 and lost(decoded) < baseline / 2


@pytest.mark.parametrize(("options", "warnings"), [("", 1), ("--max-frame 8 --traceback 10", 0)])
def test_frames_in_flight_that_a_core_cannot_have_are_named(viterbium, options, warnings):
    line = f"generate --code k3 --decoder m --survivors 2 --frame 8 --in-flight 2 {options} -o core"
    result = viterbium(line)
    assert result.status == 0 and result.err.count("--in-flight has no effect") == warnings
