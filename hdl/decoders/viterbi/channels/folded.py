"""The folded Viterbi decoder for several channels."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import exact_log2

from viterbium.hdl.decoders.viterbi.metrics.acs import metric_width
from viterbium.hdl.decoders.viterbi.metrics.folded_acs import FoldedAcs, best_state_of
from viterbium.hdl.decoders.viterbi.survivors.serial_walk import SerialWalk
from viterbium.hdl.parts.channels import ChannelTable, with_channel
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import delayed, link, streams
from viterbium.hdl.parts.ring import SinglePortRam, power_of_two
from viterbium.sim_model.decoders.viterbi.frames import Schedule

#: Decisions in a word of the RAM, unless a clock gives more: the width of the UP5K's large RAMs.
_WORD_BITS = 16
#: Clocks allowed for the states between a block's last step and its walk, and back to ``i``.
_HANDOVER_CLOCKS = 8
#: Bits that may lie between ``o`` and a part that runs beside this core.
_BITS_BEYOND = 16


class FoldedChannels(Core):
    """Decode each channel as a :class:`FoldedViterbi` does, taking the steps as they come. ::

        i ─► the channel's state ─► folded ACS ─► decisions in RAM ─► walk back ─► o

    Every frame must come with its tail, its own or an erased one. The input waits while a block is
    traced and given out, so the decisions' RAM needs only one port.

    Latency: at most :attr:`latency` clocks, when the channels take turns.
    Throughput: :attr:`bits_per_clock` in all, however the channels share it.
    """

    latency: int

    def __init__(
        self, schedule: Schedule, steps: data.StructLayout, channels: int, *, units: int
    ) -> None:
        self._schedule, self._channels, self._units = schedule, channels, units
        code, block = schedule.code, schedule.block
        width = metric_width(code, schedule.soft_bits, best_state=schedule.best_state)
        self._acs = FoldedAcs(
            code, soft_bits=schedule.soft_bits, units=units, width=width, channels=channels
        )
        self._longest = block + schedule.depth
        self._depth = power_of_two(self._longest)
        self._walk = SerialWalk(schedule, self._depth)
        #: For each channel.
        self.capacity = self._longest + _BITS_BEYOND
        tracing = self._walk.clocks + self._acs.latency + code.memory + _HANDOVER_CLOCKS
        self.bits_per_clock = block / (self._acs.period * block + tracing)
        self.latency = channels * self._acs.period * self._longest + 2 * tracing
        super().__init__(
            streams(with_channel(steps, channels), with_channel(bit_layout(), channels))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, step = self._schedule, self.i.payload
        m.submodules.acs = acs = self._acs
        m.submodules.walk = walk = self._walk
        layout = data.StructLayout(
            {
                "position": len(walk.head),  # of the channel's next step
                "undecided": len(walk.newest),  # steps before that one
                "opened": schedule.code.memory * schedule.known_start,  # a 1 for each step so far
                "begun": 1,  # whether there has been a step since reset
            }
        )
        table = ChannelTable(m, layout, self._channels, name="channel_state")
        state, following = delayed(m, table.read(step.channel)), Signal(layout)
        fills_block = state.undecided == self._longest - 1
        m.d.comb += [
            acs.symbols.eq(step.symbols),
            acs.channel.eq(step.channel),
            acs.half.eq(state.position[0]),
            acs.fresh.eq(~state.begun),
            acs.from_even.eq(~state.opened[-1] if schedule.known_start else 0),
            following.position.eq(state.position + 1),
            following.undecided.eq(
                Mux(step.last, 0, Mux(fills_block, schedule.depth, state.undecided + 1))
            ),
            following.opened.eq(Mux(step.last, 0, Cat(1, state.opened))),
            following.begun.eq(1),
        ]
        table.write(acs.start, step.channel, following)

        # The newest step's. It stands still while that step's block is traced and given out.
        channel = Signal.like(step.channel, reset_less=True)
        position = Signal.like(state.position, reset_less=True)
        with m.If(acs.start):
            m.d.sync += [channel.eq(step.channel), position.eq(state.position)]
            m.d.sync += [walk.newest.eq(state.undecided), walk.ended.eq(step.last)]
        m.d.comb += walk.head.eq(position + 1)
        link(m, walk.o, self.o, bit=walk.o.payload.bit, last=walk.o.payload.last, channel=channel)
        stored = self._store(m, channel, position)
        best, search_clocks = best_state_of(m, acs) if schedule.best_state else (0, 0)
        m.d.comb += walk.best.eq(best)

        # Up to two steps are in the array, and a block's last must have left it.
        inside = Signal(2)
        m.d.sync += inside.eq(inside + acs.start - delayed(m, stored, search_clocks, reset=True))
        with m.FSM(name="channels"):
            with m.State("wait for a step"), m.If(self.i.valid):
                m.next = "read its channel's state"
            with m.State("read its channel's state"):
                m.next = "start it"
            with m.State("start it"), m.If(acs.ready):
                m.d.comb += [acs.start.eq(1), self.i.ready.eq(1)]
                with m.If(step.last | fills_block):
                    m.next = "offer the block"
                with m.Else():
                    m.next = "wait for a step"
            with m.State("offer the block"):
                m.d.comb += walk.offered.eq(inside == 0)
                with m.If(walk.taken):
                    m.next = "trace the block"
            with m.State("trace the block"), m.If(walk.idle):
                m.next = "wait for a step"
        return m

    def _store(self, m: Module, channel: Value, position: Value) -> Value:
        """Keep the decisions, and serve the walk. Return a strobe after each whole step."""
        acs, walk, states = self._acs, self._walk, self._schedule.code.states
        width = min(max(_WORD_BITS, self._units), states)
        m.submodules.decisions = ram = SinglePortRam(
            width, self._channels * self._depth * states // width
        )
        # A word is the decisions of 2 ** `joined` clocks, the earliest lowest.
        joined, within = exact_log2(width // self._units), exact_log2(self._units // 2)
        word = Signal(width, reset_less=True)
        m.d.sync += word.eq(Cat(word[self._units :], acs.decisions))
        write = delayed(m, acs.valid & acs.index[:joined].all(), reset=True)
        # The next step starts before this one's last word is written.
        place = Signal(len(position) + len(channel), reset_less=True)
        with m.If(acs.valid & (acs.index == 0)):
            m.d.sync += place.eq(Cat(position, channel))

        # A state's middle bits are its clock. Its low bits and top bit choose within that clock.
        clock = walk.state[within:-1]
        written = Cat(delayed(m, acs.index[joined:]), place)
        choice = Cat(walk.state[:within], walk.state[-1], clock[:joined])
        m.d.comb += [
            ram.write.eq(write),
            ram.write_word.eq(word),
            ram.address.eq(Mux(write, written, Cat(clock[joined:], walk.step, channel))),
            walk.decision.eq(delayed(m, ram.read_word).bit_select(choice, 1)),
        ]
        return delayed(m, acs.valid & acs.index.all(), reset=True, name="stored")
