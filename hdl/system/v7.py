"""A stand-in for the ``viterbi_v7_0`` module of the openwifi and OpenOFDM receivers."""

from amaranth.hdl import ClockDomain, EnableInserter, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoding.decoder import Decoder
from viterbium.hdl.system.axi import level_of
from viterbium.sim_model import Code, Description, Viterbi

#: The receivers reset the core before each field, so it starts in state 0 and never ends.
DESCRIPTION = Description(
    Code.parse("133,171"),
    termination="truncated",
    soft_bits=3,
    status=False,
    decoder=Viterbi(traceback=84, low_latency=True),
)


class ViterbiV7(wiring.Component):
    """The low-latency 802.11 decoder, with the ports that those receivers connect.

    It takes a step in any clock from the first after reset, and cannot be held back. Each bit
    comes out once 84 further steps have followed it; :attr:`latency` clocks after its own, if
    they follow with no gap.
    """

    def __init__(self) -> None:
        self.core = Decoder(DESCRIPTION)
        self.latency = self.core.latency
        super().__init__(
            {
                **dict.fromkeys(("aclk", "aresetn", "aclken"), In(1)),
                "s_axis_data_tdata": In(16),
                "s_axis_data_tuser": In(8),
                "s_axis_data_tvalid": In(1),
                "s_axis_data_tready": Out(1),
                "m_axis_data_tdata": Out(8),
                "m_axis_data_tvalid": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        decoder = self.core
        m.submodules.decoder = EnableInserter(self.aclken)(decoder)
        m.domains.sync = domain = ClockDomain(local=True)
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            decoder.i.valid.eq(self.s_axis_data_tvalid),
            self.s_axis_data_tready.eq(decoder.i.ready),
            self.m_axis_data_tdata.eq(decoder.o.payload.bit),
            self.m_axis_data_tvalid.eq(decoder.o.valid),
            decoder.o.ready.eq(1),
        ]
        for j, symbol in enumerate(decoder.i.payload.symbols):
            m.d.comb += [
                symbol.level.eq(level_of(self.s_axis_data_tdata[8 * j :][:3], "sign-magnitude")),
                symbol.erased.eq(self.s_axis_data_tuser[j]),
            ]
        return m
