"""Synthesis and bitstreams, from the checkout and from an installed package."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from amaranth.hdl import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from tests.marks import soak
from viterbium.boards import BuildError, build
from viterbium.boards.bitstream.catalogue import all_boards
from viterbium.boards.bitstream.clocking import pll_settings
from viterbium.boards.bitstream.pads import led_values, pin_out
from viterbium.boards.link.top import BoardTop
from viterbium.sim_model import Code, Description
from viterbium.toolchain.flow.place import Routed
from viterbium.toolchain.flow.verilog import to_verilog

ROOT = Path(__file__).parent.parent.parent
MY_BOARD = (ROOT / "examples" / "my_board.py").read_text()


def install_loader(monkeypatch, tool):
    """A stand-in that keeps its arguments and the file that it was given."""
    Path("loader").write_text(
        '#!/bin/sh\necho "$@" > called; for last; do :; done; cp "$last" loaded'
    )
    Path("loader").chmod(0o755)
    monkeypatch.setenv(tool.upper(), str(Path("loader").absolute()))


@pytest.fixture(autouse=True)
def no_real_loader(monkeypatch):
    for tool in ("ICEPROG", "OPENFPGALOADER"):
        monkeypatch.setenv(tool, "no-such-loader")


def build_and_load(viterbium, monkeypatch, options, tool):
    command = f"build {options} -o out --program"
    assert "on the PATH" in viterbium(command).err and not Path("out").exists()
    install_loader(monkeypatch, tool)
    result = viterbium(command)
    assert result.status == 0, result.err
    manifest = json.loads(Path("out/manifest.json").read_text())
    bitstream = Path("out", manifest["bitstream"]).read_bytes()
    assert Path("loaded").read_bytes() == bitstream
    assert manifest["sha256"] == hashlib.sha256(bitstream).hexdigest()
    assert manifest["format_version"] == 1 and manifest["mhz"] >= manifest["clock_mhz"]
    return result, manifest, bitstream


def require_icestorm():
    if not shutil.which("icebox_vlog") and not os.environ.get("CI"):
        pytest.skip("it is built, but simulating it needs icebox_vlog: run `make icestorm`")


@pytest.mark.parametrize("size", ["--code k3 --no-tester", soak("--code 171,133")])
def test_a_folded_core_on_the_icestick_decodes_from_its_bitstream(viterbium, monkeypatch, size):
    options = f"--board icestick {size} --acs-units 2 --soft-bits 3 --no-status"
    result, manifest, bitstream = build_and_load(viterbium, monkeypatch, options, "iceprog")
    assert "overwrites the flash" in result.err and b"\x7e\xaa\x99\x7e" in bitstream[:100]
    assert Description.from_dict(manifest["description"]).decoder.acs_units == 2

    require_icestorm()
    Path("in.s8").write_bytes(np.random.default_rng(1).bytes(400))
    command = "compare in.s8 --bitstream out/viterbium.bin"
    assert "board equals the model: 200 bits" in viterbium(command).lines[0]
    Path("out/viterbium.bin").write_bytes(bitstream[:9000])
    assert "no whole iCE40 bitstream" in viterbium(command).err
    Path("out/manifest.json").unlink()
    assert "keep a build's files together" in viterbium(command).err


@pytest.mark.soak
def test_an_ecp5_board_decodes_from_its_netlist(viterbium, monkeypatch):
    options = "--board ulx3s-85f --code k3 --frame 40 --no-tester --baud 3000000 --mhz 75"
    result, manifest, bitstream = build_and_load(viterbium, monkeypatch, options, "openFPGALoader")
    assert "not the flash" in result.err and Path("called").read_text().startswith("-b ulx3s -m ")
    assert b"LFE5U-85F" in bitstream[:100] and manifest["clock_mhz"] == 75

    command = "compare --frames 3 --bitstream out/viterbium.bit"
    assert "board equals the model: 120 bits in 3 frames" in viterbium(command).lines[0]
    Path("out/viterbium.bit").write_bytes(bitstream + b"\0")
    assert "was not built with" in viterbium(command).err


def build_twice(folder, board):
    """Require the same files from two processes, and return the manifest."""
    for run in ("1", "2"):
        command = [sys.executable, "-m", "viterbium.scripts", "build", "-o", folder / run]
        command += ["--board", board, "--code", "k3", "--no-status", "--no-tester"]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": run}, check=True)
    first, second = ({f.name: f.read_bytes() for f in (folder / run).iterdir()} for run in "12")
    assert first == second
    return json.loads(first["manifest.json"])


@pytest.mark.soak
def test_a_users_own_board_gives_the_same_bitstream_each_time(tmp_path, viterbium):
    """Its oscillator is on the PLL's own pad, which the build has to find out."""
    assert build_twice(tmp_path, ROOT / "examples" / "my_board.py")["clock_mhz"] == 36
    require_icestorm()
    Path("in.s8").write_bytes(np.random.default_rng(1).bytes(100))
    compared = viterbium("compare in.s8 --bitstream 1/viterbium.bin")
    assert "board equals the model: 50 bits" in compared.lines[0]


