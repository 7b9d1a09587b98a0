"""Checks decoded frames against their symbols and their CRC, for any decoder."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data, stream
from amaranth.lib.wiring import In

from viterbium.hdl.codes.crc.unit import CrcUnit
from viterbium.hdl.codes.encoder import branch_word
from viterbium.hdl.codes.feedback import as_message
from viterbium.hdl.decoding.tally import Tally, coarse, oriented
from viterbium.hdl.parts.layouts import symbol_layout
from viterbium.hdl.parts.pipeline import (
    SkidBuffer,
    Streaming,
    buffered,
    bundle,
    delayed,
    every,
    fires,
    has_room,
    link,
    streams,
)
from viterbium.hdl.parts.ring import QUEUE_MARGIN, Queue
from viterbium.sim_model import Description, Termination
from viterbium.sim_model.decoders.fit import Fit
from viterbium.sim_model.decoding.description import CORRECTED_WIDTH
from viterbium.sim_model.streams.verdict import verdict


class StatusChecker(Streaming):
    """Turn a decoder's register bits into the message, and add each frame's evidence to its end.

    Equal to :class:`viterbium.sim_model.decoding.status.StatusTally`. ::

        steps ─► queue ─┐
                        ├─► pair ─► encode again, orient ─► tally ─► o
        i ─► CRC ───────┘

    Latency: :attr:`latency` clocks; a last bit waits K - 1 more for a zero tail, or for the steps
    that a tail-biting frame begins with. Throughput: 1 beat a clock.

    Parameters
    ----------
    capacity, margin
        The beats that the queue holds, and those that it still takes once ``steps`` is not ready.
    width
        Steps in a beat. Only a stream can have more than 1.
    marks
        Leave the tally out, and give with each bit its oriented symbols, as ``mark``.
    keeps
        Give ``mark`` in any case, with every bit of its levels.

    Members
    -------
    steps : In(stream)
        The symbols of each beat that the decoder takes, as :meth:`kept` gives them.
    i : In(stream)
        The decoder's ``bits``; ``last``, and with it the number of ``unused`` bits; and any
        ``soft`` value, whose sign is then the message.
    o : Out(stream)
        The same with the message, and with ``crc_ok``, ``corrected`` and ``fits``.
    """

    steps: stream.Interface

    def __init__(
        self,
        description: Description,
        fit: Fit,
        *,
        capacity: int,
        margin: int = QUEUE_MARGIN,
        width: int = 1,
        marks: bool = False,
        keeps: bool = False,
    ) -> None:
        self._description, self._width, n = description, width, description.code.n
        self._weighed_bits = fit.level_bits
        level_bits = description.soft_bits if keeps else fit.level_bits
        symbols = data.ArrayLayout(symbol_layout(level_bits), n * width)
        soft = description.decoder.soft_width and signed(description.decoder.soft_width)
        beat = {"bits": width, "unused": range(width), "last": 1, "soft": soft}
        self._queue = Queue(symbols, capacity, margin=margin, fast=width > 1)
        longest = description.max_steps and description.max_steps + description.code.memory
        if description.termination == Termination.TAIL_BITING:  # its opening steps pass twice
            fit = replace(fit, credit=fit.credit + fit.cost * description.code.memory)
        self._tally, self._unit = None if marks else Tally(fit, n, width, longest=longest), None
        if description.crc and "crc_ok" in description.status_widths:
            user_bits = data.StructLayout(beat).size
            self._unit = CrcUnit(
                description.crc, word_bits=width, user_bits=user_bits, axi_byte_order=False
            )
        self.latency = SkidBuffer.latency + 1 + (self._tally.clocks + 1 if self._tally else 0)
        self.latency += self._unit.latency + SkidBuffer.latency if self._unit else 0
        results = {} if marks else {"corrected": CORRECTED_WIDTH, "fits": 1}
        results |= {"mark": symbols} if marks or keeps else {}
        checked = data.StructLayout(beat | {"crc_ok": 1} | results)
        members = streams(data.StructLayout(beat), checked)
        super().__init__({"steps": In(stream.Signature(symbols))} | members)

    def kept(self, symbols: Iterable[data.View]) -> data.View:
        """What ``steps`` takes of a beat's symbols."""
        return coarse(symbols, len(self.steps.payload[0].level))

    def give(self, m: Module, output: stream.Interface, item: str, status: dict[str, Any]) -> None:
        """Drive a decoder's ``output`` from ``o``, with the bits in ``item``, and with the verdict.

        ``status`` is the rest of the frame's. A frame never passes its CRC if its length is bad, or
        if the search gave it up.
        """
        beat, wanted = self.o.payload, output.payload.shape().members
        values = {name: beat[name] for name in beat.shape().members} | status
        values["crc_ok"] &= (values.get("gave_up", 0) | values.get("bad_length", 0)) == 0
        evidence = {name: values[name] for name in values if name in (*wanted, "fits")}
        values["good"] = beat.last & verdict(evidence)
        values[item] = beat.bits
        link(m, self.o, output, **{name: values[name] for name in wanted if name != "bad_length"})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = self._queue
        link(m, self.steps, queue.i)
        symbols = queue.o if self._width == 1 else buffered(m, queue.o)
        self._compare(m, buffered(m, self._pair(m, self._check_crc(m), symbols)))
        return m

    def _check_crc(self, m: Module) -> stream.Interface:
        """Return the ``decoded`` beats, each with its ``message`` and with ``crc_ok``."""
        description, given = self._description, self.i.payload
        layout = data.StructLayout({"decoded": given.shape(), "message": self._width, "crc_ok": 1})
        checked = stream.Signature(layout).create()
        if description.decoder.soft_width:
            source = stream.Signature(data.StructLayout({"bits": 1})).create()
            link(m, self.i, source, bits=given.soft > 0)
        else:
            source = as_message(m, description.code, self.i, "bits")
        if not (unit := self._unit):
            link(m, source, checked, decoded=given, message=source.payload.bits)
            return checked
        m.submodules.crc = unit
        word, decoded = unit.o.payload, given.shape()(unit.o.payload.user)
        # A frame may be several segments with a CRC each. The unit then takes each for a frame,
        # and `earlier_pass` says that all before this one were right.
        ends, earlier_pass = given.last, Signal(init=1)
        if (segments := description.decoder.segments) > 1:
            assert description.frame
            ends = every(m, description.frame // segments, fires(self.i))
            with m.If(fires(unit.o) & word.last):
                m.d.sync += earlier_pass.eq(decoded.last | earlier_pass & word.ok)
        order = slice(None, None, 1 if unit.crc.refin else -1)  # the unit's first bit is its top
        bits = source.payload.bits[order]
        link(m, source, unit.i, data=bits, unused=given.unused, last=ends, user=given)
        crc_ok = word.ok & earlier_pass
        link(m, unit.o, checked, decoded=decoded, message=word.data[order], crc_ok=crc_ok)
        return buffered(m, checked)

    def _pair(self, m: Module, bits: stream.Interface, kept: stream.Interface) -> stream.Interface:
        """Return each ``step``'s encoder input beside its symbols, and what to ``emit`` for it.

        A frame's last bit must carry the whole count, but some steps can be counted only after it:
        a zero tail, or the opening of a tail-biting frame. That bit is held back through these
        *extra* steps, and goes out with the last of them.
        """
        description, memory = self._description, self._description.code.memory
        given, last = bits.payload, bits.payload.decoded.last
        now = bundle(input=given.decoded.bits, symbols=kept.payload)
        fields = {"step": now.shape(), "emit": 1, "last": 1, "checked": given.shape()}
        pairs = stream.Signature(data.StructLayout(fields)).create()
        pair = pairs.payload
        wraps = description.termination == Termination.TAIL_BITING and self._tally is not None
        extra_steps = memory if wraps else description.tail

        extra = Signal(extra_steps + 1)  # a 1 for each extra step that is left, shifting down
        in_extra = extra[0] if extra_steps else Const(0)
        needs_symbols = ~in_extra if wraps else Const(1)
        m.d.comb += [
            pairs.valid.eq((in_extra | bits.valid) & (kept.valid | ~needs_symbols)),
            bits.ready.eq(pairs.ready & kept.valid & ~in_extra),
            kept.ready.eq(pairs.ready & needs_symbols & (in_extra | bits.valid)),
            pair.step.eq(now),
            pair.checked.eq(given),
            pair.last.eq(last),
            pair.emit.eq(1),
        ]
        if not extra_steps:
            return pairs
        final_extra = ~extra[1]
        with m.If(~in_extra):
            held = delayed(m, bundle(checked=given, symbols=kept.payload), name="held")
            m.d.comb += pair.emit.eq(~last)
        with m.Else():
            m.d.comb += [pair.checked.eq(held.checked), pair.emit.eq(final_extra)]
            m.d.comb += pair.step.input.eq(0)
            if not self._tally:  # the last bit's mark is its own step's
                m.d.comb += pair.step.symbols.eq(held.symbols)
        m.d.comb += pair.last.eq(in_extra & final_extra)
        with m.If(fires(pairs)):
            m.d.sync += extra.eq(Mux(~in_extra & last, 2**extra_steps - 1, extra >> 1))

        if wraps:
            # The first K - 1 steps depend on the frame's last bits. So at first they only fill the
            # encoder's state, and are kept to be counted as the extra steps.
            opening = Signal(memory, init=-1)
            first_steps = Signal(data.ArrayLayout(now.shape(), memory), reset_less=True)
            with m.If(in_extra):
                m.d.comb += pair.step.eq(first_steps[0])
            with m.Elif(opening[0]):
                m.d.comb += [symbol.erased.eq(1) for symbol in pair.step.symbols]
            with m.If(fires(pairs)):
                m.d.sync += opening.eq(Mux(pair.last, -1, opening >> 1))
                with m.If(in_extra | opening[0]):
                    m.d.sync += first_steps.eq(Cat(first_steps[1:], now))
        return pairs

    def _compare(self, m: Module, pairs: stream.Interface) -> None:
        """Encode again, and tally the symbols. The whole pipeline stalls with ``o``."""
        code, tally, result = self._description.code, self._tally, self.o.payload
        m.d.comb += pairs.ready.eq(has_room(self.o))
        state, step = Signal(code.memory), pairs.payload.step
        line = Cat(state, step.input)
        branches = (line[k : k + code.constraint_length] for k in range(self._width))
        coded = Cat(branch_word(code, branch) for branch in branches)
        with m.If(pairs.ready):
            with m.If(pairs.valid):
                m.d.sync += state.eq(Mux(pairs.payload.last, 0, line[self._width :]))
            marks = delayed(m, oriented(step.symbols, coded), name="marks")
            valid, pair = delayed(m, pairs.valid, reset=True), delayed(m, pairs.payload)
            emits = delayed(m, pairs.valid & pairs.payload.emit, reset=True)
            if tally:
                unused = pair.checked.decoded.unused
                unused = Mux(pair.last, unused, 0) if self._width > 1 else 0
                weighed = coarse(marks, self._weighed_bits)
                weight = tally.weigh(m, weighed, last=pair.last, unused=unused)
                if "mark" in result.shape().members:
                    marks = delayed(m, marks, tally.clocks + 1)
                valid = delayed(m, valid, tally.clocks, reset=True)
                pair = delayed(m, pair, tally.clocks)
                totals = tally.run(m, weight, valid=valid, last=pair.last)
                emits, pair = delayed(m, emits, tally.clocks + 1, reset=True), delayed(m, pair)
        m.d.comb += [
            self.o.valid.eq(emits),
            result.bits.eq(pair.checked.message),
            result.unused.eq(pair.checked.decoded.unused),
            result.soft.eq(pair.checked.decoded.soft),
            result.last.eq(pair.last),
        ]
        if "mark" in result.shape().members:
            m.d.comb += result.mark.eq(marks)
        if not tally:
            return
        m.d.comb += [result[name].eq(value) for name, value in tally.status(totals).items()]
        # A frame of erasures decodes to zeros, which many CRCs would pass.
        m.d.comb += result.crc_ok.eq(pair.checked.crc_ok & totals.heard & pair.last)
