"""Reed-Solomon decoding and encoding of interleaved frames."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.utils import exact_log2

from viterbium.hdl.codes.reed_solomon.arithmetic import rebased, scaled
from viterbium.hdl.codes.reed_solomon.corrector import Corrector
from viterbium.hdl.parts.layouts import status_widths, without_status
from viterbium.hdl.parts.pipeline import buffer_before, buffered, delayed, fires, link
from viterbium.hdl.parts.ring import PipelinedRam, power_of_two
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.codes.galois import ORDER
from viterbium.sim_model.looks.erasures import Try
from viterbium.sim_model.stages import reed_solomon
from viterbium.sim_model.sync.watch import END_BYTES, slip_in_codewords


class ReedSolomon(StageCore):
    """Store a frame, find each codeword's errors in turn, and give the data with them removed. ::

        i ─► frame RAM ─┬─────────────────────────► XOR ─► o
                        └─► corrector ─► error RAM ──┘

    The errors wait in their own RAM, as only a codeword's end shows whether to believe them. A
    frame of the wrong length clears ``rs_ok``, unless a header gives each frame its own.

    Throughput: the time does not depend on the errors. For whole codewords it is under 8 clocks
    a byte, so with a queue in front it keeps up with a decoder of one bit a clock.
    """

    model, is_wide = reed_solomon.ReedSolomon, True

    def __init__(
        self, stage: Any, given: data.StructLayout, tries: Sequence[Try] = (), other_clocks: int = 0
    ) -> None:
        self._depth, self._bytes = stage.rs_depth, stage.input.frame // 8
        self._data_bytes = stage.output.frame // 8
        self._corrector = Corrector(stage.code, self._bytes // self._depth, tries)
        self._word_clocks = self._corrector.clocks + PipelinedRam.latency + 2
        clocks = self._bytes + self._depth * self._word_clocks + self._data_bytes
        clocks += PipelinedRam.latency + 3 + other_clocks
        self.bits_per_clock = 8 * self._bytes / clocks
        self._busy_clocks, self.implied_options = clocks - self._bytes, basis_of(stage)
        super().__init__(stage, given)

    @property
    def stall(self) -> int:
        return self._busy_clocks

    def elaborate(self, platform: object) -> Module:
        m, depth, size = Module(), self._depth, power_of_two(self._bytes)
        m.submodules.frame = frame = PipelinedRam(8, size)
        m.submodules.errors = errors = PipelinedRam(8, size)
        m.submodules.corrector = corrector = self._corrector
        output, byte = (
            stream.Signature(without_status(self.o.payload.shape())).create(),
            self.i.payload,
        )
        link(m, buffered(m, output), self.o)

        # All states share one address. `is_good` has a bit for each codeword, set if it could be
        # corrected. It rotates as each byte leaves, so bit 0 belongs to that byte's codeword.
        address, codeword, is_good = Signal(range(size)), Signal(range(depth)), Signal(depth)
        status, taken = Signal(self.o.payload.shape(), reset_less=True), status_widths(byte.shape())
        next_word, negates = Signal(taken.get("next_word", 0), reset_less=True), Signal()
        rs_off = status.rs_off if "rs_off" in taken else Const(0)
        top, data_top, is_whole = self._places(m, address, rs_off)
        ends = corrected_ends(m, corrector, address, top, self.i.ready) if len(next_word) else None
        slip = ends and slip_in_codewords(next_word, *ends, is_whole=is_whole)
        is_suspect = (slip.is_suspect if slip else 0) | self._is_too_long(m)
        reads, gives, is_last, advance = Signal(), Signal(), Signal(), Signal(init=1)
        with m.FSM():
            with m.State("STORE"):
                m.d.comb += [self.i.ready.eq(1), frame.write.eq(1)]
                for name in taken:
                    m.d.sync += (next_word if name == "next_word" else status[name]).eq(byte[name])
                m.d.sync += [
                    status.rs_ok.eq(self.stage.has_header | (address == self._bytes - 1)),
                    status.rs_corrected.eq(0),
                    codeword.eq(0),
                ]
                with m.If(self.i.valid):
                    m.d.sync += address.eq(address + 1)
                    with m.If(byte.last):
                        m.next = "BEGIN"
            with m.State("BEGIN"):
                m.d.sync += [address.eq(codeword), is_last.eq(0)]
                with m.If(rs_off):
                    m.d.sync += is_good.eq(0)
                    m.next = "SETTLE"
                with m.Else():
                    m.next = "READ"
            with m.State("READ"):
                m.d.comb += reads.eq(1)
                m.d.sync += [
                    address.eq(address + depth),
                    is_last.eq(address > top - 2 * depth),
                ]
                with m.If(is_last):
                    m.d.sync += address.eq(codeword)
                    m.next = "CORRECT"
            with m.State("CORRECT"):
                with m.If(corrector.gives):
                    m.d.sync += address.eq(address + depth)
                with m.If(corrector.done):
                    count = Mux(corrector.is_good, corrector.count, 0)
                    m.d.sync += [
                        is_good.eq(Cat(is_good[1:], corrector.is_good)),
                        status.rs_ok.eq(status.rs_ok & corrector.is_good),
                        status.rs_corrected.eq(status.rs_corrected + count),
                        codeword.eq(codeword + 1),
                    ]
                    with m.If(codeword == depth - 1):
                        m.next = "SETTLE"
                    with m.Else():
                        m.next = "BEGIN"
            with m.State("SETTLE"):  # the last byte's correction is still being noted
                m.next = "JUDGE"
            with m.State("JUDGE"):
                m.d.sync += [address.eq(0), is_last.eq(data_top == 0)]
                if slip or self.stage.has_header:
                    m.d.sync += status.slipped.eq(is_suspect & status.rs_ok & ~rs_off)
                if slip:
                    m.d.sync += negates.eq(slip.is_complement & status.rs_ok & ~rs_off)
                with m.If(status.doubtful & ~status.rs_ok if "doubtful" in taken else 0):
                    m.next = "STORE"
                with m.Else():
                    m.next = "GIVE"
            with m.State("GIVE"):
                m.d.comb += [gives.eq(1), advance.eq(output.ready)]
                with m.If(output.ready):
                    m.d.sync += [
                        address.eq(address + 1),
                        is_last.eq(address == data_top - 1),
                    ]
                    with m.If(is_last):
                        m.next = "DRAIN"
            with m.State("DRAIN"):
                m.d.comb += advance.eq(output.ready)
                m.d.sync += address.eq(0)
                with m.If(fires(self.o) & self.o.payload.last):
                    m.next = "STORE"

        with m.If(advance):
            was_last = delayed(m, is_last, frame.latency, name="was_last")
            was_read, was_given = (delayed(m, f, frame.latency, reset=True) for f in (reads, gives))
        with m.If(fires(output)):
            m.d.sync += is_good.eq(is_good.rotate_right(1))
        for ram in (frame, errors):
            m.d.comb += [ram.write_address.eq(address), ram.read_address.eq(address)]
            m.d.comb += ram.advance.eq(advance)
        corrected = frame.read_word ^ Mux(is_good[0], errors.read_word, 0) ^ negates.replicate(8)
        m.d.comb += [
            frame.write_word.eq(in_order(self.stage, byte.data)),
            corrector.left_out.eq(ORDER - 1 - (top // depth if depth > 1 else top)),
            corrector.takes.eq(was_read),
            corrector.byte.eq(frame.read_word),
            corrector.is_last.eq(was_last),
            errors.write.eq(corrector.gives),
            errors.write_word.eq(corrector.error),
            output.valid.eq(was_given),
            # The status stays as it is until the frame has left, so it needs no buffer.
            *(self.o.payload[name].eq(status[name]) for name in status_widths(status.shape())),
            output.payload.data.eq(in_order(self.stage, corrected)),
            output.payload.keep.eq(1),
            output.payload.last.eq(was_last),
        ]
        return m

    def _places(self, m: Module, address: Value, rs_off: Value) -> tuple[Any, Any, Any]:
        """Those of the frame's last byte and of the last given; and if its words are whole."""
        if not self.stage.has_header:
            return self._bytes - 1, self._data_bytes - 1, self.stage.is_whole
        with m.If(self.i.ready):
            top = delayed(m, address, name="top")
        data_top = delayed(m, (top - Mux(rs_off, 0, self.stage.code.parity))[:8], name="data_top")
        return top, data_top, self.stage.is_whole & (top == ORDER - 1)

    def _is_too_long(self, m: Module) -> Value:
        """With a header: whether the last byte was corrected to 0."""
        if not self.stage.has_header:
            return Const(0)
        with m.If(self.i.ready):
            last_byte = delayed(m, in_order(self.stage, self.i.payload.data), name="last_byte")
        with m.If(self._corrector.gives):
            return delayed(
                m, (self._corrector.error == last_byte) & last_byte.any(), name="is_cancelled"
            )