@pytest.mark.soak
def test_an_ecp5_gives_the_same_bitstream_each_time(tmp_path):
    assert build_twice(tmp_path, "ulx3s-12f")["clock_mhz"] == 125


@pytest.mark.soak
@pytest.mark.parametrize("name", all_boards())
def test_every_boards_bitstream_decodes(viterbium, name):
    built = viterbium(f"build --board {name} --code k3 --soft-bits 2 --no-status --no-tester -o .")
    assert built.status == 0, built.err
    if all_boards()[name].family.name == "ice40":
        require_icestorm()
    Path("in.s8").write_bytes(np.random.default_rng(1).bytes(200))
    bitstream = json.loads(Path("manifest.json").read_text())["bitstream"]
    compared = viterbium(f"compare in.s8 --bitstream {bitstream}")
    assert "board equals the model: 100 bits" in compared.lines[0]


@pytest.mark.parametrize("name", all_boards())
def test_every_board_takes_a_design_on_its_pins(name):
    board = all_boards()[name]
    top = BoardTop(Description(Code.parse("7,5"), status=False), clocks_per_bit=8)
    design = pin_out(board, top, None)
    (constraints,) = design.constraints.values()
    assert len(set(design.pins.values())) == 3 and "uart_0__rx" in constraints
    assert all(pin in constraints for pin in design.pins.values())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "no board file"),
        ("1 +", "SyntaxError"),
        ("x = 1", "a class that is an Amaranth platform"),
        (MY_BOARD.replace("UARTResource(0", "UARTResource(1"), "a uart resource"),
        (MY_BOARD.replace('= "clk12"', '= "SB_HFOSC"'), "an oscillator on a pin"),
        (MY_BOARD.replace("UP5K", "UP5K-SG48"), "as its device"),
        (MY_BOARD.replace('tx="9"', 'tx="35"'), "cannot use board's pins"),
    ],
)
def test_a_board_file_that_lacks_something_says_what(viterbium, text, words):
    if text:
        Path("board.py").write_text(text)
    result = viterbium("build --board board.py -o out")
    assert result.status == 2 and words in result.err.splitlines()[-1]


def test_a_board_with_no_loader_is_refused_before_it_is_built(viterbium):
    Path("board.py").write_text(MY_BOARD)
    result = viterbium("build --board board.py -o out --program")
    assert result.status == 2 and "toolchain_program" in result.err and not Path("out").exists()


def test_a_build_prints_each_signals_pin_on_the_tang_nano_20ks_header(viterbium, monkeypatch):
    """LiteX's list, from Sipeed's schematics. Places 6 and 7 are LEDs."""
    module = sys.modules[build.__module__]
    monkeypatch.setattr(module, "_route", lambda *_: Routed(1, 1, 500))
    monkeypatch.setattr(module, "pack", lambda *_: b"")
    result = viterbium("build --board tang-nano-20k --input pins --code k3 --soft-bits 8 -o out")
    places = {1: 73, 2: 74, 3: 76, 4: 85, 5: 77, 8: 27, 9: 28, 10: 26, 11: 25}
    signals = ["strobe", *(f"data{bit}" for bit in range(8))]
    for signal, (place, pin) in zip(signals, places.items(), strict=True):
        assert f"{signal} is FPGA pin {pin}, at j6:{place}\n" in result.err
    assert "tx is FPGA pin 69\n" in result.err


class ShiftRegister(wiring.Component):
    """No logic delays its data."""

    def __init__(self):
        super().__init__({"rx": In(1), "tx": Out(1), "busy": Out(1), "error": Out(1)})

    def elaborate(self, platform):
        m, bits = Module(), Signal(600, reset_less=True)
        m.d.sync += [bits.eq(Cat(self.rx, bits)), self.tx.eq(bits[-1])]
        return m


def test_a_hold_violation_fails_a_build(viterbium, monkeypatch):
    """The clock is kept off the global network, so that it reaches some registers late."""
    module = sys.modules[build.__module__]
    route = module.place_and_route
    monkeypatch.setattr(module, "board_top", lambda *_, **__: ShiftRegister())
    monkeypatch.setattr(module, "place_and_route", lambda *a: route(*a, "--no-promote-globals"))
    result = viterbium("build --board ulx3s-12f --code k3 --mhz 25 -o out")
    assert result.status == 1 and not Path("out").exists()
    assert re.search(r"misses a hold time on ulx3s-12f, at link\.bits\S+,", result.err)


def test_what_is_routed_is_the_exported_verilog():
    def top():
        return BoardTop(Description(Code.parse("7,5"), status=False), clocks_per_bit=8)

    sources = pin_out(all_boards()["ulx3s-12f"], top(), None).sources
    assert sources["board.v"] == to_verilog(top(), "viterbium_board", "ecp5")
    assert "CCU2C" in sources["board.v"] and "CCU2C" not in sources["top.il"]


