"""Node synchronisation: a stream decoder that finds its own alignment."""

import logging
from dataclasses import replace

import numpy as np
from amaranth.hdl import Module, Mux, ResetInserter, Signal
from amaranth.lib import data, fifo, stream, wiring

from viterbium.hdl.codes.feedback import as_message
from viterbium.hdl.codes.puncturing import Depuncturer
from viterbium.hdl.decoding.decoder import Decoder
from viterbium.hdl.decoding.status import StatusChecker
from viterbium.hdl.parts.core import ExportedCore
from viterbium.hdl.parts.fields import Field, symbol_fields
from viterbium.hdl.parts.layouts import bit_layout, symbol_layout
from viterbium.hdl.parts.payloads import Vectors, framed, step_payloads
from viterbium.hdl.parts.pipeline import (
    buffer_before,
    buffered,
    delayed,
    fires,
    fork,
    link,
    streams,
)
from viterbium.sim_model import Description, transmit
from viterbium.sim_model.decoders.fit import Fit
from viterbium.sim_model.decoding.description import require_description
from viterbium.sim_model.sync.node_sync import SyncRules, node_sync
from viterbium.sim_model.sync.twins import complement_caveat

log = logging.getLogger(__name__)


class NodeSync(ExportedCore):
    """Find the pair offset, the puncture phase and the QPSK rotation or swap, and decode.

    Bit-exact with :func:`viterbium.sim_model.sync.node_sync.node_sync`. ::

        i ─► form, slip ─► depuncturer ─► decoder ─► corrected in each window ─► o
                 ▲                                              │
                 └────────────────── move on? ──────────────────┘

    A verdict acts at a fixed place in the stream, so stalls never change the output. ``last``
    ends the stream, and the next one starts a new search.

    Throughput: at most a step in n clocks. No path is combinational.

    Members
    -------
    i : In(stream)
        ``symbols``: I and Q, or two BPSK symbols in turn; and ``last``.
    o : Out(stream)
        ``bit``, ``last`` and ``locked``.
    """

    kind = "node-sync"

    def __init__(self, description: Description) -> None:
        require_description(description)
        self.description, self._rules = description, SyncRules.of(description)
        if caveat := complement_caveat(description.code, description.puncture):
            log.warning(caveat)
        # Windows are judged by a recursive code's register bits, as they are in the model.
        self._decoder = Decoder(replace(description.without_feedback(), status=False))
        self.bits_per_clock = min(self._decoder.bits_per_clock or 1, 1 / description.code.n)
        pair = data.ArrayLayout(symbol_layout(description.soft_bits), 2)
        super().__init__(
            streams(data.StructLayout({"symbols": pair, "last": 1}), bit_layout({"locked": 1}))
        )

    def fields(self) -> list[Field]:
        return [
            *symbol_fields(self.i.payload.symbols),
            Field("m_axis_tdata", "bit", 0, self.o.payload.bit),
            Field("m_axis_tuser", "locked", 0, self.o.payload.locked, is_live=True),
        ]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        description = replace(self.description, frame=None)
        message = rng.integers(0, 2, 9 * SyncRules.of(description).steps // 2)
        symbols = description.puncture.remove(transmit(description, message, ebn0_db=6, rng=rng))
        # One symbol too many in front, which the first move drops.
        pairs = np.concatenate([symbols[:1], symbols])[: len(symbols) // 2 * 2].reshape(-1, 2)
        bits, locked = node_sync(description, pairs)
        beats = [
            {"bit": int(bit), "locked": int(flag)} for bit, flag in zip(bits, locked, strict=True)
        ]
        return Vectors(step_payloads(pairs), framed(beats))

    def idle_options(self) -> dict[str, str]:
        return self._decoder.idle_options() | dict.fromkeys(
            ("frame", "status"), "this core finds no frames"
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.depuncturer = depuncturer = Depuncturer(self.description)
        m.submodules.decoder = decoder = self._decoder
        # Only `corrected` is used, so the test of the fit needs no more than hard decisions.
        counted = Fit(self.description.soft_bits, tables=((0, 0),), cost=0, credit=0)
        m.submodules.checker = checker = StatusChecker(
            decoder.description, counted, capacity=2 * self._rules.steps
        )
        fork(m, depuncturer.o, decoder.i, checker.steps)
        m.d.comb += checker.steps.payload.eq(checker.kept(depuncturer.o.payload.symbols))
        bits = stream.Signature(self.o.payload.shape()).create()
        message = as_message(m, self.description.code, buffered(m, bits))
        wiring.connect(m, message, wiring.flipped(self.o))

        search = Module()
        search.submodules.moves = moves = fifo.SyncFIFO(width=1, depth=4)
        symbols = buffer_before(m, depuncturer.i)
        self._align(search, buffered(m, self.i), moves.r_stream, symbols)
        self._judge(search, self._mark_windows(m, checker), checker.o, bits, moves.w_stream)
        restart = delayed(m, fires(bits) & bits.payload.last, reset=True)
        m.submodules.search = ResetInserter(restart)(search)
        return m

    def _align(
        self, m: Module, pairs: stream.Interface, moves: stream.Interface, symbols: stream.Interface
    ) -> None:
        """Send the symbols one by one, in the form and with the slips that the moves ask for."""
        rules = self._rules
        form, phase = Signal(range(rules.forms)), Signal(range(rules.phases))
        count, second = Signal(range(rules.symbols)), Signal()
        waiting, dropping, judged, ended = Signal(), Signal(), Signal(), Signal()

        pair = pairs.payload.symbols
        source = pair.shape().elem_shape(Mux(second ^ form[1], pair[1], pair[0]))
        negate = Mux(second, form[0], form[2:].any())
        is_last = pairs.payload.last & second
        skips = dropping & ~is_last
        moving = symbols.ready & ~waiting & ~ended
        m.d.comb += [
            symbols.valid.eq(pairs.valid & moving & ~skips),
            symbols.payload.symbol.level.eq(Mux(negate, ~source.level, source.level)),
            symbols.payload.symbol.erased.eq(source.erased),
            symbols.payload.last.eq(is_last),
            pairs.ready.eq(moving & second),
            moves.ready.eq(waiting),
        ]
        with m.If(pairs.valid & moving):
            m.d.sync += [second.eq(~second), dropping.eq(0), ended.eq(is_last)]
            with m.If(~dropping):
                m.d.sync += count.eq(count + 1)
                with m.If(count == rules.symbols - 1):
                    m.d.sync += [count.eq(0), judged.eq(1), waiting.eq(judged)]
        with m.If(fires(moves)):
            m.d.sync += [waiting.eq(0), dropping.eq(moves.payload)]
            with m.If(moves.payload):
                m.d.sync += phase.eq(phase + 1)
                with m.If(phase == rules.phases - 1):
                    m.d.sync += [phase.eq(0), form.eq(form + 1)]

    def _mark_windows(self, m: Module, checker: StatusChecker) -> stream.Interface:
        """Have the checker see each window as a frame. Return which of those end the stream."""
        m.submodules.ends = ends = fifo.SyncFIFO(width=1, depth=4)
        bits, count, full = self._decoder.o, Signal(range(self._rules.steps)), Signal()
        link(m, bits, checker.i, bits=bits.payload.bit, last=bits.payload.last | full)
        m.d.comb += [
            ends.w_en.eq(fires(bits) & checker.i.payload.last),
            ends.w_data.eq(bits.payload.last),
        ]
        with m.If(fires(bits)):
            m.d.sync += [count.eq(count + 1), full.eq(count == self._rules.steps - 2)]
            with m.If(checker.i.payload.last):
                m.d.sync += [count.eq(0), full.eq(0)]
        return ends.r_stream

    def _judge(
        self,
        m: Module,
        ends: stream.Interface,
        checked: stream.Interface,
        bits: stream.Interface,
        moves: stream.Interface,
    ) -> None:
        locked, warned, stale = Signal(), Signal(), Signal()
        window = checked.payload
        link(m, checked, bits, bit=window.bits, last=window.last & ends.payload, locked=locked)
        bad = window.corrected[: self._rules.symbols.bit_length()] > self._rules.limit
        move = ~stale & bad & (warned | ~locked)
        m.d.comb += ends.ready.eq(fires(checked) & window.last)
        m.d.sync += [moves.valid.eq(ends.ready), moves.payload.eq(move)]
        with m.If(ends.ready):
            m.d.sync += stale.eq(move)
            with m.If(~stale):
                m.d.sync += [locked.eq(~move), warned.eq(bad & ~move)]
