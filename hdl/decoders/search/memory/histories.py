"""Survivor memory by copying, for any length of frame and any number of survivors."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import PipelinedRam


class Histories(wiring.Component):
    """Keep each survivor's newest bits as one word of block RAM, which its children copy.

    So the RAM holds two steps however deep the decisions are, and nothing has to be traced back.

    Latency: :attr:`latency` clocks, both to ``best`` and until a survivor can be a parent.

    Parameters
    ----------
    reports
        The engine's :func:`report_signature`.
    late
        Whether the engine reports a step late.

    Members
    -------
    best : Out
        The best survivor's newest ``depth + 1`` bits, with the oldest on top.
    """

    latency = PipelinedRam.latency + 1

    def __init__(self, reports: wiring.Signature, *, depth: int, late: bool) -> None:
        self._late, self._word_bits = late, depth - late
        super().__init__({"reports": In(reports), "best": Out(depth + 1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        reports, lanes = self.reports, len(self.reports.survivors)
        bank_bits, fetch = exact_log2(lanes), PipelinedRam.latency
        write = delayed(m, reports.write, fetch, reset=True)
        row = delayed(m, reports.address[bank_bits:], fetch)
        best = Signal.like(self.best, reset_less=True)
        m.d.comb += self.best.eq(best)

        # Each lane writes one bank, and reads its own copy of them all.
        histories = [Signal(self._word_bits + 1) for _ in range(lanes)]
        for survivor, history in zip(reports.survivors, histories, strict=True):
            banks = [PipelinedRam(self._word_bits, 1 << len(row)) for _ in histories]
            m.submodules += banks
            for bank, written in zip(banks, histories, strict=True):
                m.d.comb += [
                    bank.store(write, row, written),
                    bank.read_address.eq(survivor.parent[bank_bits:]),
                ]
            fetched, words = delayed(m, survivor, fetch), Cat(bank.read_word for bank in banks)
            inherited = words.word_select(fetched.parent[:bank_bits], self._word_bits)
            m.d.comb += history.eq(Cat(fetched.bit, inherited))
            with m.If(delayed(m, reports.write & survivor.best, fetch)):
                m.d.sync += best.eq(Cat(fetched.next_bit, history) if self._late else history)
        return m