@pytest.mark.parametrize(
    ("count", "idle", "busy", "failed"),
    [(1, "b", "1", "f"), (2, "0b", "01", "1b"), (3, "0b0", "0b1", "1b0")],
)
def test_leds_show_alive_busy_and_error(count, idle, busy, failed):
    """A letter stands for an LED that blinks, or flickers."""
    for (is_busy, error), shown in {(0, 0): idle, (1, 0): busy, (0, 1): failed}.items():
        for b, f in ((0, 1), (1, 0)):
            signals = {"blink": b, "flicker": f, "busy": is_busy, "error": error}
            leds = led_values(count, **{name: Const(value, 1) for name, value in signals.items()})
            assert evaluate(leds) == [{"b": b, "f": f, "0": 0, "1": 1}[led] for led in shown]


def evaluate(values):
    results = []

    async def read(ctx):
        results.extend(ctx.get(value) for value in values)

    simulator = Simulator(Module())
    simulator.add_testbench(read)
    simulator.run()
    return results


def test_synth_reports_routed_figures(viterbium):
    (line,) = viterbium("synth --code k3 --no-status --device up5k --report report.json").lines
    report = json.loads(Path("report.json").read_text())
    assert f"{report['luts']:,} LUTs" in line and 300 < report["luts"] < 1000
    assert report["mhz"] > 20 and report["block_rams"] > 0 and report["bits_per_clock"] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        soak("--code k6 --soft-bits 8", "LUTs"),
        (
            "--code k3 --soft-bits 2 --no-status --max-frame 8192 --termination tail-biting",
            "block RAMs",
        ),
    ],
)
def test_a_design_that_does_not_fit_says_what_to_shrink(viterbium, options, words):
    result = viterbium(f"synth {options} --device hx1k --report report.json")
    assert result.status == 1 and f"{words} of" in result.err and "lower" in result.err
    assert not list(Path().iterdir())


@pytest.mark.soak
def test_a_design_that_misses_timing_writes_nothing(tmp_path):
    with pytest.raises(BuildError, match=r"misses timing .* lower `mhz`"):
        build(Description(Code.parse("7,5"), status=False), "icebreaker", tmp_path, mhz=150)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("routed_mhz", "clock_mhz"), [(37.1, 36), (37.0, 33)])
def test_a_clock_leaves_room_for_its_plls_jitter(tmp_path, monkeypatch, routed_mhz, clock_mhz):
    module = sys.modules[build.__module__]
    monkeypatch.setattr(module, "_route", lambda *_: Routed(1, 1, routed_mhz))
    monkeypatch.setattr(module, "pack", lambda *_: b"")
    built = build(Description(Code.parse("7,5"), status=False), "icebreaker", tmp_path)
    assert built.clock_mhz == pytest.approx(clock_mhz, abs=0.3)


@pytest.mark.parametrize(
    ("family", "references"), [("ice40", (8, 10, 133, 134)), ("ecp5", (8, 10, 400, 401))]
)
def test_a_pll_takes_only_its_data_sheets_references(family, references):
    assert [bool(pll_settings(family, mhz)) for mhz in references] == [False, True, True, False]


@pytest.mark.parametrize(
    ("family", "reference", "mhz"), [("ice40", 12, 36), ("ice40", 12, 96), ("ecp5", 25, 100)]
)
def test_pll_settings_equal_the_toolchains(tmp_path, family, reference, mhz):
    pll = next(pll for pll in pll_settings(family, reference) if pll.mhz == mhz)
    tool, labels, values = {
        "ice40": (
            "icepll",
            ("DIVR", "DIVF", "DIVQ"),
            (pll.divide - 1, pll.multiply - 1, pll.after.bit_length() - 1),
        ),
        "ecp5": (
            "ecppll",
            ("Refclk divisor", "Feedback divisor", "clkout0 divisor"),
            (pll.divide, pll.multiply, pll.after),
        ),
    }[family]
    program = f"import sys, yowasp_nextpnr_{family} as tool; tool.run_{tool}(sys.argv[1:])"
    command = [sys.executable, "-c", program, "-i", str(reference), "-o", str(mhz)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert tuple(int(re.search(rf"{label}: +(\d+)", output)[1]) for label in labels) == values


def test_the_wheel_works_outside_the_checkout(tmp_path):
    """The package is installed afresh; its dependencies are the ones already here."""
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", "site"]
    subprocess.run([*install, ROOT], cwd=tmp_path, check=True)
    program = (
        "import sys, viterbium; viterbium.__path__ = ['site/viterbium'];"
        "from viterbium.scripts.cli import run;"
        "sys.exit(run('compare --code k3 --frames 2 --port sim'.split()))"
    )
    environment = os.environ | {"PYTHONPATH": "site"}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert not (tmp_path / "site" / "hdl").exists()
