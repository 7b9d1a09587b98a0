"""Words of bytes and the AXI4-Lite block, driven by cocotbext-axi's bus models, with stalls."""

import random
import re
import subprocess
import zlib
from binascii import crc_hqx

import cocotb
import numpy as np
import pytest
from cocotb.triggers import ClockCycles, gather
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiResp,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from cocotb_tests.bench import load_scenario, start_clock
from tests.marks import soak


def check(folder, options, test, **scenario):
    # The simulator imports this file too, and has no need of these.
    from cocotb_tests.export.tools import Exported
    from cocotb_tests.simulator import simulate

    core = Exported.of(folder / "core", options)
    header = "".join(map(core.text, core.files(".h")))
    macros = re.findall(rf"#define {core.name.upper()}_(\w+) (\w+)u", header)
    scenario["macros"] = {name: int(value, 0) for name, value in macros}
    scenario["fields"] = [f for f in core.manifest["fields"] if f["port"] == "m_axis_tuser"]
    simulate(folder, [core.text()], __name__, tests=1, scenario=scenario, top=core.name, only=test)
    return core


def decoded_frames(lengths, ebn0_db, **options):
    """Noisy frames as bytes of levels, with what the model makes of each."""
    from viterbium.lab import make_link
    from viterbium.sim_model import decode, transmit

    description, rng, frames = make_link(**options).description, np.random.default_rng(1), []
    for length in lengths:
        symbols = transmit(description, rng.integers(0, 2, length), ebn0_db=ebn0_db, rng=rng)
        decoded = decode(description, symbols)
        status = {name: int(values[0]) for name, values in decoded.status.items()}
        status["unused"] = -len(decoded.bits) % 8
        expected = np.packbits(decoded.bits).tolist()
        frames.append({"sent": symbols.ravel().tolist(), "bytes": expected, "status": status})
    return frames


def stalls():
    while True:
        yield random.random() < 0.4


async def start(dut):
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    models = [source, sink]
    if master := hasattr(dut, "s_axil_awaddr") and AxiLiteMaster(
        AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst
    ):
        writes, reads = master.write_if, master.read_if
        models += [writes.aw_channel, writes.w_channel, writes.b_channel]
        models += [reads.ar_channel, reads.r_channel]
    for model in models:
        model.set_pause_generator(stalls())
    start_clock(dut.clk)
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    return source, sink, master


async def exchange(source, sink, scenario):
    for frame in scenario["frames"]:
        await source.send(AxiStreamFrame(frame["sent"], tuser=frame.get("tuser", 0)))
    for frame in scenario["frames"]:
        received = await sink.recv()
        assert list(received.tdata) == frame["bytes"]
        user = received.tuser if isinstance(received.tuser, int) else received.tuser[-1]
        status = {
            f["name"]: user >> f["offset"] & (1 << f["width"]) - 1 for f in scenario["fields"]
        }
        assert status | frame["status"] == status


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def frames_come_out(dut):
    source, sink, _ = await start(dut)
    await exchange(source, sink, load_scenario())


@pytest.mark.parametrize("word_bits", [soak(8), 24, soak(64)])
def test_a_decoder_gives_whole_and_partial_words(tmp_path, word_bits):
    lengths = [1, 7, 8, 9, word_bits - 1, word_bits, word_bits + 1, 2 * word_bits + 13]
    frames = decoded_frames(lengths, 2, code="k3", termination="zero-tail")
    assert any(frame["status"]["corrected"] for frame in frames)
    options = f"--code k3 --termination zero-tail --word-bits {word_bits}"
    check(tmp_path, options, "frames_come_out", frames=frames)


@pytest.mark.parametrize(
    ("options", "crc", "order"),
    [
        ("CRC-16/XMODEM", 0x9015, "which is AXI4-Stream's"),
        ("CRC-16/XMODEM --no-axi-byte-order", crc_hqx(b"43218765", 0), "not AXI4-Stream's"),
        soak("CRC-32", zlib.crc32(b"12345678"), "which is AXI4-Stream's"),
    ],
)
def test_a_wide_crc_takes_bytes_in_the_order_that_its_data_sheet_says(
    tmp_path, options, crc, order
):
    frames = [{"sent": [*b"12345678"], "bytes": [*b"12345678"], "status": {"crc": crc}}]
    core = check(
        tmp_path, f"--core crc --word-bits 32 --crc {options}", "frames_come_out", frames=frames
    )
    assert order in core.text(f"{core.name}.md")


