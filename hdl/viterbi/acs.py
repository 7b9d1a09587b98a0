"""The add-compare-select array, and the width of its path metrics."""

import numpy as np
from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.sim_model import Code
from viterbium.sim_model.distance import branch_weights


def metric_width(code: Code, soft_bits: int, *, best_state: bool) -> int:
    """Bits in a path metric, such that every comparison is right modulo ``2**width``.

    The two paths into a state differ in one input, K steps back. Flipping that input in the
    cheaper path changes one symbol for each tap of the code, which bounds the dearer one. Any
    two states likewise differ by no more than flipping their last K - 1 inputs can cost.
    """
    symbols = sum(taps.bit_count() for taps in code.taps)
    if best_state:
        weights, states = branch_weights(code)[0], np.arange(code.states)
        reach = sum(weights[states << age + 1 & 2 * code.states - 1] for age in range(code.memory))
        symbols = max(symbols, int(np.max(reach)))
    return (symbols * ((1 << soft_bits) - 1)).bit_length() + 1


class AcsArray(wiring.Component):
    """Update every state's path metric in one clock.

    Decides as :func:`viterbium.sim_model.viterbi.trellis.add_compare_select` does. Metrics wrap
    and are never normalised. They are all equal after reset.

    Members
    -------
    next_valid : In
        A step's inputs follow in the next clock. The enable has a wide fan-out, so it is early.
    plus, minus : In
        The branch metrics and their negatives.
    from_even : In
        Choose the even predecessor. For K - 1 steps, that starts every survivor from state 0.
    decisions, metrics : Out
        For each state, 1 if the odd predecessor survived, and its metric; :attr:`latency` clocks
        after the inputs.
    """

    latency = 1

    def __init__(self, code: Code, *, branch_metrics: data.ArrayLayout, width: int) -> None:
        self._code, self._width = code, width
        super().__init__(
            {
                "next_valid": In(1),
                "plus": In(branch_metrics),
                "minus": In(branch_metrics),
                "from_even": In(1),
                "decisions": Out(code.states),
                "metrics": Out(data.ArrayLayout(width, code.states)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        code, width = self._code, self._width
        # Odd states are stored inverted, which makes the comparison an addition: iCE40's carry
        # chains cannot invert an operand. Its flip-flops also start at 0, hence `clear`.
        stored = [Signal(width, name=f"metric{s}", reset_less=True) for s in range(code.states)]
        decisions = Signal(code.states, reset_less=True)
        clear, enable = Signal(init=1), Signal(init=1)
        m.d.sync += [clear.eq(0), enable.eq(self.next_valid)]
        m.d.comb += self.decisions.eq(decisions)

        for state, register in enumerate(stored):
            candidates = []
            for branch, metrics in ((2 * state, self.plus), (2 * state + 1, self.minus)):
                word, previous = int(code.branch_words[branch]), stored[branch % code.states]
                candidates.append(Signal(width, name=f"candidate{branch}"))
                m.d.comb += candidates[-1].eq(previous + metrics[word] if word else previous)
            even, odd_inverted = candidates
            odd_wins = Signal(name=f"odd_wins{state}")
            # even + ~odd = even - odd - 1, which is negative on a tie too.
            m.d.comb += odd_wins.eq(~(even + odd_inverted)[width - 1] & ~self.from_even)
            m.d.sync += decisions[state].eq(odd_wins)

            inversion = (1 << width) - 1 if state % 2 else 0
            with m.If(enable):
                # Gates, as synthesis would turn a Mux from a state to itself into a slow enable.
                choice = odd_wins.replicate(width)
                survivor = choice & ~odd_inverted | ~choice & even
                m.d.sync += register.eq(Mux(clear, inversion, survivor ^ inversion))
            m.d.comb += self.metrics[state].eq(register ^ inversion)
        return m
