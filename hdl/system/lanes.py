"""The decoder that takes several steps a beat."""

from functools import reduce
from operator import add

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from viterbium.hdl.codes.crc.unit import CrcUnit
from viterbium.hdl.codes.encoder import branch_word
from viterbium.hdl.codes.feedback import as_message
from viterbium.hdl.decoders.viterbi.core import lane_core
from viterbium.hdl.parts.core import WHOLE_STEPS, ExportedCore
from viterbium.hdl.parts.fields import Field, symbol_fields
from viterbium.hdl.parts.layouts import wide_bit_layout, wide_step_layout, with_status
from viterbium.hdl.parts.payloads import BENCH_BITS, Vectors, wide_payloads
from viterbium.hdl.parts.pipeline import Stalling, buffered, bundle, delayed, fires, link, staged
from viterbium.hdl.parts.ring import Queue
from viterbium.sim_model import Description, InputError, decode, transmit
from viterbium.sim_model.codes.puncture import UNPUNCTURED
from viterbium.sim_model.system.description import CORRECTED_WIDTH, require_description

#: Clocks allowed for the status: its count, its CRC and their buffers.
_STATUS_CLOCKS = 24
#: Words that the queue of hard decisions keeps free, for the beats that come before its stall.
_LATE_BEATS = 16


