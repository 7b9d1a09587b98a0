"""Guo's list decoder, as a rule for the M-algorithm's engines."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.utils import ceil_log2

from viterbium.hdl.decoders.m_algorithm import MOST_THROUGH_THE_SORTER, MarkedCore, fixed_core
from viterbium.hdl.decoders.search.ranked.rule import Rule, Verdict
from viterbium.hdl.decoders.search.turns import marked_layout
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.pipeline import buffered, fires, link
from viterbium.sim_model import CrcList, Description
from viterbium.sim_model.decoders.list_decoding.checked_search import Checks


class CrcRule(Rule):
    """Equal to :class:`sim_model.decoders.list_decoding.checked_search.CheckedSearch`.

    A path's tag is its CRC register and, for a late check, whether it has just failed.
    """

    #: Whether a step's bit belongs to a CRC, what the final XOR adds to it, whether it is the
    #: CRC's last, and whether the list is left to grow. They mean nothing in the tail.
    marks = data.StructLayout({"in_field": 1, "mask": 1, "closes": 1, "grows": 1})

    def __init__(self, description: Description, checks: Checks) -> None:
        self._checks, width = checks, checks.crc.width
        self.tag_bits, self.first_tag = width + checks.is_late, checks.crc.init
        self.demotes = self.dooms = not checks.forces
        # A check lets the metrics spread, until enough plain steps have filled the list again.
        refill, disturbed = max(2, ceil_log2(checks.capacity)), max(width, checks.growth) + 1
        settles = checks.segment >= refill + disturbed
        slack = refill + disturbed if settles else checks.segment * description.decoder.segments
        super().__init__(description, [checks.capacity], slack=slack)

    @property
    def fixed_limit(self) -> int | None:
        return self.capacity if self._checks.survivors == self.capacity else None

    def mark(self, m: Module, steps: stream.Interface) -> stream.Interface:
        checks = self._checks
        marked = stream.Signature(marked_layout(self.description, self.marks)).create()
        link(m, steps, marked, symbols=steps.payload.symbols, last=steps.payload.last)
        after = Signal(range(checks.segment), init=checks.segment - 1)  # steps up to the CRC's end
        with m.If(fires(steps)):
            m.d.sync += after.eq(Mux((after == 0) | steps.payload.last, after.init, after - 1))
        marks, masks = marked.payload.marks, Cat(Const(int(b), 1) for b in checks.masks[::-1])
        m.d.comb += [
            marks.in_field.eq(after < checks.crc.width),
            marks.mask.eq(masks.bit_select(after, 1)),
            marks.closes.eq(after == 0),
            marks.grows.eq((after > 0) & (after < checks.growth)),
        ]
        return buffered(m, marked)

    def limit(self, plan: data.View) -> Value:
        return Mux(plan.marks.grows, self.capacity, self._checks.survivors)

    def judge(self, turn: data.View, tag: Value, bit: int) -> Verdict:
        checks, crc, marks = self._checks, self._checks.crc, turn.plan.marks
        allowed, closes = super().judge(turn, tag, bit).allowed, marks.closes & ~turn.in_tail
        feedback = tag[crc.width - 1] ^ marks.mask ^ bit
        register = Cat(0, tag[: crc.width - 1]) ^ Mux(feedback, crc.poly, 0)
        fails = closes & register.any()
        register = Mux(closes, crc.init, register)
        if checks.forces:
            refused = marks.in_field & ~turn.in_tail & feedback
            return Verdict(allowed & ~refused, Const(0), register)
        if checks.is_late:
            return Verdict(allowed, tag[-1], Cat(register, fails))
        return Verdict(allowed, fails, register)


def list_core(description: Description) -> Core:
    """The core that equals ``CrcList.decode_frames``."""
    parameters = description.decoder
    assert isinstance(parameters, CrcList)
    checks = parameters.checks(description)
    rule = CrcRule(description, checks)
    small = checks.survivors == checks.capacity <= MOST_THROUGH_THE_SORTER
    core = fixed_core(
        rule,
        traceback=parameters.traceback,
        sorter=small and not parameters.no_sorter,
        in_flight=parameters.in_flight,
    )
    return MarkedCore(rule, core)
