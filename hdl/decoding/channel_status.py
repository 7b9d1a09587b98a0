"""The status of several channels' frames."""

from dataclasses import replace

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.wiring import In
from amaranth.utils import ceil_log2

from viterbium.hdl.codes.encoder import branch_word
from viterbium.hdl.codes.feedback import with_feedback
from viterbium.hdl.decoding.tally import Tally, coarse, oriented
from viterbium.hdl.parts.channels import channel_state, with_channel, with_fillers
from viterbium.hdl.parts.layouts import bit_layout, step_layout
from viterbium.hdl.parts.pipeline import Stalling, Streaming, bundle, delayed, staged, streams
from viterbium.hdl.parts.ring import PipelinedRam
from viterbium.sim_model import Crc, Description
from viterbium.sim_model.codes.code import reverse_bits
from viterbium.sim_model.streams.verdict import verdict

#: Clocks allowed for the pipeline, without the weighing.
_CLOCKS = 9


class ChannelStatus(Streaming):
    """A :class:`StatusChecker` whose state lies in a table, with a word for each channel. ::

        step ─► a ring for each channel ─┐
                                         ├─► orient ─► tally ─► o
        i ─► tail ─► encode again ───────┘

    Latency: at most :attr:`latency` clocks. Throughput: 1 bit a clock, and K - 1 clocks for each
    frame's tail.

    Members
    -------
    step : In
        Each step that the decoder takes, tails included; at most ``capacity`` of a channel's are
        inside at once. ``bad_length`` counts with ``last``.
    i : In(stream)
        The decoder's register bits.
    o : Out(stream)
        The message, with ``description.status_widths``.
    """

    def __init__(self, description: Description, *, capacity: int) -> None:
        self._description, self._channels = description, description.decoder.streams
        self._position_bits = ceil_log2(capacity)
        # Erased steps stand in for a tail that was not sent, and must cost the frame nothing.
        fit, padding = description.fit, description.code.memory - description.tail
        fit = replace(fit, credit=fit.credit + fit.cost * padding)
        longest = description.max_steps and description.max_steps + padding
        self._tally = (
            Tally(fit, description.code.n, longest=longest) if description.status else None
        )
        self.latency = (
            _CLOCKS + description.code.memory + (self._tally.clocks if self._tally else 0)
        )
        step = with_channel(step_layout(description), self._channels).members
        seen = data.StructLayout({**step, "bad_length": 1, "valid": 1})
        bits = with_channel(bit_layout(), self._channels)
        results = with_channel(bit_layout(description.status_widths), self._channels)
        super().__init__({"step": In(seen)} | streams(bits, results))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pipeline = Stalling(m, self.i, name="pipeline")
        beat, position = self._encode(pipeline.m, pipeline.i)
        result = bundle(
            bit=beat.bit, last=beat.last, channel=beat.channel, valid=beat.valid & beat.emits
        )
        if self._description.status_widths:
            records = self._record(m)
            m.d.comb += [records.advance.eq(pipeline.advance), records.read_address.eq(position)]
            result = self._judge(pipeline.m, beat, records.read_word)
        results = pipeline.finish(result)
        m.d.comb += [self.o.valid.eq(results.valid), results.ready.eq(self.o.ready)]
        m.d.comb += [self.o.payload[k].eq(results.payload[k]) for k, _ in self.o.payload.shape()]
        return m

    def _record(self, m: Module) -> PipelinedRam:
        """Keep of each symbol as much as the tally weighs."""
        widths = self._description.status_widths
        step, position, following = channel_state(
            m, self._position_bits, self._channels, self.step, name="recorded"
        )
        record = bundle(
            symbols=coarse(step.symbols if self._tally else (), self._description.fit.level_bits),
            bad_length=step.bad_length[: "bad_length" in widths],
        )
        words = self._channels << self._position_bits
        m.submodules.records = records = PipelinedRam(record.shape(), words)
        m.d.comb += [
            following.eq(position + 1),
            records.store(step.valid, Cat(position, step.channel), record),
        ]
        return records

    def _encode(self, m: Module, bits: stream.Interface) -> tuple[data.View, Value]:
        """Return a beat for each step, and two clocks before it the address of its record.

        A frame's last bit must carry the whole count, so it is held back through the tail, and
        the tail's last step ``emits`` it.
        """
        code = self._description.code
        layout = data.StructLayout({"position": self._position_bits, "state": code.memory})
        beat = with_fillers(m, bits, code.memory, Value.cast(1))
        beat, now, following = channel_state(m, layout, self._channels, beat, name="encoder")
        branch = Cat(now.state, beat.bit & ~beat.is_filler)
        m.d.comb += [following.position.eq(now.position + 1), following.state.eq(branch[1:])]
        message = Signal(reset_less=True)
        with m.If(~beat.is_filler):
            m.d.sync += message.eq(with_feedback(code, now.state, beat.bit))
        address = Cat(now.position, beat.channel)
        beat, branch = staged(m, beat), delayed(m, branch)
        encoded = bundle(
            bit=message,
            last=beat.is_final,
            channel=beat.channel,
            word=branch_word(code, branch),
            in_tail=beat.is_filler,
            emits=~beat.last | beat.is_final,
            valid=beat.valid,
        )
        return staged(m, encoded, name="encoded"), address

    def _judge(self, m: Module, beat: data.View, record: data.View) -> data.View:
        """Tally the symbols, and check the CRC. The totals wait in each channel's state."""
        description, tally, status = self._description, self._tally, {}
        bad_length = record.bad_length.any()
        if tally:
            crc = description.crc if "crc_ok" in description.status_widths else None
            marks = delayed(m, oriented(record.symbols, beat.word), name="marks")
            weight = tally.weigh(m, marks, last=delayed(m, beat.last))
            layout = data.StructLayout({"totals": tally.layout, "crc": _state(crc)})
            beat, before, following = channel_state(
                m, layout, self._channels, staged(m, beat, tally.clocks), name="tally"
            )
            after = Signal(layout)
            m.d.comb += [
                after.crc.eq(before.crc),
                after.totals.eq(tally.add(before.totals, weight)),
            ]
            if crc:
                with m.If(~beat.in_tail):
                    m.d.comb += after.crc.eq(_divide(crc, before.crc, beat.bit))
            m.d.comb += following.eq(Mux(beat.last, 0, after))
            beat, total = staged(m, beat), delayed(m, after, name="total")
            bad_length = delayed(m, bad_length, tally.clocks + 2)
            status = tally.status(total.totals)
            if crc:
                status["crc_ok"] = beat.last & _passes(crc, total.crc) & total.totals.heard
                status["crc_ok"] &= ~bad_length
        status["bad_length"] = beat.last & bad_length
        status["good"] = beat.last & verdict(status)
        valid = beat.valid & beat.emits
        return bundle(bit=beat.bit, last=beat.last, channel=beat.channel, **status, valid=valid)