class LaneDecoder(ExportedCore):
    """Decode a stream N steps a beat. Bit-exact with :func:`viterbium.sim_model.decode`.

    ::

        i ─┬─► lanes ──────────────────────┬─► count ─► CRC ─► o
           └─► hard decisions ─► queue ────┘

    ``description`` needs ``Viterbi(lanes=N)`` or ``Viterbi(paired_lanes=N)``. A :class:`Decoder`
    takes such a description too, but only a step a beat.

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

    kind = "decoder"
    latency: int

    def __init__(self, description: Description) -> None:
        require_description(description)
        self.description, self.lanes = description, description.decoder.steps_a_beat
        if self.lanes < 2:
            raise InputError(
                "several steps a beat need 2 or more lanes; give Viterbi(lanes=N) or "
                "Viterbi(paired_lanes=N), or use a Decoder"
            )
        self._core = lane_core(description.without_feedback())
        self.bits_per_clock, self.capacity = self._core.bits_per_clock, self._core.capacity
        self.latency = self._core.latency + _STATUS_CLOCKS * description.status
        steps = wide_step_layout(description, self.lanes)
        bits = with_status(wide_bit_layout(self.lanes), description.status_widths)
        super().__init__({"i": In(stream.Signature(steps)), "o": Out(stream.Signature(bits))})

    def fields(self) -> list[Field]:
        symbols, bits = [symbol for step in self.i.payload.steps for symbol in step], self.o.payload
        offsets = {"crc_ok": 0, "corrected": 2 + len(bits.unused)}
        return [
            *symbol_fields(symbols),
            Field("s_axis_tuser", "unused", len(symbols), self.i.payload.unused),
            Field("m_axis_tdata", "bits", 0, bits.bits.as_value()),
            Field("m_axis_tuser", "unused", 2, bits.unused),
            *(
                Field("m_axis_tuser", k, offsets[k], bits[k])
                for k in self.description.status_widths
            ),
        ]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        description = self.description
        message = rng.integers(0, 2, self._core.turn + BENCH_BITS + 1)
        symbols = transmit(description, message, ebn0_db=2, rng=rng)
        decoded = decode(description, symbols)
        status = {name: int(values[0]) for name, values in decoded.status.items()}
        return Vectors(*wide_payloads(symbols, decoded.bits, self.lanes, **status))

    def notes(self) -> list[str]:
        return [WHOLE_STEPS] * (self.description.puncture != UNPUNCTURED)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        link(m, self.i, core.i)
        bits = self._count(m, self._keep_hard_decisions(m)) if self.description.status else core.o
        bits = as_message(m, self.description.code, bits, "bits")
        if "crc_ok" in self.description.status_widths:
            bits = self._check_crc(m, bits)
        link(m, bits, self.o, **{name: bits.payload[name] for name, _ in self.o.payload.shape()})
        return m

    def _keep_hard_decisions(self, m: Module) -> stream.Interface:
        """Return each beat of bits, with its symbols' ``ones`` and whether they were ``heard``."""
        core = self._core
        symbols = [symbol for step in self.i.payload.steps for symbol in step]
        hard = bundle(
            ones=Cat(symbol.level[-1] for symbol in symbols),
            heard=Cat(~symbol.erased for symbol in symbols),
        )
        capacity = core.capacity + _LATE_BEATS
        m.submodules.hard = queue = Queue(hard.shape(), capacity, margin=_LATE_BEATS)
        room = delayed(m, queue.i.ready, reset=True, name="room")
        m.d.comb += [
            core.i.valid.eq(self.i.valid & room),
            self.i.ready.eq(core.i.ready & room),
            queue.i.valid.eq(delayed(m, fires(self.i), 2, reset=True)),
            queue.i.payload.eq(delayed(m, hard, 2)),
        ]
        kept = buffered(m, queue.o)
        joined = bundle(decoded=core.o.payload, hard=kept.payload)
        beats = stream.Signature(joined.shape()).create()
        m.d.comb += [
            beats.payload.eq(joined),
            beats.valid.eq(core.o.valid & kept.valid),
            core.o.ready.eq(beats.ready & kept.valid),
            kept.ready.eq(beats.ready & core.o.valid),
        ]
        return buffered(m, beats)

    def _count(self, outer: Module, beats: stream.Interface) -> stream.Interface:
        """Encode again, and return the bits with ``corrected``, and whether any was ``heard``."""
        code, pipeline = self.description.code, Stalling(outer, beats, name="count")
        m, decoded, hard = pipeline.m, pipeline.i.payload.decoded, pipeline.i.payload.hard
        state = Signal(code.memory)
        line = Cat(state, decoded.bits)
        m.d.comb += pipeline.i.ready.eq(1)
        with m.If(pipeline.i.valid):
            m.d.sync += state.eq(Mux(decoded.last, 0, line[self.lanes :]))
        steps = range(self.lanes)
        coded = Cat(branch_word(code, line[k : k + code.constraint_length]) for k in steps)
        used = Cat((decoded.unused < self.lanes - k).replicate(code.n) for k in steps)
        wrong, heard = delayed(m, coded ^ hard.ones), delayed(m, hard.heard & used)
        beat = staged(m, bundle(decoded=decoded, valid=pipeline.i.valid))

        # A tree of sums, with a register after each level.
        sums, any_heard = list(wrong & heard), heard.any()
        while len(sums) > 1:
            sums = [delayed(m, reduce(add, sums[k : k + 2])) for k in range(0, len(sums), 2)]
            beat, any_heard = staged(m, beat), delayed(m, any_heard)

        # The total's top bit is a carry, which `overflow` remembers. A total stays on show with its
        # last beat, and `fresh` makes the next start again from 0.
        total, overflow = Signal(CORRECTED_WIDTH + 1), Signal()
        fresh, was_heard = Signal(), Signal()
        with m.If(beat.valid):
            m.d.sync += [
                fresh.eq(beat.decoded.last),
                total.eq(Mux(fresh, 0, total[:-1]) + sums[0]),
                overflow.eq(~fresh & (overflow | total[-1])),
                was_heard.eq(~fresh & was_heard | any_heard),
            ]
        beat = staged(m, beat)
        corrected = total[:-1] | (overflow | total[-1]).replicate(CORRECTED_WIDTH)
        fields = {name: beat.decoded[name] for name, _ in decoded.shape()}
        return pipeline.finish(
            bundle(**fields, corrected=corrected, heard=was_heard, valid=beat.valid)
        )

    def _check_crc(self, m: Module, beats: stream.Interface) -> stream.Interface:
        """Return ``beats`` with ``crc_ok``."""
        crc, given = self.description.crc, beats.payload
        assert crc
        user = given.shape()
        m.submodules.crc = unit = CrcUnit(
            crc, word_bits=self.lanes, user_bits=user.size, axi_byte_order=False
        )
        word = given.bits.as_value() if crc.refin else given.bits.as_value()[::-1]
        link(m, beats, unit.i, data=word, unused=given.unused, last=given.last, user=given)
        beat = data.View(user, unit.o.payload.user)
        checked = stream.Signature(with_status(user, {"crc_ok": 1})).create()
        link(m, unit.o, checked)
        # A frame of erasures decodes to zeros, which many CRCs would pass.
        m.d.comb += checked.payload.eq(Cat(beat, unit.o.payload.ok & beat.heard & beat.last))
        return buffered(m, checked)
