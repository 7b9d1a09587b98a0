"""The board's ends of both protocols' streams of bytes, against the host's."""

import struct

import numpy as np
import pytest
from amaranth.hdl import Module, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cocotb_tests.bench import check_core
from viterbium.boards.link.bits import BitWriter, PackedOutputReader
from viterbium.boards.link.steps import PackedStepReader, WholeStepReader, packed_steps, whole_steps
from viterbium.hdl.parts.payloads import decoded_payloads, step_payloads
from viterbium.hdl.parts.pipeline import link
from viterbium.sim_model import ERASED, Code, Decoded, Description
from viterbium.toolchain.beats import OutputReader

BYTES = stream.Signature(data.StructLayout({"byte": 8}))


class Rig(wiring.Component):
    """`part` with a name for its bytes."""

    def __init__(self, part):
        self.part = part
        i, o = (BYTES if port.payload.shape() == unsigned(8) else None for port in (part.i, part.o))
        members = part.signature.members
        super().__init__({"i": In(i) if i else members["i"], "o": Out(o) if o else members["o"]})

    def elaborate(self, platform):
        m = Module()
        m.submodules.part = self.part
        link(m, self.i, self.part.i)
        link(m, self.part.o, self.o)
        return m


@pytest.mark.parametrize(
    ("code", "soft_bits", "packed"), [("7,5", 3, True), ("7,5,3", 1, True), ("7,5", 4, False)]
)
def test_steps(tmp_path, code, soft_bits, packed):
    description, rng = Description(Code.parse(code), soft_bits=soft_bits), np.random.default_rng(1)
    frames = [rng.integers(0, 1 << soft_bits, (n, description.code.n)) for n in (1, 70, 9, 3, 8)]
    for frame in frames[2:4]:
        frame[rng.random(frame.shape) < 0.4] = ERASED
    last = np.concatenate([np.arange(len(frame)) == len(frame) - 1 for frame in frames])
    pack, reader = (packed_steps, PackedStepReader) if packed else (whole_steps, WholeStepReader)
    sent = [{"byte": byte} for byte in pack(description, np.concatenate(frames), last)]
    expected = [step for frame in frames for step in step_payloads(frame)]
    check_core(tmp_path, Rig(reader(description)), sent, expected)


@pytest.mark.parametrize(("status", "packed"), [(True, True), (False, True), (True, False)])
def test_bits(tmp_path, status, packed):
    description, rng = Description(Code.parse("7,5"), status=status), np.random.default_rng(1)
    ends = np.cumsum([1, 6, 7, 8, 14, 20])
    counts = {k: rng.integers(0, 1 << width, 6) for k, width in description.status_widths.items()}
    decoded, wire = Decoded(rng.integers(0, 2, ends[-1], np.uint8), ends, counts), b""
    for number, frame in enumerate(decoded.frames):
        digits = "".join(map(str, frame))
        if packed:
            wire += bytes(int("1" + digits[at : at + 7], 2) for at in range(0, len(frame) + 1, 7))
        else:
            wire += bytes([*frame[:-1], frame[-1] + 2])
        if status:
            wire += struct.pack("<IB", counts["corrected"][number], counts["good"][number])
    reader = (PackedOutputReader if packed else OutputReader)(description)
    assert Decoded.join([reader.feed(bytes([byte])) for byte in wire]) == decoded
    core = Rig(BitWriter(description, packed=packed))
    check_core(tmp_path, core, decoded_payloads(decoded), [{"byte": byte} for byte in wire])
