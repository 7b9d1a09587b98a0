"""The one bench for every core with streams `i` and `o`.

A test says what to send and what to expect. The bench runs that with no stalls, with source
stalls, with sink stalls and with both; each run but the first starts with a reset in mid-frame.
"""

import json
import random
from collections import defaultdict, deque
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge


def check_core(
    folder,
    core,
    sent,
    expected,
    *,
    patience=2000,
    latency=None,
    clocks=None,
    stalls=True,
    family=None,
):
    """Require that `core` turns the payloads `sent` into exactly those `expected`.

    Payloads are dicts; fields that an expected one leaves out are not checked. The core hangs if
    it makes no transfer for `patience` clocks. With no stalls, the first output must come at
    most `latency` clocks after the first input, and the last at most `clocks` after it.
    `stalls=False` leaves out the runs that stall, for a scenario that is too long for them.
    With `family`, the tuned core runs with models of its primitives. Where payloads have a
    `channel`, only each channel's own outputs must keep their order.
    """
    # The simulator imports this file too, and these would take it longer than many benches do.
    from amaranth.hdl import Shape

    from cocotb_tests.simulator import simulate
    from viterbium.hdl.families.family import find_family
    from viterbium.toolchain.flow.verilog import to_verilog

    given, wanted = core.i.payload.shape(), core.o.payload.shape()
    masks = {
        name: (1 << Shape.cast(field.shape).width) - 1 << field.offset for name, field in wanted
    }
    scenario = {
        "sent": [given.const(payload).as_bits() for payload in sent],
        "expected": [
            (wanted.const(payload).as_bits(), sum(masks[name] for name in payload))
            for payload in expected
        ],
        "channel_mask": masks.get("channel", 0),
        "patience": patience,
        "latency": latency,
        "clocks": clocks,
    }
    only = None if stalls else "source_stalls=False/sink_stalls=False"
    sources, tests = (
        [to_verilog(core, family=family), *find_family(family).models().values()],
        4 if stalls else 1,
    )
    simulate(folder, sources, __name__, tests=tests, scenario=scenario, only=only)


def load_scenario():
    return json.loads(Path(cocotb.plusargs["scenario"]).read_text())


class Stalls:
    """Mostly short stalls, and now and then one that is long enough to fill a buffer."""

    def __init__(self, enabled):
        self._enabled, self._left = enabled, 0

    def now(self):
        if self._left:
            self._left -= 1
            return True
        if self._enabled and random.random() < 0.001:
            self._left = random.randrange(700)
        return self._enabled and random.random() < 0.35


class Input:
    """A port that is written only when its value changes, as writing is most of a clock's cost."""

    def __init__(self, port):
        self._port, self._value = port, None

    def drive(self, value):
        if value != self._value:
            self._port.value = self._value = value


def start_clock(signal):
    """100 MHz, toggled by cocotb's C++ side, which spares two calls into Python each clock."""
    Clock(signal, 10, unit="ns", impl="gpi").start(start_high=False)


async def reset(dut, clocks):
    dut.rst.value, dut.i__valid.value, dut.o__ready.value, dut.i__payload.value = 1, 0, 0, 0
    await ClockCycles(dut.clk, clocks)
    dut.rst.value = 0


async def exchange(dut, scenario, source_stalls, sink_stalls, stop_after=None):
    """Return the clocks from the first input to the first output and to the last."""
    sent, expected = scenario["sent"], scenario["expected"]
    channel_mask, awaited = scenario["channel_mask"], defaultdict(deque)
    for value, mask in expected:
        awaited[value & channel_mask].append((value, mask))
    source, sink = Stalls(source_stalls), Stalls(sink_stalls)
    taken = received = clock = idle = 0
    offering, held, first_in, first_out = False, None, None, None
    i_valid, i_payload, o_ready = Input(dut.i__valid), Input(dut.i__payload), Input(dut.o__ready)
    i_ready, o_valid, o_payload = dut.i__ready, dut.o__valid, dut.o__payload
    edge, width = RisingEdge(dut.clk), len(dut.i__payload)
    while (taken < len(sent) or received < len(expected)) and taken != stop_after:
        if not offering:  # an offer stands, unchanged, until it is taken
            offering = taken < len(sent) and not source.now()
            i_valid.drive(offering)
            noise = random.getrandbits(width)
            i_payload.drive(sent[taken] if offering else noise)
        o_ready.drive(accepting := not sink.now())
        await edge  # the reads below see the values from before this edge
        clock += 1
        idle += accepting and (offering or taken == len(sent))
        if offering and i_ready.value:
            taken, offering, idle, first_in = taken + 1, False, 0, first_in or clock
        payload = int(o_payload.value) if o_valid.value else None
        assert held is None or payload == held, f"output {received} changed while it was stalled"
        held = None if accepting else payload
        if accepting and payload is not None:
            assert awaited[payload & channel_mask], "more output than expected"
            value, mask = awaited[payload & channel_mask].popleft()
            assert payload & mask == value, f"output {received}: {payload & mask:#x} != {value:#x}"
            received, idle, first_out = received + 1, 0, first_out or clock
        assert idle < scenario["patience"], f"hung after {taken} inputs and {received} outputs"
    return None if stop_after else (first_out - first_in, clock - first_in)


@cocotb.test()
@cocotb.parametrize(source_stalls=[False, True], sink_stalls=[False, True])
async def matches_the_model(dut, source_stalls, sink_stalls):
    scenario = load_scenario()
    start_clock(dut.clk)
    await reset(dut, 2)
    if source_stalls or sink_stalls:
        part = random.randint(1, max(1, min(400, len(scenario["sent"]) - 1)))
        await exchange(dut, scenario, False, sink_stalls, stop_after=part)
        await reset(dut, 1)

    first, last = await exchange(dut, scenario, source_stalls, sink_stalls)
    if not source_stalls and not sink_stalls:
        for name, clocks in (("latency", first), ("clocks", last)):
            assert scenario[name] is None or clocks <= scenario[name], f"{name} is {clocks}"

    dut.i__valid.value, dut.o__ready.value = 0, 1
    for _ in range(50):
        await RisingEdge(dut.clk)
        assert not dut.o__valid.value, "output after the end"