def corrected_ends(
    m: Module, corrector: Corrector, address: Value, top: Value | int, clear: Value
) -> tuple[Value, Value]:
    """Which bytes at the frame's head and at its tail are corrected, from the outside in."""
    first_of_tail = top + 1 - END_BYTES
    is_wrong = corrector.gives & corrector.error.any()
    at_head = delayed(m, is_wrong & (address < END_BYTES), name="at_head")
    at_tail = delayed(m, is_wrong & (address >= first_of_tail), name="at_tail")
    place = delayed(m, address[: exact_log2(END_BYTES)], name="place")
    head, tail = Signal(END_BYTES, reset_less=True), Signal(END_BYTES, reset_less=True)
    # Without an enable for each bit, as an iCE40's tile has only one.
    places, from_end = range(END_BYTES), (top - place)[: len(place)]
    new_head = Cat(at_head & (place == index) for index in places)
    new_tail = Cat(at_tail & (from_end == index) for index in places)
    m.d.sync += [head.eq(head | new_head), tail.eq(tail | new_tail)]
    with m.If(clear):
        m.d.sync += [head.eq(0), tail.eq(0)]
    return head, tail


def basis_of(stage: reed_solomon.ReedSolomon) -> dict[str, str]:
    return {"rs_basis": "dual" if stage.code.dual else "conventional"}


