"""Decoded bits as bytes, in words of AXI4-Stream's byte order."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.gearbox import Gather
from viterbium.hdl.parts.layouts import Beat, status_widths
from viterbium.hdl.parts.pipeline import SkidBuffer, buffer_before, fires, link, streams
from viterbium.sim_model import InputError

WORD_SIZES = range(8, 65, 8)


def byte_convention(bit_order: str) -> str:
    """For a data sheet."""
    first = "bottom" if bit_order == "lsb" else "top"
    return (
        f"A byte's first bit is its {first} bit; `unused` counts the zeros that fill a last byte."
    )


class Packer(Core):
    """Pack each frame's bits into bytes, as ``numpy.packbits`` does, and the bytes into words.

    A byte's first bit is its top bit, or with ``bit_order`` lsb its bottom one. A word's first byte
    is its lowest. Each frame begins a new word.

    Latency: 2 clocks from a word's final bit. Throughput: 1 beat in a clock. No path is
    combinational.

    Members
    -------
    i : In(stream)
        The layout ``given``: a ``bit_layout``, a ``wide_bit_layout`` or a ``byte_layout``.
    o : Out(stream)
        ``data``; ``keep``, with a bit for each byte in use; ``unused``, the zeros that fill a
        frame's last byte; ``last``; and the status that came with the word's final bit.
    """

    latency: int = Gather.latency + SkidBuffer.latency

    def __init__(
        self, given: data.StructLayout, word_bits: int = 8, bit_order: str = "msb"
    ) -> None:
        self._order = slice(None, None, 1 if bit_order == "lsb" else -1)
        if word_bits not in WORD_SIZES:
            raise InputError(f"`word_bits` must be a multiple of 8 from 8 to 64, not {word_bits}")
        self._lanes = next(field.width for name, field in given if name in ("bit", "bits", "data"))
        if word_bits % self._lanes:
            raise InputError(
                f"a word of {word_bits} bits is no whole number of {self._lanes}-bit beats; make "
                "`word_bits` a multiple of the number of lanes"
            )
        self.word_bits, self._status = word_bits, status_widths(given)
        self.bits_per_clock = self._lanes
        members = {"data": word_bits, "keep": word_bits // 8, "unused": 3, "last": 1}
        words = Beat(members, self._status)
        super().__init__(streams(given, words))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes, given = self._lanes, self.i.payload
        m.submodules.gather = gather = Gather(lanes, self.word_bits // lanes)
        item, spare = (given.bit, 0) if lanes == 1 else self._clear_unused(given)
        link(m, self.i, gather.i, item=item, last=given.last)
        # These load whenever the gatherer does, so they hold what came with its newest item.
        status = Signal(data.StructLayout(self._status), reset_less=True)
        spare_in_beat = Signal(range(lanes), reset_less=True)
        with m.If(fires(self.i)):
            m.d.sync += [status[name].eq(given[name]) for name in self._status]
            m.d.sync += spare_in_beat.eq(spare)

        gathered, words = gather.o.payload, buffer_before(m, self.o)
        spare_bits = Signal(range(self.word_bits))
        m.d.comb += spare_bits.eq(gathered.unused * lanes + spare_in_beat)
        bits, count = gathered.items.as_value(), self.word_bits // 8
        link(
            m,
            gather.o,
            words,
            data=Cat(bits.word_select(byte, 8)[self._order] for byte in range(count)),
            keep=Cat(spare_bits[3:] < count - byte for byte in range(count)),
            unused=spare_bits[:3],
            last=gathered.last,
            **{name: status[name] for name in self._status},
        )
        return m

    def _clear_unused(self, beat: data.View) -> tuple[Value, Value]:
        """A wide beat's bits with zeros for the unused ones, and how many those are."""
        spare = Mux(beat.last, beat.unused, 0)
        bits = beat.bits if "bits" in beat.shape().members else beat.data[self._order]
        return Cat(bit & (spare < self._lanes - k) for k, bit in enumerate(bits)), spare
