"""A Viterbium decoder between two LiteX streams. Run it with a folder, to write its Verilog."""

import sys
from pathlib import Path

from litex.soc.interconnect import stream
from migen import Cat, ClockDomain, ClockSignal, Constant, Instance, Module, ResetSignal, Signal
from migen.fhdl import verilog

from viterbium.boards import generate
from viterbium.hdl import Decoder
from viterbium.sim_model import Code, Description


class ViterbiDecoder(Module):
    """K=7 zero-tail frames. In a SoC, call ``platform.add_source(decoder.verilog)``."""

    def __init__(self, folder: Path) -> None:
        description = Description(Code.parse("171,133"), termination="zero-tail", soft_bits=4)
        self.verilog = generate(Decoder(description), folder)
        self.sink = sink = stream.Endpoint([("levels", 8), ("erased", 2)], name="sink")
        self.source = source = stream.Endpoint([("data", 1)], name="source")
        byte, gap = Signal(8, name="decoded"), Constant(0, 4)
        self.comb += source.data.eq(byte[0])
        self.specials += Instance(
            "viterbium_decoder",
            name="decoder",
            i_clk=ClockSignal(),
            i_rst=ResetSignal(),
            i_s_axis_tdata=Cat(sink.levels[:4], gap, sink.levels[4:], gap),
            i_s_axis_tuser=sink.erased,
            i_s_axis_tlast=sink.last,
            i_s_axis_tvalid=sink.valid,
            o_s_axis_tready=sink.ready,
            o_m_axis_tdata=byte,
            o_m_axis_tlast=source.last,
            o_m_axis_tvalid=source.valid,
            i_m_axis_tready=source.ready,
        )


def main(folder: Path) -> None:
    """Write ``top.v``, whose ports are the two streams, beside the core."""
    top = ViterbiDecoder(folder)
    top.clock_domains.cd_sys = domain = ClockDomain("sys")
    ports = {domain.clk, domain.rst}
    for name, endpoint in (("sink", top.sink), ("source", top.source)):
        for field in (
            "valid",
            "ready",
            "last",
            *(f for f, _ in endpoint.description.payload_layout),
        ):
            signal = getattr(endpoint, field)
            signal.name_override = f"{name}_{field}"
            ports.add(signal)
    (folder / "top.v").write_text(str(verilog.convert(top, ios=ports)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
