"""The parallel CRC unit."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.crc import Algorithm
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.core import ExportedCore
from viterbium.hdl.parts.fields import Field
from viterbium.hdl.parts.linear import linear
from viterbium.hdl.parts.payloads import Payload, Vectors, word_payloads, word_value
from viterbium.hdl.parts.pipeline import delayed, has_room, streams
from viterbium.sim_model import Crc
from viterbium.sim_model.base.arrays import Bits
from viterbium.sim_model.base.errors import require_range, require_type
from viterbium.sim_model.codes.code import reverse_bits


def word_layout(word_bits: int, **more: int) -> data.StructLayout:
    """A word of a frame. The last one may end in ``unused`` bits, fewer than ``word_bits``."""
    require_range("`word_bits`", word_bits, 1, 64)
    return data.StructLayout({"data": word_bits, "unused": ceil_log2(word_bits), "last": 1, **more})


def unit_latency(word_bits: int) -> int:
    """Clocks through a :class:`CrcUnit`."""
    return 3 + ceil_log2(word_bits)


class WordCore(ExportedCore):
    """What the CRC cores share: their parameters, and words on both sides."""

    crc: Crc
    word_bits: int
    latency: int

    def __init__(
        self, crc: Crc, word_bits: int, axi_byte_order: bool, members: dict[str, Any]
    ) -> None:
        self.crc, self.word_bits, self.bits_per_clock = crc, word_bits, word_bits
        self.axi_byte_order = axi_byte_order
        # A reflected CRC begins at a word's bottom bit, which is in AXI4-Stream's first byte.
        self._swaps_bytes = axi_byte_order and not crc.refin and word_bits % 8 == 0
        super().__init__(members)

    def _swapped(self, word: Value) -> Value:
        """Between the ports' byte order and the order inside, in either direction."""
        if not self._swaps_bytes:
            return word
        return Cat(word.word_select(byte, 8) for byte in reversed(range(len(word) // 8)))

    def parameters(self) -> dict[str, Any]:
        return {"description": self.parameters_in_effect()}

    def parameters_in_effect(self) -> dict[str, Any]:
        return {
            "crc": str(self.crc),
            "word_bits": self.word_bits,
            "axi_byte_order": self.axi_byte_order,
        }

    def conventions(self) -> list[str]:
        first = "bottom" if self.crc.refin else "top"
        if self.word_bits % 8 or self.word_bits == 8:
            return [f"A word's first bit is its {first} bit."]
        if self.crc.refin or self.axi_byte_order:
            order = "A word's first byte is `tdata[7:0]`, which is AXI4-Stream's byte order"
        else:
            order = "A word's first byte is its top byte, which is not AXI4-Stream's byte order"
        return [f"{order}. A byte's first bit is its {first} bit."]

    def fields(self) -> list[Field]:
        i, o = self.i.payload, self.o.payload
        return [
            Field("s_axis_tdata", "data", 0, i.data),
            Field("s_axis_tuser", "unused", 0, i.unused),
            Field("m_axis_tdata", "data", 0, o.data),
            Field("m_axis_tuser", "unused", 1, o.unused),
        ]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        vectors = Vectors()
        for index, length in enumerate(rng.integers(1, 200, 12)):
            frame = rng.integers(0, 2, length).astype(np.uint8)
            frame = self.crc.append(frame) if index % 2 else frame
            vectors.sent += self.words(frame)
            vectors.expected += self.expected(frame)
        return vectors

    def words(self, frame: Bits) -> list[Payload]:
        """A frame's payloads."""
        words = word_payloads(frame, self.word_bits, self.crc.refin)
        for word in words if self._swaps_bytes else ():
            word["data"] = int.from_bytes(word["data"].to_bytes(self.word_bits // 8), "little")
        return words

    def expected(self, frame: Bits) -> list[Payload]:
        """What the model makes of a frame."""
        raise NotImplementedError


class CrcUnit(WordCore):
    """Pass words on, and give each frame's CRC and its verdict with the last one.

    Equal to :meth:`Crc.of_bytes` and :meth:`Crc.check`. A byte's first bit is its top bit, or its
    bottom bit if ``crc.refin``, so bytes give the catalogues' values.

    Latency: :attr:`latency` clocks. Throughput: 1 word a clock, whatever the frames' lengths.
    ``o.ready`` reaches ``i.ready`` combinationally.

    Parameters
    ----------
    crc
        Any CRC.
    word_bits
        Bits in a word, 1 to 64.
    user_bits
        The width of a field that travels with each word.
    axi_byte_order
        Take a word of whole bytes lowest byte first, as AXI4-Stream does. Without it, a CRC that is
        not reflected takes the top byte first.

    Members
    -------
    i : In(stream)
        ``data``, ``unused`` (which counts only with ``last``), ``last`` and ``user``.
    o : Out(stream)
        The same with unused bits cleared. With ``last``, ``crc`` is the whole frame's CRC, and
        ``ok`` says whether the frame ended in the CRC of what came before.
    """

    kind = "crc"

    def __init__(
        self, crc: Crc, *, word_bits: int = 8, user_bits: int = 0, axi_byte_order: bool = True
    ) -> None:
        require_type("crc", crc, Crc, "find_crc('CRC-32')")
        words = word_layout(word_bits, user=user_bits)
        results = word_layout(word_bits, user=user_bits, crc=crc.width, ok=1)
        self.latency = unit_latency(word_bits)
        super().__init__(crc, word_bits, axi_byte_order, streams(words, results))

    def fields(self) -> list[Field]:
        result = self.o.payload
        return [
            *super().fields(),
            Field("m_axis_tuser", "crc_ok", 0, result.ok),
            Field("m_axis_tuser", "crc", 8, result.crc),
        ]

    def expected(self, frame: Bits) -> list[Payload]:
        *words, last = self.words(frame)
        value = word_value(self.crc.append(frame)[len(frame) :], self.crc.refin)
        return [*words, last | {"crc": value, "ok": int(self.crc.check(frame))}]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        advance = Signal()
        m.d.comb += [advance.eq(has_room(self.o)), self.i.ready.eq(advance)]
        m.submodules.pipeline = EnableInserter(advance)(self._pipeline())
        return m

    def _pipeline(self) -> Module:
        m = Module()
        crc = self.crc
        valid, word, first = self._take(m)
        top_first = word.data[::-1] if crc.refin else word.data

        # The divider takes whole words, so a last word's unused bits go through it as zeros.
        m.submodules.divider = divider = Algorithm(
            crc_width=crc.width,
            polynomial=crc.poly,
            initial_crc=crc.init,
            reflect_input=False,
            reflect_output=False,
            xor_output=0,
        )(data_width=self.word_bits).create()
        m.d.comb += [divider.valid.eq(valid), divider.start.eq(first), divider.data.eq(top_first)]
        long_enough = self._count_bits(m, valid, word)
        residue = self._residue(m, valid, word, top_first)
        valid, word, register = delayed(m, valid, reset=True), delayed(m, word), divider.crc

        # Each zero multiplied the register by x. Divide that out, a power of two at a time.
        for stage in range(len(word.unused)):
            undone = linear(register, lambda r, k=1 << stage: _times_x(crc, r, -k), crc.width)
            register = delayed(m, Mux(word.unused[stage], undone, register))
            valid, word = delayed(m, valid, reset=True), delayed(m, word)
            long_enough, residue = delayed(m, long_enough), delayed(m, residue)

        m.d.sync += [
            self.o.valid.eq(valid),
            self.o.payload.crc.eq((register[::-1] if crc.refout else register) ^ crc.xorout),
            self.o.payload.ok.eq(long_enough & (register == residue)),
            self.o.payload.data.eq(self._swapped(word.data)),
            *(self.o.payload[name].eq(word[name]) for name in ("unused", "last", "user")),
        ]
        return m

    def _take(self, m: Module) -> tuple[Signal, data.View, Signal]:
        """Register a word with its unused bits cleared, and whether it starts a frame."""
        incoming, bits = self.i.payload, self.word_bits
        word = Signal.like(incoming, reset_less=True)
        unused = Mux(incoming.last, incoming.unused, 0)
        unused = unused if bits.bit_count() == 1 else Mux(unused < bits, unused, bits - 1)
        keep = Cat(unused <= place for place in range(bits))
        m.d.sync += [
            word.eq(incoming),
            word.unused.eq(unused),
            word.data.eq(self._swapped(incoming.data) & (keep[::-1] if self.crc.refin else keep)),
        ]
        valid, first = delayed(m, self.i.valid, reset=True), Signal(init=1)
        with m.If(valid):
            m.d.sync += first.eq(word.last)
        return valid, word, first

    def _count_bits(self, m: Module, valid: Signal, word: data.View) -> Signal:
        """A clock after a last word: whether its frame had room for a CRC at all."""
        bits = self.word_bits
        needed = -(-self.crc.width // bits)  # whole words that hold a CRC
        before = Signal(range(needed + 1))
        with m.If(valid & word.last):
            m.d.sync += before.eq(0)
        with m.Elif(valid & (before != needed)):
            m.d.sync += before.eq(before + 1)
        just_fits = (before == needed - 1) & (word.unused <= needed * bits - self.crc.width)
        return delayed(m, (before == needed) | just_fits)

    def _residue(self, m: Module, valid: Signal, word: data.View, top_first: Value) -> Value:
        """A clock after a last word: what the register holds if the frame is good."""
        crc = self.crc
        xorout = reverse_bits(crc.xorout, crc.width) if crc.refout else crc.xorout
        constant = Const(_times_x(crc, xorout, crc.width), crc.width)
        if crc.refin == crc.refout:
            return constant
        # A remainder that was sent backwards does not cancel, so the residue depends on it.
        field = Signal(crc.width, reset_less=True)
        with m.If(valid):
            m.d.sync += field.eq(Cat(top_first, field) >> word.unused)
        return constant ^ linear(
            field, lambda f: _times_x(crc, f ^ reverse_bits(f, crc.width), crc.width), crc.width
        )


def _times_x(crc: Crc, register: int, power: int) -> int:
    """Multiply by ``x**power`` modulo the CRC's polynomial; ``power`` may be negative."""
    modulus = 1 << crc.width | crc.poly
    for _ in range(power):
        register = register << 1 ^ modulus * (register >> crc.width - 1)
    for _ in range(-power):
        register = (register ^ modulus * (register & 1)) >> 1
    return register
