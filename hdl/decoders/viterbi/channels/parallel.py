"""The parallel Viterbi decoder for several channels."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from viterbium.hdl.decoders.viterbi.channels.traceback import ChannelTraceback
from viterbium.hdl.decoders.viterbi.metrics.branch_metrics import BranchMetrics
from viterbium.hdl.decoders.viterbi.metrics.interleaved_acs import InterleavedAcs
from viterbium.hdl.parts.channels import ChannelTable, with_channel
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import bundle, delayed, held_for
from viterbium.hdl.parts.ring import PipelinedRam, delay_line, power_of_two
from viterbium.sim_model.decoders.viterbi.frames import Schedule

#: Steps that may come between a channel's being seen to be crowded and the end of its input.
_LATE_STEPS = 24
#: Clocks from a step at ``i`` to the read of its queue, at best.
_QUEUEING_CLOCKS = 4
#: Clocks allowed for the pipeline to empty after a reset.
_EMPTYING_CLOCKS = 12


class ParallelChannels(Core):
    """Decode each channel as a :class:`ParallelViterbi` does, in one array. ::

        i ─► a queue for each channel ─► branch metrics ─► interleaved ACS ─► traceback ─► o

    Every frame must come with its tail, its own or an erased one. The channels take turns, a clock
    each. The array cannot stand still, so a channel with no step *rests*: it rotates its metrics
    for K - 1 turns, which brings them back to their places.

    A step has the same *position* in its channel's queue and in the survivor memory, and holds both
    until its block has been traced.

    Latency: at most :attr:`latency` clocks, when every channel has a step for each turn.
    Throughput: 1 step a clock in all, and 1 in ``channels`` clocks for each.

    Members
    -------
    i : In(stream)
        It is always ready.
    room : Out
        The source must stop within 16 steps when this falls.
    o : Out(stream)
        A block at a time, with its ``channel``.
    """

    latency: int
    bits_per_clock = 1

    def __init__(self, schedule: Schedule, steps: data.StructLayout, channels: int) -> None:
        self._schedule, self._steps, self._channels = schedule, steps, channels
        code, block = schedule.code, schedule.block
        self._branches = BranchMetrics(n=code.n, soft_bits=schedule.soft_bits)
        self._acs = InterleavedAcs(
            schedule,
            streams=channels,
            branch_metrics=self._branches.metrics_layout,
            is_small=channels > 2,
        )
        #: Room is judged in units of this many positions. A crowded channel has two left.
        self._unit = power_of_two((channels + _LATE_STEPS) // 2)
        # A channel holds the block that was traced last, the one that waits for the other
        # channels', the one that is growing, and what arrives during two walks.
        held = 3 * block + schedule.depth + (2 * block + _LATE_STEPS) // channels
        self._depth = power_of_two(held + 3 * self._unit)
        self._traceback = ChannelTraceback(
            schedule, self._acs.metrics.shape(), channels=channels, depth=self._depth
        )
        self._clearing_clocks = channels * (code.memory + 1) + _EMPTYING_CLOCKS
        self.latency = (
            self._clearing_clocks
            + channels * code.memory  # a rest
            + _QUEUEING_CLOCKS
            + sum(part.latency for part in (PipelinedRam, self._branches, self._acs))
            + self._traceback.latency
        )
        #: For each channel.
        self.capacity = self._depth + self._traceback.capacity
        super().__init__(
            {
                "i": In(stream.Signature(with_channel(steps, channels), always_ready=True)),
                "room": Out(1),
                "o": Out(stream.Signature(with_channel(bit_layout(), channels))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queues = queues = PipelinedRam(self._steps, self._channels * self._depth)
        m.submodules.branches = branches = self._branches
        m.submodules.acs = acs = self._acs
        m.submodules.traceback = traceback = self._traceback
        wiring.connect(m, traceback.o, wiring.flipped(self.o))

        # What goes round with the turns has no reset. It is cleared as it passes, for long enough
        # to make every channel's metrics equal.
        was_reset = Signal(init=1)
        m.d.sync += was_reset.eq(0)
        clearing = Signal(init=1)
        m.d.sync += clearing.eq(held_for(m, was_reset, self._clearing_clocks))
        m.d.comb += traceback.clear.eq(clearing)

        coming = Signal(range(self._channels))  # the channel whose turn is next
        m.d.sync += coming.eq(Mux(coming == self._channels - 1, 0, coming + 1))
        heads = self._enqueue(m, queues)
        if self._channels > 2:  # to choose among more takes a clock of its own
            head = delayed(m, heads.read(self._turn(m, -1)), reset=True, name="head")
        else:
            head = heads.read(coming)
        self._judge_room(m, head, coming)
        goes = self._dequeue(m, queues, head, delayed(m, coming, 2), clearing)

        step, goes = queues.read_word, delayed(m, goes, queues.latency, reset=True, name="read")
        m.d.comb += branches.symbols.eq(step.symbols)
        with m.If(~goes):
            m.d.comb += [symbol.erased.eq(1) for symbol in branches.symbols]
        read = bundle(step=goes, last=step.last)
        costed = delayed(m, read, branches.latency, name="costed")
        m.d.comb += [
            acs.plus.eq(branches.plus),
            acs.minus.eq(branches.minus),
            acs.clear.eq(clearing),
            acs.rotate.eq(~costed.step & ~clearing),
            acs.from_even.eq(clearing | self._in_opening(m, costed, clearing)),
        ]
        # The traceback hears of a step before its decisions are ready.
        lead = acs.latency - traceback.notice
        announced = delayed(m, costed, lead, name="announced")
        turns_ago = 2 + queues.latency + branches.latency + lead
        m.d.comb += [
            traceback.step.eq(announced.step),
            traceback.last.eq(announced.last),
            traceback.channel.eq(self._turn(m, turns_ago)),
            traceback.decisions.eq(acs.decisions),
            traceback.metrics.eq(acs.metrics),
        ]
        return m

    def _turn(self, m: Module, ago: int) -> Signal:
        """The channel whose turn was next, ``ago`` clocks ago."""
        turn = Signal(range(self._channels), init=-ago % self._channels)
        m.d.sync += turn.eq(Mux(turn == self._channels - 1, 0, turn + 1))
        return turn

    def _enqueue(self, m: Module, queues: PipelinedRam) -> ChannelTable:
        """Store each step. Return the table of the positions that the channels' next steps get."""
        heads = ChannelTable(m, exact_log2(self._depth), self._channels, name="head")
        head, step = heads.read(self.i.payload.channel), delayed(m, self.i.payload)
        valid = delayed(m, self.i.valid, reset=True)
        heads.count(valid, step.channel, head)
        m.d.comb += queues.store(valid, Cat(head, step.channel), step)
        return heads

    def _judge_room(self, m: Module, head: Value, coming: Value) -> None:
        """There is room if no channel was crowded in its last turn."""
        traceback, low = self._traceback, exact_log2(self._unit)
        tails = ChannelTable(m, len(head) - low, self._channels, name="tail")
        tails.write(traceback.frees, traceback.oldest.channel, traceback.oldest.position[low:])
        head, tail = (delayed(m, each, reset=True) for each in (head[low:], tails.read(coming)))
        used = delayed(m, (head - tail)[: len(head)], reset=True)
        m.d.sync += self.room.eq(~held_for(m, used[1:].all(), self._channels))

    def _dequeue(
        self, m: Module, queues: PipelinedRam, head: Value, channel: Value, clearing: Value
    ) -> Value:
        """Read a step in each turn. Return whether the channel has one, and is not resting."""
        # `resting` has a 1 for each turn of a rest that is left, shifting down.
        layout = data.StructLayout(
            {"position": len(head), "resting": self._schedule.code.memory - 1}
        )
        now, following = Signal(layout), Signal(layout)
        goes = delayed(m, (now.position != head) & ~now.resting[0] & ~clearing, reset=True)
        seen = delayed(m, now, name="seen")
        m.d.comb += [
            queues.read_address.eq(Cat(seen.position, channel)),
            following.position.eq(Mux(clearing, 0, seen.position + goes)),
            following.resting.eq(
                Mux(goes | clearing, 0, Mux(seen.resting[0], seen.resting >> 1, -1))
            ),
            now.eq(delay_line(m, following, self._channels - 1, name="turns")),
        ]
        return goes

    def _in_opening(self, m: Module, costed: data.View, clearing: Value) -> Value:
        """High with each channel's first K - 1 steps of a frame that starts from state 0."""
        if not self._schedule.known_start:
            return Value.cast(0)
        opening = Signal(self._schedule.code.memory)  # a 1 for each such step that is left
        following = Mux(costed.step, opening >> 1, opening)
        following |= (clearing | costed.step & costed.last).replicate(len(opening))
        m.d.comb += opening.eq(delay_line(m, following, self._channels, name="openings"))
        return costed.step & opening[0]
