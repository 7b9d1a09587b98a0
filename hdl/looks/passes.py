"""All that a further pass over a frame's symbols needs."""

import math

from amaranth.hdl import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoding.decoder import Decoder
from viterbium.hdl.looks.gatherer import FOUND_BYTE, gathered
from viterbium.hdl.looks.lender import Lender
from viterbium.hdl.looks.pinner import Pinner
from viterbium.hdl.looks.store import SymbolStore
from viterbium.hdl.parts.layouts import symbol_layout
from viterbium.hdl.parts.pipeline import link
from viterbium.sim_model.looks.stages import LookAgain
from viterbium.sim_model.sync.watch import NEXT_BITS

#: Allowed for the parts around the decoder.
_OTHER_CLOCKS = 64


class Passes(wiring.Component):
    """Take a frame's known errors, and give all its errors as a further pass finds them. ::

        symbols ─► store ─┐
        i ────────────► pinner ─► the lender's decoder, or its own ─► gatherer ─► found

    Attributes
    ----------
    clocks
        The most for a pass, once the decoder is free; None if that depends on the data.

    Members
    -------
    symbols, release : In(stream), In
        Those of a :class:`SymbolStore`.
    i, next_word : In(stream), Out
        Those of a :class:`Pinner`.
    found : Out
        What :func:`gathered` returns.
    """

    i: stream.Interface
    symbols: stream.Interface

    def __init__(self, stage: LookAgain, lender: Lender | None) -> None:
        self._look = look = stage.look
        self._lender = lender
        bits, (lead, trail) = stage.input.frame or 0, stage.unprotected_bits
        step = data.ArrayLayout(
            symbol_layout(stage.soft_bits), look.description.code.n if look else 1
        )
        self._store = SymbolStore(step, lead + bits + trail)
        self._pinner = Pinner(look, self._store, lead=lead, run=8 * stage.rs_depth)
        self._decoder = decoder = lender or (look and Decoder(look.description))
        self.clocks: int | None = bits + _OTHER_CLOCKS
        if decoder:  # a lender must first let the frame before leave
            rate, waits = decoder.bits_per_clock, 2 * (decoder.latency or 0) + _OTHER_CLOCKS
            self.clocks = math.ceil(bits / rate) + waits if rate else None
        inputs = {"symbols": In(self._store.i.signature), "i": In(self._pinner.i.signature)}
        outputs = {"next_word": Out(NEXT_BITS), "found": Out(FOUND_BYTE)}
        super().__init__(inputs | {"release": In(1)} | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.store, m.submodules.pinner = store, pinner = self._store, self._pinner
        link(m, self.symbols, store.i)
        link(m, self.i, pinner.i)
        m.d.comb += [store.release.eq(self.release), self.next_word.eq(pinner.next_word)]
        answers = pinner.o
        if lender := self._lender:
            m.d.comb += lender.release.eq(self.release)
            link(m, pinner.o, lender.asks)
            answers = lender.answers
        elif decoder := self._decoder:
            m.submodules.decoder = decoder
            link(m, pinner.o, decoder.i)
            answers = decoder.o
        m.d.comb += self.found.eq(gathered(m, self._look, answers))
        return m
