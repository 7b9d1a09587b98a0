"""Adaptive Viterbi's controls: T at run time, and a source that sends at a fixed rate."""

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from cocotb_tests.bench import load_scenario, reset
from cocotb_tests.frames import noisy_frame, random_frame, step_payloads
from cocotb_tests.simulator import simulate
from viterbium.hdl import Decoder
from viterbium.sim_model import AdaptiveViterbi, Code, Description
from viterbium.toolchain.flow.verilog import to_verilog

QUEUE, THRESHOLD, LOWER = 32, 24, 13
#: Clocks between steps: too few for pure noise at THRESHOLD, and enough at half of it.
PERIOD = 32


@pytest.mark.soak
def test_controls(tmp_path):
    decoder = AdaptiveViterbi(threshold=THRESHOLD, queue=QUEUE, traceback=20, control_ports=True)
    description = Description(Code.parse("171,133"), soft_bits=3, decoder=decoder)
    core, rng = Decoder(description), np.random.default_rng(1)
    noise = random_frame(description, 70, rng, range(1, 7))
    symbols = np.concatenate([noise, noisy_frame(description, 150, rng, ebn0_db=6)])
    payloads = step_payloads(description, [symbols], rng)

    def model(change_at):
        search = description.decoder.search(description, 1)
        first, _ = search.feed(symbols[None, :change_at], last=False)
        search.threshold = LOWER
        rest, status = search.feed(symbols[None, change_at:], last=True)
        return [*first[0].tolist(), *rest[0].tolist()], int(status["survivors"][0])

    field = core.o.payload.shape()["survivors"]
    scenario = {
        "sent": [core.i.payload.shape().const(payload).as_bits() for payload in payloads],
        "survivors": [field.offset + field.width - 1, field.offset],
        "unchanged": model(len(symbols)),
        "changed": model(30),
    }
    simulate(tmp_path, [to_verilog(core)], __name__, tests=4, scenario=scenario)


class Sink:
    """Resets the decoder, and then collects its bits and watches its controls."""

    async def start(self, dut, cannot_wait):
        self.scenario, self.bits, self.survivors = load_scenario(), [], None
        self.deepest, self.throttled = 0, False
        Clock(dut.clk, 10, unit="ns").start(start_high=False)
        dut.controls__threshold.value, dut.controls__cannot_wait.value = THRESHOLD, cannot_wait
        await reset(dut, 2)
        dut.o__ready.value = 1
        await ClockCycles(dut.clk, 2)
        self.done = cocotb.start_soon(self._collect(dut))
        return self

    async def _collect(self, dut):
        while self.survivors is None:
            await RisingEdge(dut.clk)
            self.deepest = max(self.deepest, int(dut.controls__queue_depth.value))
            self.throttled |= bool(dut.controls__throttled.value)
            if dut.o__valid.value:
                payload, (top, bottom) = dut.o__payload.value, self.scenario["survivors"]
                self.bits.append(int(payload[0]))
                self.survivors = int(payload[top:bottom]) if payload[1] else None


async def send(dut, steps, period, waits):
    for step in steps:
        dut.i__payload.value, dut.i__valid.value = step, 1
        await RisingEdge(dut.clk)
        while waits and not dut.i__ready.value:
            await RisingEdge(dut.clk)
        dut.i__valid.value = 0
        await ClockCycles(dut.clk, period - 1)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_source_that_waits_is_held_back(dut):
    sink = await Sink().start(dut, cannot_wait=0)
    await send(dut, sink.scenario["sent"], PERIOD, waits=True)
    await sink.done
    assert [sink.bits, sink.survivors] == sink.scenario["unchanged"]
    assert QUEUE - 4 <= sink.deepest == int(dut.controls__queue_high_water.value) <= QUEUE + 2
    assert not (sink.throttled or dut.controls__lost.value or int(dut.controls__queue_depth.value))


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def t_changes_in_mid_stream(dut):
    sink = await Sink().start(dut, cannot_wait=0)
    await send(dut, sink.scenario["sent"][:30], 160, waits=True)
    dut.controls__threshold.value = LOWER
    await send(dut, sink.scenario["sent"][30:], 2, waits=True)
    await sink.done
    assert [sink.bits, sink.survivors] == sink.scenario["changed"] != sink.scenario["unchanged"]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def t_falls_until_the_decoder_has_caught_up(dut):
    sink = await Sink().start(dut, cannot_wait=1)
    await send(dut, sink.scenario["sent"], PERIOD, waits=False)
    await sink.done
    bits, survivors = sink.scenario["unchanged"]
    assert sink.throttled and not dut.controls__throttled.value and not dut.controls__lost.value
    assert len(sink.bits) == len(bits) and sink.bits[-30:] == bits[-30:]
    assert sink.survivors < survivors


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_lost_step_sets_a_flag_that_stays(dut):
    sink = await Sink().start(dut, cannot_wait=1)
    await send(dut, sink.scenario["sent"][:20], 2, waits=False)
    assert not dut.controls__lost.value
    await send(dut, sink.scenario["sent"][20:60], 2, waits=False)
    await ClockCycles(dut.clk, 2500)
    assert dut.controls__lost.value and not int(dut.controls__queue_depth.value)
