"""The decoder for several independent streams."""

import numpy as np
from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import Out

from viterbium.hdl.decoders.viterbi.core import channel_core
from viterbium.hdl.decoding.channel_status import ChannelStatus
from viterbium.hdl.decoding.decoder import BareDecoder
from viterbium.hdl.parts.channels import channel_state, with_channel, with_fillers
from viterbium.hdl.parts.fields import Field, decoded_fields, symbol_fields
from viterbium.hdl.parts.layouts import bit_layout, step_layout
from viterbium.hdl.parts.payloads import (
    Payload,
    Vectors,
    decoded_payloads,
    interleaved,
    messages,
    step_payloads,
)
from viterbium.hdl.parts.pipeline import Stalling, bundle, fires, link, staged, streams
from viterbium.sim_model import Description, InputError, decode, transmit
from viterbium.sim_model.decoding.description import require_description

#: Clocks allowed for the registers between ``i`` and the core.
_INTAKE_CLOCKS = 6
#: Channels that the bench uses, so that it stays quick.
_BENCH_CHANNELS = 4


class ChannelDecoder(BareDecoder):
    """Decode each channel exactly as a :class:`Decoder` of its own would. ::

        i ─► tails and lengths ─┬─► the channels' core ─► status ─► o
                                └──────────────────────────┘

    ``description`` needs ``Viterbi(channels=N)``. Steps may come in any order of channels. Each
    channel's bits keep their order, but timing decides how the channels' blocks follow each other.
    After ``last``, the whole frame comes out with no further input. No path is combinational.

    Latency: at most :attr:`latency` clocks, when the channels take turns with no gap.
    Throughput: :attr:`bits_per_clock` in all. ``i`` waits K - 1 clocks after each ``last``.

    Members
    -------
    i, o : stream
        As a :class:`Decoder`'s, with ``channel``.
    controls
        Only if N is no power of two. A step of a channel that does not exist is dropped, and
        ``bad_tid`` then stays high until reset.
    """

    def __init__(self, description: Description) -> None:
        require_description(description)
        self.description, self.channels = description, description.decoder.streams
        if self.channels == 1:
            raise InputError("a ChannelDecoder needs Viterbi(channels=N); use a Decoder for one")
        self._core = channel_core(description.without_feedback())
        self._status = None
        if description.status_widths or description.code.feedback:
            self._status = ChannelStatus(description, capacity=self._core.capacity)
        self.latency = _INTAKE_CLOCKS + sum(p.latency or 0 for p in (self._core, self._status) if p)
        self.bits_per_clock, self.longest_frame = self._core.bits_per_clock, description.max_frame
        steps, bits = step_layout(description), bit_layout(description.status_widths)
        members = streams(with_channel(steps, self.channels), with_channel(bits, self.channels))
        if self.channels.bit_count() > 1:
            members["controls"] = Out(wiring.Signature({"bad_tid": Out(1)}))
        super().__init__(members)

    def fields(self) -> list[Field]:
        return [
            *symbol_fields(self.i.payload.symbols),
            Field("s_axis_tid", "channel", 0, self.i.payload.channel),
            *decoded_fields(self.o.payload, self.description.status_widths),
            Field("m_axis_tid", "channel", 0, self.o.payload.channel),
        ]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        description, expected = self.description, []
        sent: dict[int, list[Payload]] = {}
        for channel in np.linspace(0, self.channels - 1, _BENCH_CHANNELS).round().astype(int):
            (message,) = messages(description, rng, 1)
            symbols = transmit(description, message, ebn0_db=rng.uniform(1, 5), rng=rng)
            sent[int(channel)] = sent.get(int(channel), []) + step_payloads(symbols)
            bits = decoded_payloads(decode(description, symbols))
            expected += [bit | {"channel": int(channel)} for bit in bits]
        return Vectors(interleaved(sent, rng), expected)

    def conventions(self) -> list[str]:
        share = f" One channel takes a step in {self.channels} clocks at most."
        unknown = "A step with a higher `tid` is dropped, and raises `bad_tid` until reset."
        return [
            f"`tid` is the channel, 0 to {self.channels - 1}. Steps may come in any order of "
            "channels, and each channel has its own frames and status.",
            "The bits a clock are those of all channels together." + share * self._never_stalls,
            *[unknown] * bool(self.control_ports),
        ]

    @property
    def _never_stalls(self) -> bool:
        return self._core.i.signature.always_ready

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        if self._never_stalls:
            step = self._admit(m, self.i, core.room)
            m.d.comb += [core.i.valid.eq(step.valid), core.i.payload.eq(step)]
        else:
            intake = Stalling(m, self.i, name="intake")
            steps = intake.finish(self._admit(intake.m, intake.i, Value.cast(1)))
            link(m, steps, core.i)
            step = steps.payload
        if not (status := self._status):
            wiring.connect(m, core.o, wiring.flipped(self.o))
            return m
        m.submodules.status = status
        m.d.comb += [status.step.eq(step), status.step.valid.eq(fires(core.i))]
        wiring.connect(m, core.o, status.i)
        wiring.connect(m, status.o, wiring.flipped(self.o))
        return m

    def _admit(self, m: Module, source: stream.Interface, room: Value) -> data.View:
        """Return the steps of frames that have a valid length and a tail."""
        beat = with_fillers(m, source, self.description.code.memory, room)
        if self.control_ports:
            exists = beat.channel < self.channels
            with m.If(beat.valid & ~exists):
                m.d.sync += self.controls.bad_tid.eq(1)
            known = Signal.like(beat)
            m.d.comb += [known.eq(beat), known.valid.eq(beat.valid & exists)]
            beat = staged(m, known)
        passes, last, bad_length = Value.cast(1), beat.is_final, Value.cast(0)
        is_guarded = "bad_length" in self.description.status_widths
        if is_guarded:
            beat, passes, last, bad_length = self._guard(m, beat)
        symbols = Signal.like(beat.symbols)
        m.d.comb += symbols.eq(beat.symbols)
        with m.If(beat.is_filler):
            m.d.comb += [symbol.erased.eq(1) for symbol in symbols]
        step = bundle(
            symbols=symbols,
            last=last,
            channel=beat.channel,
            bad_length=bad_length,
            valid=beat.valid & passes,
        )
        return staged(m, step, name="admitted") if is_guarded else step

    def _guard(self, m: Module, beat: data.View) -> tuple[data.View, Value, Value, Value]:
        """Pad and cut as a :class:`LengthGuard` does.

        Returns the beat, whether it passes, whether it is its frame's last, and ``bad_length``.
        """
        shortest, longest = self.description.min_steps, self.description.max_steps
        most = longest or shortest - 1
        # Once a frame is `closed`, its further steps are dropped.
        layout = data.StructLayout({"count": range(most + 1), "closed": 1})
        beat, state, following = channel_state(m, layout, self.channels, beat, name="length")
        if self.description.tail:
            # The fillers pad a short frame. They have `last`, as the step before them had.
            last = beat.last & (state.count >= shortest - 1)
            last |= state.count == longest - 1 if longest else 0
            passes, closes, bad_length = ~state.closed, last, beat.is_filler | ~beat.last
        else:
            closes = ~beat.is_filler & (state.count == most)
            passes, last, bad_length = ~closes, beat.is_final, state.closed
        m.d.comb += [
            following.count.eq(Mux(state.count == most, most, state.count + 1)),
            following.closed.eq(state.closed | closes),
        ]
        with m.If(beat.is_final):
            m.d.comb += following.eq(0)
        return beat, passes, last, bad_length
