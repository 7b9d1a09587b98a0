"""A link's inverse as one core."""

from dataclasses import replace
from typing import Any

import numpy as np
from amaranth.hdl import Module, Mux, Value
from amaranth.lib import data, wiring

from viterbium.hdl.codes.encoder import Encoder
from viterbium.hdl.codes.puncturing import Puncturer
from viterbium.hdl.codes.stream_encoder import ByteEncoder, StreamEncoder
from viterbium.hdl.parts.core import Core, ExportedCore, decoding_options, options_in_effect
from viterbium.hdl.parts.fields import Field
from viterbium.hdl.parts.layouts import bit_layout, byte_layout, with_status
from viterbium.hdl.parts.length_guard import LengthGuard
from viterbium.hdl.parts.packer import byte_convention
from viterbium.hdl.parts.payloads import BENCH_BITS, Vectors, bit_payloads, byte_payloads
from viterbium.hdl.parts.pipeline import buffered, link, streams
from viterbium.hdl.parts.regrouping import LowBitFirst
from viterbium.hdl.parts.series import Series
from viterbium.hdl.parts.stage import INVERSE_CORES, Maker, maker_of
from viterbium.hdl.stages import built_in  # noqa: F401 (it enters our cores in INVERSE_CORES)
from viterbium.hdl.system.assembly import Assembly
from viterbium.sim_model import Description, InputError, Kind, Link, Stage, Viterbi
from viterbium.sim_model.base.errors import require_type
from viterbium.sim_model.stages.byte_interleave import ByteInterleave
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.streams.stage import Run
from viterbium.sim_model.sync.options import Syncing


class _FrameEncoder(Core):
    """An :class:`Encoder` and its :class:`Puncturer`, for frames whose length has been checked."""

    def __init__(self, description: Description) -> None:
        self._encoder, self._puncturer = Encoder(description), Puncturer(description)
        super().__init__(streams(bit_layout(), bit_layout()))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.encoder, m.submodules.puncturer = self._encoder, self._puncturer
        link(m, buffered(m, self.i), self._encoder.i)
        link(m, self._encoder.o, self._puncturer.i)
        link(m, self._puncturer.o, self.o)
        return m


def _encoder(stage: Decode, given: data.StructLayout) -> Core:
    description = stage.description
    if stage.runs_on:
        return (ByteEncoder if stage.lanes > 1 else StreamEncoder)(description)
    if stage.sent.crc != description.crc:  # the decoder sees a CRC that an earlier core appends
        description = replace(description, crc=None, decoder=Viterbi())
    return _FrameEncoder(description)


INVERSE_CORES[Decode] = Maker(_encoder, lambda stage, offered: stage.lanes)
_BENCH_FRAMES = 3


def _sending(link: Link) -> list[Stage]:
    """The stages that change the bits that are sent, the last first. The encoder punctures."""
    stages = (stage for stage in link.stages if type(stage).transmit is not Stage.transmit)
    return [s for s in stages if s.takes != Kind.VALUES and s.gives != Kind.STEPS][::-1]


def _takes_bytes(link: Link) -> bool:
    """Whether it is to keep up with a receiver's lanes, and can."""
    sync, encoder = link.find(Syncing), _sending(link)[-1]
    if not (sync and isinstance(encoder, Decode) and encoder.runs_on):
        return False
    has_bytes = not (sync.words.shape[1] % 8 or (link.description.frame or 0) % 8)
    is_plain = link.output.has_one_length and not link.decoding.code.feedback
    return link.decoding.decoder.steps_a_beat > 1 and has_bytes and is_plain


