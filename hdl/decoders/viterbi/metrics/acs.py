"""The add-compare-select array, and the width of its path metrics."""

import numpy as np
from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring

from viterbium.hdl.decoders.viterbi.metrics.butterflies import Butterflies, array_members
from viterbium.hdl.families.family import family_of
from viterbium.sim_model import Code
from viterbium.sim_model.codes.distance import branch_weights

_STATES_A_GROUP = 2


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


def gap_width(code: Code, soft_bits: int) -> int:
    """The same, if only the two states that lead to a state are compared.

    Their paths differ in an input that has not yet reached the oldest taps, which all generators
    of such a code have. The difference must also hold a step's cost.
    """
    symbols = max(sum(taps.bit_count() for taps in code.taps) - code.n, code.n)
    return 1 + (symbols * ((1 << soft_bits) - 1)).bit_length()


def in_opening(m: Module, step: Value, last: Value, memory: int) -> Value:
    """High until ``memory`` steps of a frame have passed, for ``from_even``."""
    # A step shifts a 1 out, and a frame's last step fills the register with them again.
    opening = Signal(memory, init=-1)
    with m.If(step):
        m.d.sync += opening.eq(opening >> 1 | last.replicate(memory))
    return opening[0]


class AcsArray(wiring.Component):
    """Update every state's path metric in one clock. They are all equal after reset.

    The loop of the :class:`Butterflies` must close in that clock, so it sets the decoder's rate.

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
        self._code = code
        super().__init__(array_members(code, branch_metrics, width, "valid", "from_even"))

    def elaborate(self, platform: object) -> Module:
        m, family = Module(), family_of(platform)
        in_reset = Signal(init=1)
        m.d.sync += in_reset.eq(0)
        # Some flip-flops take a reset only when they are enabled, so both come together.
        is_tuned = family.selects_in_adders
        enable, clear, from_even = (
            family.local_copies(m, each)
            for each in (self.valid | in_reset, in_reset, self.valid & self.from_even)
        )

        def load(state: int, register: Value, value: Value, unless: Value, otherwise: int) -> None:
            with m.If(enable(state // _STATES_A_GROUP)):
                m.d.sync += register.eq(value if is_tuned else Mux(unless, otherwise, value))
            if is_tuned:
                with m.If(unless):
                    m.d.sync += register.eq(otherwise)

        def decide(state: int, decision: Value, odd_wins: Value) -> Value:
            is_forced, chosen = from_even(state // _STATES_A_GROUP), Signal(name=f"odd_wins{state}")
            m.d.comb += chosen.eq(Mux(is_forced, 0, odd_wins))
            if is_tuned:  # which reads its decisions until the next step
                load(state, decision, odd_wins, is_forced, 0)
            else:
                m.d.sync += decision.eq(chosen)
            return chosen

        def keep(state: int, register: Signal, metric: Value, zero: int, clocks: int) -> None:
            load(state, register, metric, clear(state // _STATES_A_GROUP), zero)

        Butterflies(self, self._code, 1, _STATES_A_GROUP, decide, keep).add_to(m, family)
        return m
