"""The CRC that spans the two parts of a Galileo page."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream

from viterbium.hdl.parts.layouts import status_widths
from viterbium.hdl.parts.pipeline import SkidBuffer, buffer_before, fires, link
from viterbium.hdl.parts.ring import Queue
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.stages import pages
from viterbium.sim_model.stages.pages import CHECKED_BITS, PAGE_CRC, PART_BITS


class Pages(StageCore):
    """The bits wait in a queue, and each part leaves once its *ticket* says what becomes of it. ::

        i ─┬─► queue of bits ─────────┬─► o
           └─► CRC ─► two tickets ────┘

    Throughput: 1 bit a clock. No path is combinational.
    """

    model, bits_per_clock = pages.Pages, 1

    def elaborate(self, platform: object) -> Module:
        m, names = Module(), list(status_widths(self.i.payload.shape()))
        status = data.StructLayout(status_widths(self.i.payload.shape()))
        m.submodules.bits = bits = Queue(data.StructLayout({"bit": 1, "last": 1}), 3 * PART_BITS)
        ticket = data.StructLayout({"status": status, "crc_ok": 1, "is_left_out": 1})
        m.submodules.tickets = tickets = SkidBuffer(ticket)
        self._check(m, bits.i, tickets.i)

        parts, first = buffer_before(m, self.o), tickets.o.payload
        own = {"bit": bits.o.payload.bit, "last": bits.o.payload.last, "crc_ok": first.crc_ok}
        link(m, bits.o, parts, **own, **{name: first.status[name] for name in names})
        m.d.comb += [
            parts.valid.eq(bits.o.valid & tickets.o.valid & ~first.is_left_out),
            bits.o.ready.eq(parts.ready & tickets.o.valid),
            tickets.o.ready.eq(fires(bits.o) & bits.o.payload.last),
        ]
        return m

    def _check(self, m: Module, bits: stream.Interface, tickets: stream.Interface) -> None:
        given, ticket = self.i.payload, tickets.payload
        status = ticket.status.shape()
        newest, even = Signal(status, reset_less=True), Signal(status, reset_less=True)
        register, count = Signal(PAGE_CRC.width), Signal(range(PART_BITS))
        is_odd, has_even = Signal(), Signal()
        follows = newest.follows if "follows" in status.members else 1
        m.d.comb += bits.payload.eq(Cat(given.bit, given.last))
        m.d.comb += ticket.crc_ok.eq(has_even & is_odd & follows & (register == 0))
        with m.FSM():
            with m.State("TAKE"):
                m.d.comb += [bits.valid.eq(self.i.valid), self.i.ready.eq(bits.ready)]
                with m.If(fires(self.i)):
                    m.d.sync += [newest[name].eq(given[name]) for name in status.members]
                    m.d.sync += count.eq(Mux(given.last, 0, count + 1))
                    with m.If(~is_odd | (count < CHECKED_BITS)):
                        feedback = Mux(register[-1] ^ given.bit, PAGE_CRC.poly, 0)
                        m.d.sync += register.eq(register << 1 ^ feedback)
                    with m.If(count == 0):
                        m.d.sync += is_odd.eq(given.bit)
                        with m.If(~given.bit):  # a page begins, with a 0
                            m.d.sync += register.eq(0)
                    with m.If(given.last):
                        m.next = "EVEN"
            with m.State("EVEN"):
                m.d.comb += [tickets.valid.eq(has_even), ticket.status.eq(even)]
                m.d.comb += ticket.is_left_out.eq(follows == 0)
                with m.If(tickets.ready):
                    m.next = "ODD"
            with m.State("ODD"):
                m.d.comb += [tickets.valid.eq(is_odd), ticket.status.eq(newest)]
                with m.If(tickets.ready):
                    m.d.sync += [has_even.eq(~is_odd), even.eq(newest)]
                    m.next = "TAKE"
