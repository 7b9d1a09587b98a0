"""The board top at its UART pins, with a host that is 2% fast or slow."""

import json
import struct

import cocotb
import numpy as np
import pytest
from cocotb.triggers import ClockCycles, FallingEdge, SimTimeoutError, Timer, with_timeout

from cocotb_tests.bench import load_scenario, start_clock
from cocotb_tests.frames import as_stream, noisy_frame
from cocotb_tests.simulator import simulate
from viterbium.boards.link.bits import PackedOutputReader
from viterbium.boards.link.protocol import FLAG, HELLO, Fault, Mode, Packet, PacketReader, State
from viterbium.boards.link.steps import packed_steps
from viterbium.boards.link.top import PROTOCOL_1_BUFFERS, BoardTop, Buffers, FastRate
from viterbium.sim_model import Code, Description, ModelEngine
from viterbium.toolchain.beats import OutputReader, pack_steps
from viterbium.toolchain.flow.verilog import to_verilog


async def send(dut, data, bit_ps):
    for byte in data:
        for bit in range(10):
            dut.rx.value = (0x200 | byte << 1) >> bit & 1
            await Timer(bit_ps, "ps")


async def receive(dut, bit_ps, patience_us=100):
    reader = PacketReader()
    while True:
        await with_timeout(FallingEdge(dut.tx), patience_us, "us")
        await Timer(bit_ps // 2, "ps")
        byte = 0
        for bit in range(9):
            await Timer(bit_ps, "ps")
            byte |= int(dut.tx.value) << bit
        assert byte >> 8, "no stop bit"
        for packet in reader.feed(bytes([byte & 0xFF])):
            return packet


@cocotb.test()
@cocotb.parametrize(bit_ps=[78_400, 81_600])
async def greets_decodes_and_reports_damage(dut, bit_ps):
    description = Description.from_dict(load_scenario())
    start_clock(dut.clk)
    dut.rst.value, dut.rx.value = 1, 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    cocotb.start_soon(send(dut, bytes([FLAG]) + Packet(HELLO).encode(), bit_ps))
    identity = json.loads((await receive(dut, bit_ps)).body)
    assert Description.from_dict(identity["description"]) == description

    rng = np.random.default_rng(1)
    symbols, last = as_stream([noisy_frame(description, bits, rng) for bits in (30, 1)])
    data = pack_steps(description, symbols, last).astype("<u2").tobytes()
    cocotb.start_soon(
        send(dut, Packet(0, data[:7]).encode() + Packet(1, data[7:]).encode(), bit_ps)
    )
    expected, output = ModelEngine(description).feed(symbols, last), b""
    while len(OutputReader(description).feed(output).ends) < 2:
        packet = await receive(dut, bit_ps)
        assert packet.body[-1] == Fault.NONE
        output += packet.body[:-3]
    assert OutputReader(description).feed(output) == expected
    assert not dut.error.value

    cocotb.start_soon(send(dut, b"\x02" + Packet(2, data).encode(), bit_ps))
    packet = await receive(dut, bit_ps)
    assert packet.body == len(data).to_bytes(2, "little") + bytes([Fault.DAMAGED])
    assert dut.error.value


@pytest.mark.soak
def test_board_top(tmp_path):
    description = Description(Code.parse("7,5"), termination="zero-tail")
    source = to_verilog(BoardTop(description, clocks_per_bit=8, buffers=PROTOCOL_1_BUFFERS))
    simulate(tmp_path, [source], __name__, tests=2, scenario=description.to_dict(), only="greets")


FAST_PS, SLOW_PS, BUFFERS = 81_000, 160_000, Buffers(64, 16)


async def ask(dut, wire, bit_ps=FAST_PS, *, answer_ps=FAST_PS):
    """Send bytes, and return the packets that come before the board falls silent."""
    sending, packets = cocotb.start_soon(send(dut, wire, bit_ps)), []
    while True:
        try:
            packets.append(await receive(dut, answer_ps, patience_us=10))
        except SimTimeoutError:
            if sending.done():
                return packets


def packet_2(rounds, end, heard, body=b""):
    return Packet(rounds, struct.pack("<HH", end, heard % BUFFERS.replay) + body).encode()


def read_2(packets):
    """The packets' output, and the last one's header, `end`, `accepted` and `taken`."""
    output = b"".join(packet.body[:-7] for packet in packets)
    return output, (packets[-1].header, *struct.unpack("<HHH", packets[-1].body[-7:-1]))


@cocotb.test()
async def mends_both_streams_at_the_fast_rate(dut):
    description = Description.from_dict(load_scenario())
    start_clock(dut.clk)
    dut.rst.value, dut.rx.value = 1, 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    greeting = Packet(HELLO | Mode.PROTOCOL_2 | Mode.FAST).encode()
    assert await ask(dut, greeting, SLOW_PS) == [Packet(HELLO)]

    rng = np.random.default_rng(1)
    symbols, last = as_stream([noisy_frame(description, bits, rng) for bits in (7, 7, 1, 20)])
    data = packed_steps(description, symbols, last)
    first, rest = packet_2(0, 9, 0, data[:9]), packet_2(0, len(data), 0, data[9:])
    # Neither a damaged packet, nor the one after it, nor one that is a byte short is taken.
    for wire in (first[:7] + b"\x55" + first[8:] + rest, packet_2(0, 9, 0, data[:8])):
        assert read_2(await ask(dut, wire)) == (b"", (State.GAP, 0, 0, 0))

    # Sent again, they are. The output stops where it would overwrite what the host may lack.
    wire = packet_2(1, 9, 0, data[:9]) + packet_2(1, len(data), 0, data[9:])
    output, state = read_2(await ask(dut, wire))
    assert len(output) == BUFFERS.replay - 1 and state[:3] == (1, len(output), len(data))

    # The host says that it lost all but 5 bytes of that, and then that it has what came.
    again, state = read_2(await ask(dut, packet_2(3, len(data), 5)))
    assert again.startswith(output[5:]) and state[0] == 3
    output = output[:5] + again
    while more := read_2(await ask(dut, packet_2(3, len(data), len(output))))[0]:
        output += more
    expected = ModelEngine(description).feed(symbols, last)
    assert PackedOutputReader(description).feed(output) == expected and not dut.error.value

    # A 0 at the slow rate ends the fast one, in time for a greeting.
    wire = bytes([0, FLAG]) + Packet(HELLO | Mode.PROTOCOL_2).encode()
    assert (await ask(dut, wire, SLOW_PS, answer_ps=SLOW_PS))[-1] == Packet(HELLO)


def test_protocol_2(tmp_path):
    description = Description(Code.parse("7,5"), termination="zero-tail", soft_bits=3)
    top = BoardTop(description, clocks_per_bit=16, buffers=BUFFERS, fast=FastRate(2, 8))
    scenario = description.to_dict()
    simulate(tmp_path, [to_verilog(top)], __name__, tests=1, scenario=scenario, only="mends")