def _state(crc: Crc | None) -> data.StructLayout:
    """A check that is 0 at a frame's start.

    The ``newest`` bits may yet turn out to be the CRC, so only those before them are divided. A 1
    runs ahead of the frame's first bit, and sets ``is_full``. ``newest`` is stored xor that 1, and
    ``register`` xor its first value.
    """
    width = crc.width if crc else 0
    return data.StructLayout({"register": width, "newest": width, "is_full": min(width, 1)})


def _divide(crc: Crc, state: data.View, bit: Value) -> Value:
    """The :func:`_state` after one more ``bit``."""
    register, newest = state.register ^ crc.init, state.newest ^ 1
    divided = (register << 1) ^ Mux(register[-1] ^ newest[-1], crc.poly, 0)
    register = Mux(state.is_full, divided, register) ^ crc.init
    newest_bits = (Cat(bit, newest) ^ 1)[: crc.width]
    return Cat(register[: crc.width], newest_bits, state.is_full | newest[-1])


def _passes(crc: Crc, state: data.View) -> Value:
    """Whether the newest bits are the CRC of the others, as :meth:`Crc.field` sends it."""
    xorout = reverse_bits(crc.xorout, crc.width) if crc.refout else crc.xorout
    remainder = state.register ^ crc.init ^ xorout
    field = remainder if crc.refin == crc.refout else remainder[::-1]
    return state.is_full & (field == state.newest ^ 1)
