"""What loading reports, and what each board needs, with stand-ins for the loaders."""

import re
from pathlib import Path

import pytest
from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from viterbium.boards import BuildError
from viterbium.boards.bitstream import pads
from viterbium.boards.bitstream.bridges import FT231X, FT2232H
from viterbium.boards.bitstream.catalogue import find_board
from viterbium.boards.bitstream.loading import program

RESET = r"init..\ncdone: high\nreset..\ncdone: low\nprogramming..\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load a board with a `tool` that prints `text`, and return the tool's options."""
    monkeypatch.chdir(tmp_path)
    for name in ("ICEPROG", "OPENFPGALOADER"):
        monkeypatch.setenv(name, "no-such-loader")

    def run(board, tool, text="", status=0):
        Path(tool).write_text(f'#!/bin/sh\necho "$@" > called; printf "{text}" >&2; exit {status}')
        Path(tool).chmod(0o755)
        monkeypatch.setenv(tool.upper(), str(tmp_path / tool))
        program(find_board(board), Path("top.bin"))
        return Path("called").read_text().split()[:-1]

    return run


@pytest.mark.parametrize("board", ["icebreaker", "nandland-go"])
@pytest.mark.parametrize(
    ("tool", "started", "failed"),
    [
        ("iceprog", RESET + r"cdone: high\nBye.\n", RESET + r"cdone: low\nBye.\n"),
        ("openFPGALoader", r"Wait for CDONE DONE\n", r"Wait for CDONE \033[31mFAIL\033[0m\n"),
        ("openFPGALoader", r"Wait for CDONE\nDone\n", r"Done\nWait for CDONE\nFail\n"),
    ],
)
def test_an_fpga_that_does_not_start_is_an_error(load, capfd, board, tool, started, failed):
    load(board, tool, started)
    assert "cdone" in capfd.readouterr().err.lower()
    with pytest.raises(BuildError, match="did not start"):
        load(board, tool, failed)


@pytest.mark.parametrize(
    ("board", "tool", "options"),
    [
        ("ice40-hx8k", "iceprog", "-S"),
        ("ice40-hx8k", "openFPGALoader", "-b ice40_generic -m"),
        ("ecpix5-45f", "openFPGALoader", "-c ft2232 -m"),
        ("ecpix5-45f-r03", "openFPGALoader", "-c ft4232 -m"),
    ],
)
def test_a_loader_gets_its_boards_options(load, board, tool, options):
    assert load(board, tool) == options.split()


@pytest.mark.parametrize(
    ("board", "words"),
    [("icepi-zero", "openFPGALoader 1.0"), ("ecpix5-85f", "-r03"), ("ecp5-5g-evn", "resoldering")],
)
def test_a_boards_trap_is_in_the_list_and_in_a_loaders_failure(viterbium, load, board, words):
    assert any(line.startswith(board) and words in line for line in viterbium("list boards").lines)
    with pytest.raises(BuildError, match=words):
        load(board, "openFPGALoader", status=1)


@pytest.mark.parametrize(
    ("board", "baud", "nearest"),
    [("ulx3s-85f", 4e6, 3e6), ("ulx3s-85f", 2.2e6, 2e6), ("icestick", 13e6, 12e6)],
)
def test_a_rate_that_the_bridge_cannot_make_is_refused(viterbium, board, baud, nearest):
    result = viterbium(f"build --board {board} --baud {baud:.0f} -o out")
    assert result.status == 2 and f"its nearest rate is {nearest:.0f}" in result.err


@pytest.mark.parametrize("bridge", [FT231X, FT2232H])
def test_the_usual_rates_pass(bridge):
    for baud in (9600, 115_200, 460_800, 921_600, *bridge.fast_bauds):
        bridge.require(baud, "a board")
    assert bridge.fast_bauds[0] == bridge.fastest_baud


class Idle(wiring.Component):
    def __init__(self):
        super().__init__({"rx": In(1), "tx": Out(1), "busy": Out(1), "error": Out(1)})

    def elaborate(self, platform):
        return Module()


def test_every_ulx3s_keeps_its_esp32s_gpio0_high():
    (pins,) = pads.pin_out(find_board("ulx3s-85f"), Idle(), None).constraints.values()
    for pin in ("L2", "F1"):
        assert re.search(rf'SITE "{pin}";\nIOBUF[^;]*PULLMODE=UP', pins)


def test_the_tang_nano_9ks_leds_are_on_its_bank_of_1_8_volts():
    (pins,) = pads.pin_out(find_board("tang-nano-9k"), Idle(), None).constraints.values()
    levels = dict(re.findall(r'"([a-z]+)\w+" IO_TYPE=(\w+)', pins))
    assert levels == {"clk": "LVCMOS33", "uart": "LVCMOS33", "led": "LVCMOS18"}


def test_the_icesugar_pros_leds_light_on_a_low_pin(monkeypatch):
    ports, buffer = [], pads.io.Buffer.__init__
    monkeypatch.setattr(pads.io.Buffer, "__init__", lambda *a: ports.append(a[2]) or buffer(*a))
    pads.pin_out(find_board("icesugar-pro"), Idle(), None)
    leds = {port.io.name: port.invert for port in ports if "led" in port.io.name}
    assert list(leds.values()) == [(True,)] * 3
