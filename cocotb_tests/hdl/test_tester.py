"""The error-rate tester's channel, and the whole tester around a decoder, against the model."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cocotb_tests.bench import check_core
from viterbium.boards.link import tester_port
from viterbium.hdl import Decoder
from viterbium.hdl.parts.pipeline import fires, link
from viterbium.lab.sweeps.counts import Counts
from viterbium.sim_model import Code, Crc, CrcList, Decoded, Description, Puncture, decode
from viterbium.sim_model.channel.tester_noise import alias_table, level_weights
from viterbium.sim_model.system.tester import Run, send, signatures

BYTES = stream.Signature(data.StructLayout({"byte": 8}))


class Rig(wiring.Component):
    """The tester with its decoder. It leaves out the clocks, which the model does not know."""

    def __init__(self, description):
        self.description = description
        super().__init__({"i": In(BYTES), "o": Out(BYTES)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.port = port = tester_port.TesterPort(
            self.description, beat_clocks=64, signed=True
        )
        m.submodules.decoder = decoder = Decoder(self.description)
        for pair in ((self.i, port.i), (port.steps, decoder.i), (decoder.o, port.bits)):
            link(m, *pair)
        link(m, port.o, self.o)
        widths = tester_port.answer_widths(self.description, signed=True).items()
        of_clocks = [name == "clocks" for name, width in widths for _ in range(width // 8)]
        hidden = Signal(len(of_clocks), init=sum(flag << i for i, flag in enumerate(of_clocks)))
        with m.If(fires(port.o)):
            m.d.sync += hidden.eq(hidden.rotate_right(1))
        with m.If(hidden[0]):
            m.d.comb += self.o.payload.eq(0)
        return m


def answer_to(description, run, earlier):
    bits, symbols = send(description, run)
    decoded = decode(description, symbols)
    wrong = (np.array(decoded.frames) != bits)[:, run.skipped_bits :][:, : run.counted_bits]
    counts = Counts.of_block(wrong, decoded.status, gap=description.code.memory)
    assert counts.bit_errors > counts.events > 0
    totals = vars(counts) | {name: each.total for name, each in counts.work.items()} | {"clocks": 0}
    earlier.append(decoded)
    totals["signature"] = signatures(description, Decoded.join(earlier))[-1]
    widths = tester_port.answer_widths(description, signed=True).items()
    return b"".join(totals[name].to_bytes(width // 8, "little") for name, width in widths)


K3 = Code.parse("7,5")
#: The description; then a run's frames, payload bits, skipped bits and counted bits.
CASES = {
    "stream": (Description(K3, soft_bits=3), (2, 150, 20, 100)),
    "punctured-with-a-weak-crc": (
        Description(
            Code.parse("17,13,-15"), frame=10, crc=Crc(1, 1), puncture=Puncture("1101"), soft_bits=1
        ),
        (25, 9, 0, 10),
    ),
    "a-pattern-in-a-rom": (
        Description(K3, frame=80, puncture=Puncture("1110" * 9 + "1" * 94), soft_bits=2),
        (2, 80, 0, 80),
    ),
    "segments": (
        Description(
            K3, frame=8, crc=Crc(2, 3), soft_bits=2, decoder=CrcList(survivors=2, crc_segments=2)
        ),
        (6, 4, 0, 8),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_two_runs_give_the_models_totals(tmp_path, case):
    description, sizes = CASES[case]
    table, other = (
        alias_table(level_weights(description.soft_bits, sigma=sigma, step=0.5)) for sigma in (2, 3)
    )
    first = Run(table, (1 << 64) - 40, 0x1234567, *sizes)
    runs = [first, replace(first, first_step=(1 << 32) - 9, prbs_state=77, table=other)]
    sent = b"".join(map(tester_port.pack_run, runs))
    decoded = []
    expected = b"".join(answer_to(description, run, decoded) for run in runs)
    payloads = ([{"byte": byte} for byte in each] for each in (sent, expected))
    check_core(tmp_path, Rig(description), *payloads, patience=5000)
