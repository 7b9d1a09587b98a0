"""The serial engine's lists in block RAM."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import PipelinedRam


class Rows(wiring.Component):
    """A queue of lists. A list is its rows in bank 0, followed by its rows in bank 1.

    Both banks can be written in one clock. Each is a ring of ``capacity`` rows, which is enough
    because a row that is read makes at most one new row in each bank.

    Latency: :attr:`latency` clocks from the clock after ``start`` to the first row.
    Throughput: a row each clock, and one clock between lists.

    Members
    -------
    written : In(stream)
        A new row for each bank.
    new_list, extent : In, Out
        A strobe before a list's first write; and where the newest list ends in each bank.
    start, oldest : In
        Read the oldest list, which has this extent. Only while ``idle``.
    opening, keep : In
        With ``start``: give ``first_row`` instead; leave the list in the queue.
    o : Out
        ``row`` and its ``bank``, if ``valid``. ``begin`` comes with a list's first row, and ``end``
        in the clock after its last.
    """

    latency = PipelinedRam.latency + 1

    def __init__(self, first_row: data.Const, capacity: int) -> None:
        self._first_row, row = first_row, first_row.shape()
        bank = data.StructLayout({"filled": 1, "newest": ceil_log2(capacity)})
        self.extents = data.ArrayLayout(bank, 2)
        flags = dict.fromkeys(("valid", "bank", "begin", "end"), 1)
        super().__init__(
            {
                "written": In(stream.Signature(row, always_ready=True)).array(2),
                "new_list": In(1),
                "extent": Out(self.extents),
                "start": In(1),
                "oldest": In(self.extents),
                "opening": In(1),
                "keep": In(1),
                "idle": Out(1),
                "o": Out(data.StructLayout({"row": row, **flags})),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unread, opening, keeping = Signal(2), Signal(), Signal()
        reading = unread.any() | opening
        ends = delayed(m, reading, reset=True) & ~reading
        m.d.comb += self.idle.eq(~reading)
        m.d.sync += opening.eq(self.start & self.opening)
        with m.If(self.start):
            m.d.sync += keeping.eq(self.keep)

        words = []
        for bank, (written, extent) in enumerate(zip(self.written, self.extent, strict=True)):
            m.submodules += (ram := PipelinedRam(written.payload.shape(), 1 << len(extent.newest)))
            free, head = Signal.like(extent.newest), Signal.like(extent.newest)
            first, final = (Signal.like(head, reset_less=True) for _ in range(2))
            m.d.comb += [ram.store(written.valid, free, written.payload), ram.read_address.eq(head)]
            m.d.sync += extent.filled.eq(extent.filled & ~self.new_list | written.valid)
            with m.If(written.valid):
                m.d.sync += [free.eq(free + 1), extent.newest.eq(free)]
            with m.If(unread[bank] & ~unread[:bank].any()):
                m.d.sync += [head.eq(head + 1), unread[bank].eq(head != final)]
            with m.If(ends & keeping):
                m.d.sync += head.eq(first)
            with m.If(~reading):
                m.d.sync += [first.eq(head), final.eq(self.oldest[bank].newest)]
                m.d.sync += unread[bank].eq(self.start & ~self.opening & self.oldest[bank].filled)
            words.append(ram.read_word)

        bank, opens = delayed(m, Cat(~unread[0], opening), PipelinedRam.latency)
        row, o = Signal(self._first_row.shape(), reset_less=True), self.o
        m.d.sync += row.eq(Mux(opens, self._first_row, Mux(bank, *reversed(words))))
        flags = Cat(reading, delayed(m, self.start, reset=True), ends)
        m.d.comb += [
            o.row.eq(row),
            o.bank.eq(delayed(m, bank)),
            Cat(o.valid, o.begin, o.end).eq(delayed(m, flags, self.latency, reset=True)),
        ]
        return m
