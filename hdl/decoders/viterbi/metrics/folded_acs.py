"""The add-compare-select array, folded over several clocks with its metrics in RAM."""

from collections.abc import Callable
from functools import cache

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from viterbium.hdl.codes.encoder import branch_word
from viterbium.hdl.decoders.viterbi.survivors.best_state import BestState
from viterbium.hdl.parts.layouts import symbol_layout
from viterbium.hdl.parts.pipeline import bundle, delayed
from viterbium.hdl.parts.ring import block_ram
from viterbium.sim_model import Code

#: The pipeline, as the clocks from a read's address to each register: the RAM's output, the old
#: metrics in the states' order, the candidates, the decisions, and the new metrics in the banks'.
_READ, _ORDERED, _ADDED, _COMPARED, _SELECTED = range(1, 6)


class FoldedAcs(wiring.Component):
    """Decides as :class:`AcsArray` does, ``units // 2`` butterflies a clock.

    In clock ``c`` of a step it reads groups ``2c`` and ``2c + 1`` of ``units // 2`` states, and
    writes groups ``c`` and ``c + clocks``. A group lies in the bank given by its low bit xor its
    top bit, so each pair is in two banks. Steps use the two halves of each bank in turn.

    Members
    -------
    start : In
        Begin a step, when ``ready``; at best every :attr:`period` clocks.
    symbols, from_even : In
        Taken with ``start``, as are the next three.
    channel, half, fresh : In
        Whose metrics to use, and which half holds them: the other than in that channel's last
        step. ``fresh`` takes them as all equal, for the first step after reset.
    valid, index, decisions, metrics : Out
        One clock's results, :attr:`latency` after its read: those of states
        ``index * units // 2`` and up, then those of the states half a trellis higher.
    """

    latency = _SELECTED

    def __init__(
        self, code: Code, *, soft_bits: int, units: int, width: int, channels: int = 1
    ) -> None:
        self._code, self._units, self._width, self._channels = code, units, width, channels
        self.clocks = code.states // units
        # The middle read of a step needs the last write of the step before.
        self.period = max(self.clocks, self.clocks // 2 + self.latency + 1)
        super().__init__(
            {
                "start": In(1),
                "ready": Out(1, init=1),
                "symbols": In(data.ArrayLayout(symbol_layout(soft_bits), code.n)),
                "from_even": In(1),
                "channel": In(range(channels)),
                "half": In(1),
                "fresh": In(1),
                "valid": Out(1),
                "index": Out(exact_log2(self.clocks)),
                "decisions": Out(units),
                "metrics": Out(data.ArrayLayout(width, units)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        group = data.ArrayLayout(self._width, self._units // 2)
        banks = [block_ram(group, 2 * self.clocks * self._channels) for _ in range(2)]
        m.submodules.bank0, m.submodules.bank1 = banks

        count, reading = Signal(range(self.period)), Signal()
        inputs = ("symbols", "from_even", "channel", "half", "fresh")
        offered = bundle(**{name: getattr(self, name) for name in inputs})
        step = Signal.like(offered, name="step", reset_less=True)
        # A step reads in its first `clocks` clocks. `ready` rises in the last of its period, so
        # that the next step can follow with no gap.
        m.d.sync += count.eq(count + 1)
        with m.If(count == self.clocks - 1):
            m.d.sync += reading.eq(0)
        with m.If(count == self.period - 2):
            m.d.sync += self.ready.eq(1)
        with m.If(self.ready):
            m.d.sync += [count.eq(0), step.eq(offered)]
            with m.If(self.start):
                m.d.sync += [self.ready.eq(0), reading.eq(1)]
        index = count[: len(self.index)]

        # Read and order: the old metrics, and the branch metrics beside them. In the second half
        # of a step the groups' top bit is 1, so each pair lies in the banks the other way round.
        words = []
        for bank in banks:
            reader = bank.read_port()
            m.d.comb += reader.addr.eq(Cat(index, step.half, step.channel))
            words.append(reader.data.as_value())
        read = delayed(m, bundle(swapped=index[-1], fresh=step.fresh), _READ, name="read")
        in_order = Mux(read.swapped, Cat(*words[::-1]), Cat(*words))
        old = delayed(m, Mux(read.fresh, 0, in_order), name="ordered")
        branch_metric = self._branch_metrics(m, step.symbols, index)

        # Add, compare and select, a clock each.
        survivors, forced = [], delayed(m, step.from_even, _ADDED)
        decisions = []
        for bit, butterfly in ((b, k) for b in (0, 1) for k in range(self._units // 2)):
            even, odd = (
                (old.word_select(state, self._width) + branch_metric(state, bit))[: self._width]
                for state in (2 * butterfly, 2 * butterfly + 1)
            )
            even, odd_inverted = delayed(m, even), delayed(m, ~odd)
            # even + ~odd = even - odd - 1, which is negative on a tie too.
            decisions.append(delayed(m, ~(even + odd_inverted)[self._width - 1] & ~forced))
            survivors.append(Mux(decisions[-1], ~delayed(m, odd_inverted), delayed(m, even)))
        low, high = Cat(survivors[: self._units // 2]), Cat(survivors[self._units // 2 :])
        # The two new groups differ only in their top bit, so the low bit says which bank is whose.
        compared_index = delayed(m, index, _COMPARED)
        new = delayed(m, Mux(compared_index[0], Cat(high, low), Cat(low, high)), name="selected")

        m.d.comb += [
            self.valid.eq(delayed(m, reading, self.latency, reset=True)),
            self.index.eq(delayed(m, compared_index)),
            self.decisions.eq(delayed(m, Cat(decisions))),
            self.metrics.eq(Mux(self.index[0], new.rotate_left(len(low)), new)),
        ]
        written = delayed(m, Cat(~step.half, step.channel), self.latency, name="written")
        for number, bank in enumerate(banks):
            writer = bank.write_port()
            m.d.comb += [
                writer.en.eq(self.valid),
                writer.addr.eq(Cat(self.index[1:], self.index[0] ^ number, written)),
                writer.data.eq(new.word_select(number, len(low))),
            ]
        return m

    def _branch_metrics(
        self, m: Module, symbols: data.View, index: Value
    ) -> Callable[[int, int], Value]:
        """Return a function for the cost of a branch, in the clock of the ordered metrics.

        The code is linear, so a branch's word is this clock's first word xor a constant.
        """
        code = self._code
        first_word = branch_word(code, index << exact_log2(self._units))

        @cache
        def cost(j: int, flipped: int) -> Value:
            symbol, is_one = symbols[j], first_word[j] ^ flipped
            return delayed(m, Mux(symbol.erased, 0, Mux(is_one, ~symbol.level, symbol.level)))

        @cache
        def total(difference: int) -> Value:
            return delayed(m, sum(cost(j, difference >> j & 1) for j in range(code.n)))

        words = code.branch_words
        return lambda state, bit: total(int(words[bit * code.states + state] ^ words[0]))


def best_state_of(m: Module, acs: FoldedAcs) -> tuple[Value, int]:
    """The best state of the newest step, and the clocks by which it follows the decisions."""
    m.submodules.search = search = BestState(acs.metrics.shape())
    m.d.comb += search.metrics.eq(acs.metrics)
    # The search finds the best of one clock's states, and `index` fills in their middle bits.
    group = delayed(m, bundle(valid=acs.valid, index=acs.index), search.latency, name="group")
    state = Cat(search.state[:-1], group.index, search.state[-1])
    best, least = Signal(len(state)), Signal.like(search.metric)
    # States come in rising order within each half, so only the halves can break a tie.
    lower_half_wins = best[-1] & ~state[-1]
    better = (search.metric - least - lower_half_wins)[len(least) - 1]
    with m.If(group.valid & ((group.index == 0) | better)):
        m.d.sync += [best.eq(state), least.eq(search.metric)]
    return best, search.latency
