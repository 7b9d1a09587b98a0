"""One array and its traceback, which decode two stretches in alternate clocks: its *sides*."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.viterbi.metrics.branch_metrics import BranchMetrics
from viterbium.hdl.decoders.viterbi.metrics.interleaved_acs import InterleavedAcs
from viterbium.hdl.decoders.viterbi.survivors.survivor_memory import SELECT_BITS, narrowed
from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import PipelinedRam, power_of_two
from viterbium.sim_model.decoders.viterbi.frames import Schedule

#: A block's bits are found this many blocks after its steps went through the array.
BLOCKS_LATER = 3
#: Where a clock lies in its block. A block ``flushes`` in its last K - 1 steps.
TICK = data.StructLayout({"side": 1, "block_ends": 1, "odd_block": 1, "flushes": 1})


class Lane(wiring.Component):
    """It never stalls and has no reset. Both sides' blocks begin together.

    Members
    -------
    tick, symbols : In
        A step in every clock.
    opens : In
        With a stretch's first K - 1 steps, and no others.
    bit : Out
        :attr:`latency` clocks after a side's steps of one block: its bits of the block that came
        ``BLOCKS_LATER`` before, newest first.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, code = schedule, schedule.code
        self._branches = branches = BranchMetrics(n=code.n, soft_bits=schedule.soft_bits)
        self._acs = InterleavedAcs(
            schedule, streams=2, branch_metrics=branches.metrics_layout, is_small=True
        )
        self._rounds = -(-(code.memory - 1) // SELECT_BITS)
        traced = PipelinedRam.latency + self._rounds + 3
        self.latency = 1 + branches.latency + self._acs.latency + 1 + traced
        inputs = {"tick": In(TICK), "symbols": In(branches.symbols.shape()), "opens": In(1)}
        super().__init__(inputs | {"bit": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.branches = branches = self._branches
        m.submodules.acs = acs = self._acs
        will_open = delayed(m, self.opens, branches.latency - 1)  # in this side's next step
        opens = delayed(m, will_open, 2, name="opens")
        m.d.comb += [
            branches.symbols.eq(delayed(m, self.symbols)),
            acs.plus.eq(branches.plus),
            acs.minus.eq(branches.minus),
            acs.from_even.eq(opens),
            acs.clear.eq(will_open & ~opens),
        ]
        written = delayed(m, self.tick, 1 + branches.latency + acs.latency + 1, name="written")
        m.d.sync += self.bit.eq(self._trace(m, acs.decisions, written))
        return m

    def _trace(self, m: Module, decisions: Value, tick: data.View) -> Value:
        """Each side has its own RAM, which two walkers read in alternate clocks.

        At each block's end one of them starts there in state 0. It goes back over that block while
        the survivors merge, and then decodes the block before.

        A side has a step in two clocks, so a RAM is half a step wide. It takes the lower states'
        ``decisions``, which come a clock before ``tick``, and then the upper ones'. A walker knows
        early which half it needs.
        """
        code, rounds = self._schedule.code, self._rounds
        depth = power_of_two(4 * self._schedule.block)  # a walk's oldest steps are not used
        head, address, other = (
            Signal(range(depth), name=name, reset_less=True)
            for name in ("head", "address", "other")
        )
        begins = delayed(m, tick.block_ends)
        restarts = Mux(tick.odd_block, delayed(m, begins), begins)
        m.d.sync += [
            head.eq(head + tick.side),
            address.eq(Mux(restarts, head, other) - 1),
            other.eq(address),
        ]
        half, top = code.states // 2, code.memory - 1
        lower, upper = decisions[:half], delayed(m, decisions[half:], name="upper")

        chosen = delayed(m, tick, PipelinedRam.latency + rounds - 1, name="chosen")
        decodes = delayed(m, chosen.side != chosen.odd_block, name="decodes")
        # A walk's last K - 1 decisions give no bit. As zeros, they leave state 0 for the next.
        flushes = delayed(m, (chosen.side != chosen.odd_block) & chosen.flushes, name="flushing")
        bits = Signal(2, reset_less=True)
        for side in (0, 1):
            m.submodules[f"decisions{side}"] = ram = PipelinedRam(half, 2 * depth)
            # The walker whose word is in the last round, and the other. As in a SurvivorMemory,
            # a state's upper bits are known early.
            states = [Signal(code.memory, name=f"state{side}{w}", reset_less=True) for w in (0, 1)]
            ahead, is_upper = rounds + PipelinedRam.latency, tick.side != side
            written = delayed(m, Mux(is_upper, lower, upper), name=f"written{side}")
            m.d.comb += [
                ram.store(1, Cat(is_upper, delayed(m, head) if side else head), written),
                ram.read_address.eq(Cat(delayed(m, states[ahead % 2][top - ahead // 2]), address)),
            ]
            word = ram.read_word
            for ahead in reversed(range(rounds)):
                low, steps = ahead * SELECT_BITS, ahead // 2
                high = min(low + SELECT_BITS, top)
                word = narrowed(word, states[ahead % 2][low - steps : high - steps])
                word = delayed(m, word) if ahead else word
            m.d.sync += [states[1].eq(Cat(word & ~flushes, states[0])), states[0].eq(states[1])]
            with m.If(decodes):
                m.d.sync += bits[side].eq(states[0][-1])
        return Mux(delayed(m, chosen.side, 3), delayed(m, bits[1]), bits[0])
