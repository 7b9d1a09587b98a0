"""From the command's options to a receiver's modes, and standards' frames through that core."""

import json
from pathlib import Path

import numpy as np
import pytest

from viterbium.hdl import LinkCore, ModeReceiver
from viterbium.hdl.parts.payloads import symbol_beats
from viterbium.lab import make_link
from viterbium.lab.choices import Choices
from viterbium.lab.cores import make_core
from viterbium.sim_model import Code, Description, InputError, decode, transmit
from viterbium.toolchain.simulation.rtl import CompiledSimulation

CCSDS = ("1/2", "2/3", "3/4", "5/6", "7/8")


@pytest.mark.parametrize(
    ("options", "alone"),
    [
        (
            {"code": "ccsds", "pattern": CCSDS},
            [{"code": "ccsds", "rate": rate} for rate in CCSDS],
        ),
        pytest.param(
            {"mode": ("802.11 rate=3/4 crc=CRC-32", "lte max-frame=900", "gsm termination=stream")},
            [
                {"code": "802.11", "rate": "3/4", "termination": "zero-tail", "crc": "CRC-32"},
                {"code": "lte", "max_frame": 900},
                {"code": "gsm"},
            ],
            marks=pytest.mark.soak,
        ),
    ],
    ids=["ccsds", "wifi-lte-gsm"],
)
def test_each_frame_gets_what_its_code_gives_alone(options, alone):
    core, rng = make_core(None, Choices(wide=True, **options)), np.random.default_rng(1)
    layout, beats, expected = core.i.payload.shape(), [], []
    descriptions = [make_link(**each).description for each in alone]
    for number in rng.integers(0, len(alone), 40).tolist():
        mode, payload = descriptions[number], rng.integers(0, 2, rng.integers(8, 860))
        symbols = transmit(mode, payload, ebn0_db=rng.uniform(-2, 5), rng=rng)
        sent = symbol_beats(mode.puncture.remove(symbols), core.traffic.port.beat)
        beats += [layout.const(beat | {"pattern": number}).as_bits() for beat in sent]
        expected.append(decode(mode, symbols))
    with CompiledSimulation(core) as engine:
        found = engine.transfer(np.array(beats, np.uint64), len(expected))
    assert [bits.tolist() for bits in found.frames] == [each.bits.tolist() for each in expected]
    for name, values in found.status.items():
        assert values.tolist() == [each.status.get(name, [0])[0] for each in expected], name


def test_a_manifest_gives_the_same_modes_again(viterbium):
    modes = "--mode 'k3 puncture=1110 traceback=9' --mode '-13,15 termination=tail-biting wrap=4,6'"
    assert viterbium(f"generate {modes} --soft-bits 2 --no-status --wide -o one").status == 0
    assert viterbium("generate --link one -o two").status == 0
    one, two = (json.loads(Path(folder, "manifest.json").read_text()) for folder in ("one", "two"))
    assert one["wide"] and one["modes"][1]["decoder"]["wrap"] == [4, 6]
    assert one | {"files": 0} == two | {"files": 0}
    sheet = Path("one/viterbium_receiver.md").read_text()
    assert "| mode 1 | `code -13,15; termination tail-biting;" in sheet


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--mode k3 --code k4", "drop --code"),
        ("--mode k3 --pattern 1110", "drop --pattern"),
        ("--mode k3 --core decoder", "--mode is for --core receiver"),
        ("--wide --core encoder", "--wide is for --core receiver or link"),
        ("--mode ''", "must be a code"),
        ("--mode rate=3/4", "must be a code"),
        ("--mode 'k3 rat=3/4'", "did you mean rate?"),
        ("--mode 'k3 soft-bits=3'", "no option 'soft-bits' of its own"),
        ("--mode 'k3 frame'", "as frame=VALUE"),
        ("--mode 'k3 frame=x'", "takes a number"),
        ("--mode 'k3 traceback=x'", "in numbers"),
        ("--mode k3 --mode 'k4 crc=CRC-32' --no-status", "in mode k4: --no-status leaves out"),
        ("--mode 'k3 crc=CRC-32' --no-status", "drop that or crc="),
        ("--mode k4 --mode 'k3 rate=3/4'", "give a pattern with puncture="),
        ("--mode k3 --wrap 8,8", "in mode k3: wrap= is for termination=tail-biting"),
        ("--mode k3 --mode k10", "in mode k10: K must"),
        ("--mode wspr --mode k3", "in mode wspr: K must"),
        ("--mode k3 --best-state", "drop --best-state"),
        ("--mode k3 --decoder m", "drop --decoder m"),
        ("--mode k6 --mode k7 --mode k8 --mode k9", "8 different generators"),
        ("--mode k3 " * 17, "the number of modes"),
        ("--code 7,7,5 --wide --modulation qpsk", "two generators"),
    ],
)
def test_refusals(viterbium, options, message):
    result = viterbium(f"generate {options} -o core")
    assert result.status == 2 and message in result.err and not Path("core").exists()


@pytest.mark.parametrize(
    "command",
    [
        "encode in.packed -o out.s8",
        "decode in.s8",
        "compare",
        "ber --ebn0 3",
        "build --board icebreaker -o out",
        "generate --core encoder -o out",
    ],
)
def test_a_file_of_modes_is_not_taken_for_the_default_code(viterbium, command):
    Path("two.toml").write_text('mode = ["k3", "k4"]')
    for name in ("in.packed", "in.s8"):
        Path(name).write_bytes(bytes(40))
    result = viterbium(f"{command} --link two.toml")
    assert result.status == 2 and "give --code" in result.err and not list(Path().glob("out*"))


def test_one_code_of_a_file_of_modes_keeps_what_they_share(viterbium):
    Path("two.toml").write_text('mode = ["k3", "k4"]\nsoft-bits = 2')
    with pytest.raises(InputError, match="give `code`"):
        make_link("two.toml")
    assert make_link("two.toml", code="k4") == make_link(code="k4", soft_bits=2)
    assert viterbium("ber --link two.toml --code k4 --ebn0 0 --engine model").status == 0


def test_stages_that_the_modes_leave_out_are_named_once(viterbium):
    result = viterbium("generate --mode k3 --mode k4 --sync-word 1A --frame 9 --core receiver -o o")
    assert result.err.count("leaves out the stages") == 1


def test_beside_a_tail_biting_standard_the_others_have_a_zero_tail():
    core = make_core(None, Choices(mode=("802.11", "lte", "k3 termination=stream")))
    terminations = [str(mode.termination) for mode in core.hardware.modes]
    assert terminations == [
        "zero-tail",
        "tail-biting",
        "stream",
    ]


def test_modes_must_agree_on_their_ports():
    with pytest.raises(InputError, match="same `soft_bits`"):
        ModeReceiver([Description(Code.parse("7,5"), soft_bits=bits) for bits in (3, 4)])


def test_a_code_too_long_for_the_array_is_refused_by_its_number():
    with pytest.raises(InputError, match="K in mode 1"):
        ModeReceiver([Description(Code.parse(code)) for code in ("7,5", "1167,1545")])


def test_a_link_with_gain_control_keeps_its_decoder_busy(viterbium):
    assert LinkCore(make_link(code="k3", puncture="1110", agc="gain")).bits_per_clock == 1
    assert viterbium("compare --code k3 --puncture 1110 --agc gain --ebn0 3").status == 0