def _guard_of(lengths: list[int]) -> LengthGuard:
    """For payloads of the ``lengths`` in bits that a header can tell."""
    if any(bits % 8 for bits in lengths):
        raise InputError("a transmitter with a `header` takes payloads of whole bytes; check that")
    sizes = [bits // 8 for bits in lengths]
    stops = sizes if sizes[-1] - sizes[0] >= len(sizes) else ()
    return LengthGuard(byte_layout(), shortest=sizes[0], longest=sizes[-1], filler={}, stops=stops)


class Transmitter(ExportedCore):
    """From payloads to the symbols that a modulator sends. Equal to its stages' ``transmit``.

    Throughput: 1 symbol a clock at most, or with lanes a byte, if a stream's frames and sync words
    are whole bytes. No path is combinational.

    Members
    -------
    i : In(stream)
        A byte of ``data`` in the link's ``bit_order``, and ``last``, which ends a payload. Where
        payloads have no one length, ``unused`` counts the bits that fill the last byte.
    o : Out(stream)
        ``bit``, a symbol; ``last``, which ends a frame; and with it ``bad_length``, if the payload
        was cut or padded with zeros. With lanes, a byte's symbols are ``bits``, and ``unused``
        counts the punctured ones in every beat.
    """

    kind = "transmitter"

    def __init__(self, link: Link) -> None:
        require_type("link", link, Link, "viterbium.lab.make_link('ccsds')")
        self.link, self.bit_order = link, link.bit_order
        if link.has_code:
            self.description = link.decoding
            if link.decoding.max_frame and not link.description.frame:
                raise InputError("a transmitter of stored frames needs their length; give `frame`")
        row, lanes = Assembly(byte_layout()), 8 if _takes_bytes(link) else 1
        if link.bit_order == "lsb":
            row.add("bit_order", LowBitFirst(row.given))
        for stage in _sending(link):
            if not (maker := maker_of(stage, INVERSE_CORES)):
                raise InputError(
                    f"stage {stage.name} has no core for a transmitter; drop it, or use "
                    "`core='encoder'`"
                )
            row.add_stage(replace(stage, lanes=lanes), maker, replace(stage.input, kind=Kind.BITS))
        self._series, self._guard = Series(row.parts), None
        self.bits_per_clock, self.longest_frame = link.rate, link.payload_bits
        self._item = "bits" if lanes > 1 else "bit"
        if lanes > 1:
            rates = (part.bits_per_clock or 8 for part in row.parts.values())
            self.bits_per_clock = min(rates) * link.rate / float(link.decoding.rate)
        if link.payload_bits and link.output.has_one_length:
            length = -(-link.payload_bits // 8)
            self._guard = LengthGuard(byte_layout(), shortest=length, longest=length, filler={})
        elif lengths := link.payload_lengths:
            self._guard = _guard_of(lengths)
        super().__init__(streams(byte_layout(), with_status(row.given, {"bad_length": 1})))

    def fields(self) -> list[Field]:
        unused = [] if self._guard else [Field("s_axis_tuser", "unused", 0, self.i.payload.unused)]
        sent, has_lanes = self.o.payload, self._item == "bits"
        return [
            Field("s_axis_tdata", "data", 0, self.i.payload.data),
            *unused,
            Field("m_axis_tdata", self._item, 0, Value.cast(sent[self._item])),
            Field("m_axis_tuser", "bad_length", 0, sent.bad_length),
            *([Field("m_axis_tuser", "unused", 1, sent.unused, is_live=True)] if has_lanes else []),
        ]

    def parameters(self) -> dict[str, Any]:
        stored = self.link.to_dict()
        coding = self.description.to_dict() if self.link.has_code else stored["description"]
        return {"description": coding, "link": stored}

    def parameters_in_effect(self) -> dict[str, Any]:
        sent = self.link.description.to_dict()
        kept = {
            name: sent.get(name) for name in ("code", "termination", "frame", "puncture", "crc")
        }
        options = options_in_effect(_sending(self.link), self._series.parts.values())
        options |= {"lanes": self.link.decoding.decoder.steps_a_beat} if self.link.has_code else {}
        idle = self.idle_options()
        options = {name: value for name, value in options.items() if name not in idle}
        return (
            kept | {"payload_bits": self.link.payload_bits, "bit_order": self.bit_order} | options
        )

    def notes(self) -> list[str]:
        keeps = "Each payload must start with its sync word, which the checks cover."
        delays = "The byte interleaver holds data back; send further payloads to push it out."
        return [keeps] * bool(self.link.output.heads[0]) + [delays] * bool(
            self.link.find(ByteInterleave)
        )

    def conventions(self) -> list[str]:
        sentence = byte_convention(self.link.bit_order)
        if self._item == "bit":
            return [sentence]
        wide = "`bits` holds a byte's symbols, bit 0 first, with `unused` zeros above them."
        return [f"{sentence.partition(';')[0]}.", wide]

    def idle_options(self) -> dict[str, str]:
        receiving = dict.fromkeys(
            ("agc", "align", "find_rate", "looks", "erasures", "mean_looks"),
            "this core receives nothing",
        )
        if not self.link.has_code:
            return receiving | {"soft_bits": "this core decodes nothing"}
        kept = "crc_segments", "puncture_crc", *["lanes"] * (self._item == "bits")
        return receiving | decoding_options(self.description, *kept)

    def vectors(self, rng: np.random.Generator) -> Vectors:
        link, vectors = self.link, Vectors()
        payloads = link.random_payloads(rng, _BENCH_FRAMES if link.payload_bits else 1, BENCH_BITS)
        run, stages = Run(), [stage for stage in link.stages if stage.takes != Kind.VALUES]
        sent = np.concatenate([p.values for p in run.transmit(stages, link.sent(payloads, run))])
        ends = len(sent) // len(payloads) * np.arange(1, len(payloads) + 1)
        if link.has_code and (sync := link.find(Syncing)) and sync.takes == Kind.BITS:
            steps, coding = sync.words.shape[1] + (link.description.frame or 0), self.description
            counts = coding.puncture.mask(steps * len(payloads), coding.code.n).sum(axis=1).cumsum()
            ends = counts[steps - 1 :: steps]
        for payload, symbols in zip(payloads, np.split(sent, ends), strict=False):
            vectors.sent += byte_payloads(payload, link.bit_order)
            vectors.expected += bit_payloads(symbols, bad_length=0)
        if self._item == "bits":
            width = len(self.o.payload.bits)
            beats = zip(np.split(sent, counts[7::8]), np.isin(counts[7::8], ends), strict=False)
            vectors.expected = [
                {
                    "bits": bits.tolist(),
                    "unused": width - len(bits),
                    "last": int(last),
                    "bad_length": 0,
                }
                for bits, last in beats
            ]
        return vectors

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.stages = stages = self._series
        link(
            m,
            stages.o,
            self.o,
            **{name: stages.o.payload[name] for name, _ in stages.o.payload.shape()},
        )
        if not (guard := self._guard):
            link(m, buffered(m, self.i), stages.i)
            return m
        m.submodules.guard = guard
        wiring.connect(m, wiring.flipped(self.i), guard.i)
        guard.flag(m, self.o)
        byte, unused = guard.o.payload, -(self.link.payload_bits or 0) % 8
        link(m, guard.o, stages.i, data=byte.data, unused=Mux(byte.last, unused, 0), last=byte.last)
        return m
