"""Any core that decodes, with its output in bytes."""

from dataclasses import replace
from typing import Any

import numpy as np
from amaranth.hdl import Module
from amaranth.lib import wiring

from viterbium.hdl.parts.core import ExportedCore
from viterbium.hdl.parts.fields import Field
from viterbium.hdl.parts.layouts import status_widths
from viterbium.hdl.parts.packer import Packer, byte_convention
from viterbium.hdl.parts.payloads import Payload, Vectors
from viterbium.sim_model import InputError, Link
from viterbium.sim_model.base.arrays import to_bits, to_bytes


class Packed(ExportedCore):
    """``core``, with its decoded bits packed into words of ``word_bits``, 8 to 64.

    ``bit_order`` is as a :class:`Link`'s.

    Members
    -------
    i : In(stream)
        As ``core``'s.
    o : Out(stream)
        As a :class:`Packer`'s: ``data``, ``keep``, ``unused``, ``last`` and the status.
    """

    bit_order: str

    def __init__(
        self, core: ExportedCore, word_bits: int = 8, bit_order: str | None = None
    ) -> None:
        if not isinstance(core, ExportedCore) or not gives_decoded_bits(core):
            raise InputError("`word_bits` is for a core that decodes, or a CRC core; drop it")
        if "channel" in core.o.payload.shape().members:
            raise InputError("a word would mix the bits of several `channels`; drop `word_bits`")
        if core.bit_order and bit_order not in (None, core.bit_order):
            raise InputError("this core's `bit_order` is its link's; give it there")
        order = core.bit_order or Link(core.description, bit_order=bit_order or "").bit_order
        self.core, self._packer = core, Packer(core.o.payload.shape(), word_bits, order)
        self._options = {"word_bits": word_bits, "bit_order": order}
        self.kind, self.bit_order = core.kind, order  # type: ignore[misc]
        if hasattr(core, "description"):
            self.description = core.description
        self.bits_per_clock, self.longest_frame = core.bits_per_clock, core.longest_frame
        self.gives, self.input_queue = core.gives, core.input_queue
        # A bit may wait for the rest of its word.
        if core.latency is not None and core.bits_per_clock:
            wait = int(np.ceil((word_bits - 1) / core.bits_per_clock))
            self.latency = core.latency + wait + self._packer.latency
        members = dict(core.signature.members) | {"o": self._packer.signature.members["o"]}
        super().__init__(members)
        self.i = core.i  # so that the core's input fields are ours

    def fields(self) -> list[Field]:
        words, status = self.o.payload, status_widths(self.core.o.payload.shape())
        inputs = [field for field in self.core.fields() if field.port.startswith("s_")]
        flags = [
            replace(field, value=words[field.name]) if field.name in status else field
            for field in self.core.fields()
            if field.port == "m_axis_tuser" and field.name != "unused"
        ]
        above = max((field.offset + field.width for field in flags), default=2)
        return [
            *inputs,
            Field("m_axis_tdata", "data", 0, words.data),
            Field("m_axis_tkeep", "keep", 0, words.keep),
            *flags,
            Field("m_axis_tuser", "unused", above, words.unused),
        ]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        vectors = self.core.vectors(rng)
        return Vectors(
            vectors.sent, packed_payloads(vectors.expected, self._packer.word_bits, self.bit_order)
        )

    def parameters(self) -> dict[str, Any]:
        return self.core.parameters() | self._options

    def parameters_in_effect(self) -> dict[str, Any]:
        return self.core.parameters_in_effect() | self._options

    def notes(self) -> list[str]:
        return self.core.notes()

    def conventions(self) -> list[str]:
        return [
            *dict.fromkeys([*self.core.conventions(), byte_convention(self.bit_order)]),
            "A word's first byte is `tdata[7:0]`, and `tkeep` marks the bytes that are in use.",
        ]

    def idle_options(self) -> dict[str, str]:
        return self.core.idle_options()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules[self.kind.replace("-", "_")], m.submodules.packer = self.core, self._packer
        wiring.connect(m, self.core.o, self._packer.i)
        wiring.connect(m, self._packer.o, wiring.flipped(self.o))
        if self.core.control_ports:
            wiring.connect(m, self.core.controls, wiring.flipped(self.controls))
        return m


def gives_decoded_bits(core: ExportedCore) -> bool:
    """Whether ``core``'s output is one that can be packed."""
    is_link = hasattr(core, "description") or hasattr(core, "link")  # which a CRC core is not
    decodes = is_link and "soft_bits" not in core.idle_options()
    return decodes and bool({"bit", "bits", "data"} & core.o.payload.shape().members.keys())


def packed_payloads(beats: list[Payload], word_bits: int, bit_order: str = "msb") -> list[Payload]:
    """What a :class:`Packer` makes of a core's output."""
    words: list[Payload] = []
    bits: list[int] = []
    for beat in beats:
        if "data" in beat:
            bits += to_bits(np.array([beat["data"]], np.uint8), bit_order)[
                : 8 - beat.get("unused", 0)
            ].tolist()
        else:
            bits += beat["bits"] if "bits" in beat else [beat["bit"]]
        if len(bits) == word_bits or beat["last"]:
            packed = to_bytes(np.array(bits, np.uint8), bit_order).tobytes()
            status = {k: v for k, v in beat.items() if k not in ("bit", "bits", "data", "unused")}
            data, keep = int.from_bytes(packed, "little"), (1 << len(packed)) - 1
            words.append({"data": data, "keep": keep, "unused": -len(bits) % 8} | status)
            bits = []
    return words
