"""The decoder that takes several steps a beat."""

import numpy as np
from amaranth.hdl import Module

from viterbium.hdl.codes.feedback import as_message
from viterbium.hdl.decoders.viterbi.core import lane_core
from viterbium.hdl.decoding.decoder import BareDecoder
from viterbium.hdl.decoding.status import StatusChecker
from viterbium.hdl.parts.layouts import Beat, wide_bit_layout, wide_step_layout, with_status
from viterbium.hdl.parts.payloads import BENCH_BITS, Vectors, wide_payloads
from viterbium.hdl.parts.pipeline import buffered, delayed, fires, link, streams
from viterbium.sim_model import Description, InputError, decode, transmit
from viterbium.sim_model.decoders.fit import Fit
from viterbium.sim_model.decoding.description import require_description

#: Clocks allowed for the status beyond its checker's, for the queue and its buffer.
_STATUS_CLOCKS = 4
#: Words that the queue of symbols keeps free, for the beats that come before its stall.
_LATE_BEATS = 16


class LaneDecoder(BareDecoder):
    """Decode a stream N steps a beat. Bit-exact with :func:`viterbium.sim_model.decode`.

    ::

        i ─┬─► lanes ─► status checker ─► o
           └─────────────────┘

    ``description`` needs ``Viterbi(lanes=N)``. A :class:`Decoder` takes such a description too,
    but only a step a beat. ``marks_for`` is as for that.

    Throughput: :attr:`bits_per_clock`, with or without status. The overlaps keep it below N. No
    path is combinational.

    Members
    -------
    i : In(stream)
        ``steps[k][j].level`` and ``.erased``, step 0 first; ``last``, and with it the number of
        ``unused`` steps at the end.
    o : Out(stream)
        ``bits``, bit 0 first; ``last`` and ``unused`` likewise, and any status.
    """

    def __init__(self, description: Description, *, marks_for: Fit | None = None) -> None:
        require_description(description)
        self.description, self.lanes = description, description.decoder.steps_a_beat
        if self.lanes < 2:
            raise InputError(
                "several steps a beat need 2 or more lanes; give Viterbi(lanes=N), or use a Decoder"
            )
        self._core = lane_core(description.without_feedback())
        self.bits_per_clock, self.capacity = self._core.bits_per_clock, self._core.capacity
        self.latency, self._checker = self._core.latency, None
        if description.status or marks_for:
            self._checker = StatusChecker(
                description,
                marks_for or description.fit,
                capacity=self.capacity - 2 * _LATE_BEATS,  # so that its RAM is no deeper
                margin=_LATE_BEATS,
                width=self.lanes,
                marks=bool(marks_for),
            )
            self.latency += self._checker.latency + _STATUS_CLOCKS
        steps = wide_step_layout(description, self.lanes)
        bits = with_status(wide_bit_layout(self.lanes), description.status_widths)
        if marks_for and self._checker:
            bits = Beat(bits.own | {"mark": self._checker.o.payload.mark.shape()})
        super().__init__(streams(steps, bits))

    @property
    def stall(self) -> int:
        """Those of a stream's padding, and of the overlaps of its last stretch."""
        return 4 * self._core.block

    def vectors(self, rng: np.random.Generator) -> Vectors:
        description = self.description
        message = rng.integers(0, 2, self._core.lead + BENCH_BITS + 1)
        symbols = transmit(description, message, ebn0_db=2, rng=rng)
        decoded = decode(description, symbols)
        status = {name: int(values[0]) for name, values in decoded.status.items()}
        return Vectors(*wide_payloads(symbols, decoded.bits, self.lanes, **status))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        link(m, self.i, core.i)
        if not (checker := self._checker):
            link(m, as_message(m, self.description.code, core.o, "bits"), self.o)
            return m
        m.submodules.checker = checker
        # The queue may lie far from the lanes, so registers stand between them in both directions.
        room = delayed(m, checker.steps.ready, reset=True, name="room")
        symbols = checker.kept(symbol for step in self.i.payload.steps for symbol in step)
        m.d.comb += [
            core.i.valid.eq(self.i.valid & room),
            self.i.ready.eq(core.i.ready & room),
            checker.steps.valid.eq(delayed(m, fires(self.i), 2, reset=True)),
            checker.steps.payload.eq(delayed(m, symbols, 2)),
        ]
        link(m, buffered(m, core.o), checker.i)
        checker.give(m, self.o, "bits", {})
        return m