def test_a_wide_crc_is_appended_in_axi_byte_order(tmp_path):
    sent = b"123456789"  # its last word has 24 unused bits
    whole = [*sent, *crc_hqx(sent, 0).to_bytes(2), 0]
    frames = [{"sent": [*sent, 7, 7, 7], "tuser": 24, "bytes": whole, "status": {"unused": 8}}]
    options = "--core crc-append --word-bits 32 --crc CRC-16/XMODEM"
    check(tmp_path, options, "frames_come_out", frames=frames)


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def registers_count_and_control(dut):
    scenario = load_scenario()
    macros, frames = scenario["macros"], [frame["status"] for frame in scenario["frames"]]
    source, sink, master = await start(dut)

    async def read(*names):
        return list(await gather(*(master.read_dword(macros[f"{n}_OFFSET"]) for n in names)))

    assert await read("IDENTITY", "THRESHOLD") == [
        macros["IDENTITY_VALUE"],
        macros["THRESHOLD_RESET"],
    ]
    await exchange(source, sink, scenario)
    failures = sum(not frame["crc_ok"] for frame in frames)
    corrected = sum(frame["corrected"] for frame in frames)
    assert 0 < failures < len(frames) and corrected
    assert await read("FRAMES", "FAILURES", "CORRECTED") == [len(frames), failures, corrected]

    refused = [
        master.write(macros["FRAMES_OFFSET"], bytes(4)),
        master.write(0x3C, b"1"),
        master.read(0x3C, 4),
    ]
    assert [each.resp for each in await gather(*refused)] == [AxiResp.SLVERR] * 3
    await master.write_dword(macros["CLEAR_OFFSET"], 0)
    assert await read("FRAMES") == [len(frames)]
    assert (await master.write(macros["CLEAR_OFFSET"], b"\1")).resp == AxiResp.OKAY
    assert await read("FRAMES", "FAILURES", "CORRECTED", "CLEAR") == [0] * 4

    await master.write_dword(macros["THRESHOLD_OFFSET"], 3)
    await master.write(macros["THRESHOLD_OFFSET"] + 2, b"\0")  # its strobe spares the low byte
    assert await read("THRESHOLD") == [3]
    # With T at 0 the search keeps only its best paths, and so decodes these frames otherwise.
    await master.write_dword(macros["THRESHOLD_OFFSET"], 0)
    await exchange(source, sink, scenario | {"frames": scenario["narrow"]})


def test_the_registers_count_frames_and_set_controls(tmp_path):
    options = {"code": "k4", "frame": 24, "crc": "CRC-8/SMBUS", "decoder": "ava"}
    frames = decoded_frames([16] * 6, 1, **options)
    narrow = decoded_frames([16] * 6, 1, **options, threshold=0)
    assert [frame["bytes"] for frame in frames] != [frame["bytes"] for frame in narrow]
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    flags += " --control-ports --queue 16 --registers --word-bits 8"
    core = check(tmp_path, flags, "registers_count_and_control", frames=frames, narrow=narrow)

    line = '_Static_assert(offsetof(struct viterbium_decoder_registers, {name}) == {offset}, "");'
    asserts = "".join(map(line.format_map, core.manifest["registers"]))
    (core.folder / "use.c").write_text(
        f'#include <stddef.h>\n#include "{core.name}.h"\n{asserts}\n'
    )
    subprocess.run(
        ["cc", "-Wall", "-Werror", "-fsyntax-only", "use.c"], cwd=core.folder, check=True
    )


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def locks_are_followed(dut):
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "bus", bus_separator="__"), dut.clk, dut.rst)
    start_clock(dut.clk)
    dut.rst.value, dut.transfers.value, dut.beat.value = 1, 0, 0
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    # Whether a beat is taken, its `locked`, and then the registers `locked` and `locks_lost`.
    for taken, locked, *expected in [
        (1, 1, 1, 0),
        (0, 0, 1, 0),
        (1, 0, 0, 1),
        (1, 0, 0, 1),
        (1, 1, 1, 1),
    ]:
        dut.transfers.value, dut.beat.value = taken, locked << 2
        await ClockCycles(dut.clk, 3)
        assert [await master.read_dword(offset) for offset in (0x14, 0x18)] == expected


def test_the_registers_follow_a_lock(tmp_path):
    from cocotb_tests.simulator import simulate
    from viterbium.hdl.parts.layouts import bit_layout
    from viterbium.hdl.system.registers import RegisterBlock
    from viterbium.toolchain.flow.verilog import to_verilog

    source = to_verilog(RegisterBlock(bit_layout({"locked": 1}), {}))
    simulate(tmp_path, [source], __name__, tests=1, scenario={}, only="locks_are_followed")