def in_order(stage: reed_solomon.ReedSolomon, byte: Value) -> Value:
    """Between a byte with its first bit on top, and the number that it stands for."""
    return byte[::-1] if stage.bit_order == "lsb" else byte


class ReedSolomonInverse(StageCore):
    """Pass the data on while dividing it by the generator, and then send the remainder.

    Each term of the remainder is a shift register with a place for each codeword.
    """

    model, is_wide, is_inverse = reed_solomon.ReedSolomon, True, True

    def __init__(self, stage: Any, given: data.StructLayout) -> None:
        self.implied_options = basis_of(stage)
        super().__init__(stage, given)

    def elaborate(self, platform: object) -> Module:
        m, code, depth = Module(), self.stage.code, self.stage.rs_depth
        sent = buffer_before(m, self.o)
        line = [Signal(8, name=f"remainder{place}") for place in range(code.parity * depth)]
        in_parity, count, is_last = Signal(), Signal(range(len(line))), Signal()
        feedback, byte = Signal(8), in_order(self.stage, self.i.payload.data)
        parity = in_order(self.stage, rebased(line[0], code.as_sent))
        m.d.comb += [
            feedback.eq(Mux(in_parity, 0, line[0] ^ rebased(byte, code.as_element))),
            self.i.ready.eq(sent.ready & ~in_parity),
            sent.valid.eq(self.i.valid | in_parity),
            sent.payload.data.eq(Mux(in_parity, parity, self.i.payload.data)),
            sent.payload.last.eq(is_last),
        ]
        with m.If(fires(sent)):
            m.d.sync += Cat(line).eq(Cat(line[1:]))
            for term, factor in enumerate(code.generator[1:].tolist(), 1):
                above = line[term * depth] if term < code.parity else 0
                m.d.sync += line[term * depth - 1].eq(above ^ scaled(code.field, feedback, factor))
            m.d.sync += [
                in_parity.eq(Mux(in_parity, ~is_last, self.i.payload.last)),
                count.eq(Mux(in_parity, count + 1, 0)),
                is_last.eq(in_parity & (count == len(line) - 2)),
            ]
        return m
