"""The add-compare-select array, and the width of its path metrics."""

import numpy as np
from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.families.family import family_of
from viterbium.hdl.families.portable import Family
from viterbium.hdl.parts.pipeline import delayed
from viterbium.sim_model import Code
from viterbium.sim_model.codes.distance import branch_weights

#: States that share one local copy of the inputs.
_STATES_A_GROUP = 4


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


def odd_mask(width: int) -> int:
    """The bits of an odd state's metric that are stored inverted: all but the top one.

    That makes a comparison an addition, for carry chains that cannot invert an operand. The sum is
    ``even - odd - 1`` with its sign flipped, so its top bit is the decision, and a tie goes to the
    even state. An odd predecessor adds ``minus``, as ``~a - b == ~(a + b)``.
    """
    return (1 << width - 1) - 1


def in_opening(m: Module, step: Value, last: Value, memory: int) -> Value:
    """High until ``memory`` steps of a frame have passed, for ``from_even``."""
    # A step shifts a 1 out, and a frame's last step fills the register with them again.
    opening = Signal(memory, init=-1)
    with m.If(step):
        m.d.sync += opening.eq(opening >> 1 | last.replicate(memory))
    return opening[0]


class AcsArray(wiring.Component):
    """Update every state's path metric in one clock.

    Decides as :func:`sim_model.decoders.viterbi.trellis.add_compare_select` does. Metrics wrap
    and are never normalised. They are all equal after reset.

    Branch ``b`` leads from state ``b % states`` to state ``b // 2``. Adding, comparing and
    selecting form a loop that must close in one clock, so this sets the decoder's clock rate. Its
    two forms cut that loop at different places, and give the same outputs in the same clocks::

        select last:   inputs ─► registers ─► add ─► compare ─► select ─► metrics, decisions
        select first:  inputs ─► registers ─► select and add ─► compare ─► candidates, decisions

    Members
    -------
    valid : In
        The other inputs are a step's.
    plus, minus : In
        The branch metrics and their negatives.
    from_even : In
        Choose the even predecessor. For K - 1 steps, that starts every survivor from state 0.
    decisions, metrics : Out
        For each state, 1 if the odd predecessor survived, and its metric; :attr:`latency` clocks
        after the inputs.
    """

    latency = 2  # the inputs' registers, and the loop's

    def __init__(self, code: Code, *, branch_metrics: data.ArrayLayout, width: int) -> None:
        self._code, self._width = code, width
        super().__init__(
            {
                "valid": In(1),
                "plus": In(branch_metrics),
                "minus": In(branch_metrics),
                "from_even": In(1),
                "decisions": Out(code.states),
                "metrics": Out(data.ArrayLayout(width, code.states)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        family = family_of(platform)
        if family.selects_in_adders:
            self._select_first(m, family)
        else:
            self._select_last(m)
        return m

    def _select_last(self, m: Module) -> None:
        """Register each state's surviving metric.

        Odd states are stored inverted by :func:`odd_mask`.
        """
        code, width = self._code, self._width
        stored = [Signal(width, name=f"metric{s}", reset_less=True) for s in range(code.states)]
        decisions = Signal(code.states, reset_less=True)
        # Equal metrics are not 0 in the odd states, but some flip-flops can only start at 0.
        # So the first clock after reset loads them.
        clear, enable = Signal(init=1), Signal(init=1)
        m.d.sync += [clear.eq(0), enable.eq(self.valid)]
        m.d.comb += self.decisions.eq(decisions)
        plus, minus, from_even = (delayed(m, x) for x in (self.plus, self.minus, self.from_even))

        for state, register in enumerate(stored):
            candidates = []
            for branch, metrics in ((2 * state, plus), (2 * state + 1, minus)):
                word, previous = int(code.branch_words[branch]), stored[branch % code.states]
                # The all-zero word's metric is 0, so its branches need no adder.
                candidates.append(Signal(width, name=f"candidate{branch}"))
                m.d.comb += candidates[-1].eq(previous + metrics[word] if word else previous)
            even, odd_inverted = candidates
            odd_wins = Signal(name=f"odd_wins{state}")
            m.d.comb += odd_wins.eq(Mux(from_even, 0, (even + odd_inverted)[width - 1]))
            m.d.sync += decisions[state].eq(odd_wins)

            inversion = odd_mask(width) if state % 2 else 0
            with m.If(enable):
                # Gates, as synthesis would turn a Mux from a state to itself into a slow enable.
                choice = odd_wins.replicate(width)
                survivor = choice & (odd_inverted ^ odd_mask(width)) | ~choice & even
                m.d.sync += register.eq(Mux(clear, inversion, survivor ^ inversion))
            m.d.comb += self.metrics[state].eq(register ^ inversion)

    def _select_first(self, m: Module, family: Family) -> None:
        """Register both candidates and the decision, and choose in the next step's adders.

        Where the choice fits in an adder's own LUTs, this takes a layer of logic out of the loop.
        """
        code, width = self._code, self._width
        held = [
            Signal(width, name=f"candidate{b}", reset_less=True) for b in range(2 * code.states)
        ]
        decisions = Signal(code.states, reset_less=True)
        # The registers load only when enabled, so a reset enables them and loads zeros.
        in_reset = Signal(init=1)
        m.d.sync += in_reset.eq(0)
        m.d.comb += self.decisions.eq(decisions)

        # One register cannot reach the whole array in time, so each group has its own copies.
        enable = family.local_copies(m, self.valid | in_reset)
        clear, from_even = family.local_copies(m, in_reset), family.local_copies(m, self.from_even)
        plus = [family.local_copies(m, metric) for metric in self.plus]

        for state in range(code.states):
            group = state // _STATES_A_GROUP
            m.d.comb += self.metrics[state].eq(
                Mux(decisions[state], held[2 * state + 1], held[2 * state])
            )
            candidates = []
            for branch in (2 * state, 2 * state + 1):
                word, previous = int(code.branch_words[branch]), branch % code.states
                choices = decisions[previous], held[2 * previous], held[2 * previous + 1]
                candidates.append(
                    family.select_add(m, *choices, plus[word](group))
                    if word
                    else self.metrics[previous]
                )
            odd_wins = family.is_below(m, candidates[1], candidates[0])
            with m.If(enable(group)):
                m.d.sync += decisions[state].eq(Mux(from_even(group), 0, odd_wins))
                for register, candidate in zip(held[2 * state :], candidates, strict=False):
                    m.d.sync += register.eq(Mux(clear(group), 0, candidate))
