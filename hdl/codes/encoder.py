"""The encoder core."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, fifo, stream

from viterbium.hdl.codes.crc.appender import appender_latency
from viterbium.hdl.codes.crc.frames import append_crcs
from viterbium.hdl.codes.feedback import with_feedback
from viterbium.hdl.parts.core import ExportedCore, decoding_options
from viterbium.hdl.parts.fields import Field
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.length_guard import LengthGuard
from viterbium.hdl.parts.payloads import Vectors, bit_payloads, coded_payloads, messages
from viterbium.hdl.parts.pipeline import fires, has_room, link, streams
from viterbium.hdl.parts.ring import Queue
from viterbium.sim_model import Code, Description, Termination, encode
from viterbium.sim_model.codes.puncture import UNPUNCTURED
from viterbium.sim_model.decoding.description import require_description


def branch_word(code: Code, branch: Value) -> Value:
    """What the encoder sends when it holds the K bits of ``branch``, the newest on top."""
    return Cat((branch & abs(generator)).xor() ^ (generator < 0) for generator in code.generators)


class Encoder(ExportedCore):
    """Append the CRC, terminate and encode. Equal to :func:`viterbium.sim_model.encode`.

    A tail-biting frame is stored until its end, because its last bits set the first state. If it
    has fewer than K - 1 bits or more than ``max_frame``, it is padded or cut, and flagged. So is a
    payload of the wrong length for a frame with several CRCs.

    Latency: :attr:`latency` clocks; for tail-biting, from the frame's last bit.
    Throughput: 1 step a clock. ``o.ready`` may reach ``i.ready`` combinationally.

    Members
    -------
    i : In(stream)
        ``bit`` and ``last``: the payload.
    o : Out(stream)
        ``symbols``, output ``j`` in bit ``j``; ``last``; and with it ``bad_length``.
    """

    kind = "encoder"
    bits_per_clock = 1
    latency: int

    def __init__(self, description: Description) -> None:
        require_description(description)
        self.description = description
        self._wraps = description.termination == Termination.TAIL_BITING
        self.longest_frame = description.max_frame if self._wraps else None
        self.latency = 1 + 4 * self._wraps + (description.segments > 1)
        self.latency += appender_latency(word_bits=1) if description.crc else 0
        steps = data.StructLayout({"symbols": description.code.n, "last": 1, "bad_length": 1})
        super().__init__(streams(bit_layout(), steps))

    def fields(self) -> list[Field]:
        step = self.o.payload
        return [
            Field("s_axis_tdata", "bit", 0, self.i.payload.bit),
            *(
                Field("m_axis_tdata", f"symbol{j}", 8 * j, bit)
                for j, bit in enumerate(step.symbols)
            ),
            Field("m_axis_tuser", "bad_length", 0, step.bad_length),
        ]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        vectors = Vectors()
        for message in messages(self.description, rng):
            vectors.sent += bit_payloads(message)
            vectors.expected += coded_payloads(encode(self.description, message), bad_length=0)
        return vectors

    def notes(self) -> list[str]:
        note = "This core gives every symbol. The puncturer core then applies the pattern."
        return [note] * (self.description.puncture != UNPUNCTURED)

    def idle_options(self) -> dict[str, str]:
        segmented = ("decoder", "crc_segments") if self.description.segments > 1 else ()
        return decoding_options(self.description, *segmented)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        code, tail_steps = self.description.code, self.description.tail
        bits = append_crcs(m, self.description, self._fit_segments(m))

        state, started = Signal(code.memory), Signal()
        first_state, may_start = 0, Value.cast(1)
        if self._wraps:
            bits, first_states = self._store(m, bits)
            first_state, may_start = first_states.payload, first_states.valid
            m.d.comb += first_states.ready.eq(fires(bits) & ~started)

        tail = Signal(code.memory)
        ends = bits.payload.last if not tail_steps else tail[0] & ~tail[1]
        before = Mux(started, state, first_state)
        branch = Cat(before, with_feedback(code, before, bits.payload.bit) & ~tail[0])
        offered = tail[0] | bits.valid & (started | may_start)
        m.d.comb += bits.ready.eq(has_room(self.o) & ~tail[0] & (started | may_start))
        with m.If(has_room(self.o)):
            m.d.sync += [
                self.o.valid.eq(offered),
                self.o.payload.symbols.eq(branch_word(code, branch)),
                self.o.payload.last.eq(ends),
            ]
            with m.If(offered):
                m.d.sync += [state.eq(branch[1:]), started.eq(~ends)]
                if tail_steps:
                    m.d.sync += tail.eq(Mux(~tail[0] & bits.payload.last, -1, tail >> 1))
        return m

    def _fit_segments(self, m: Module) -> stream.Interface:
        """Return the payloads, cut or padded to one length if they are to have several CRCs."""
        description = self.description
        if description.segments == 1:
            return self.i
        assert description.frame
        length = description.frame - description.check_bits
        m.submodules.guard = guard = LengthGuard(
            bit_layout(), shortest=length, longest=length, filler={}
        )
        link(m, self.i, guard.i)
        guard.flag(m, self.o)
        return guard.o

    def _store(
        self, m: Module, bits: stream.Interface
    ) -> tuple[stream.Interface, stream.Interface]:
        """Return the frames, and the state in which each ends, once it has."""
        description, memory = self.description, self.description.code.memory
        assert description.max_frame is not None
        m.submodules.guard = guard = LengthGuard(
            bit_layout(), shortest=memory, longest=description.max_frame, filler={}
        )
        m.submodules.frames = frames = Queue(bit_layout(), 2 * description.max_frame)
        m.submodules.states = states = fifo.SyncFIFO(width=memory, depth=2)
        link(m, bits, guard.i)
        guard.flag(m, self.o)

        recent = Signal(memory)
        m.d.comb += [
            guard.o.ready.eq(frames.i.ready & states.w_rdy),
            frames.i.valid.eq(guard.o.valid & states.w_rdy),
            frames.i.payload.eq(guard.o.payload),
            states.w_en.eq(fires(guard.o) & guard.o.payload.last),
            states.w_data.eq(Cat(recent[1:], guard.o.payload.bit)),
        ]
        with m.If(fires(guard.o)):
            m.d.sync += recent.eq(states.w_data)
        return frames.o, states.r_stream
