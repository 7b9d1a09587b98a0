"""The add-compare-select array for streams that take turns, a clock each."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring

from viterbium.hdl.decoders.viterbi.metrics.acs import gap_width, metric_width
from viterbium.hdl.decoders.viterbi.metrics.butterflies import Butterflies, Forcing, array_members
from viterbium.hdl.families.family import family_of
from viterbium.hdl.parts.pipeline import delayed
from viterbium.sim_model.decoders.viterbi.frames import Schedule

_STATES_A_GROUP = 8


class InterleavedAcs(wiring.Component):
    """Decides as an :class:`AcsArray` for each of ``streams`` does, in the logic of one.

    A stream's metrics come round every ``streams`` clocks, so the loop can hold registers.

    Nothing here has an enable or a reset. With branch metrics of 0, K - 1 turns of ``from_even``
    make a stream's metrics equal, and K - 1 turns of ``rotate`` leave them as they were.

    Parameters
    ----------
    is_small
        Compare first, which takes about half the logic. With two streams it is a fifth slower.

    Members
    -------
    plus, minus, from_even : In
        As an :class:`AcsArray`'s, for the stream whose turn it is.
    rotate : In
        Choose the predecessor whose oldest bit is the state's newest. Each metric then moves to
        the state whose number is its own rotated by one bit.
    clear : In
        Set state 0's metric to 0, for ``from_even`` to spread. The array can do without, but a
        simulator would carry an unknown value round for ever.
    decisions, metrics : Out
        For each state, :attr:`latency` clocks after the inputs. Read ``metrics`` only if the
        schedule has ``best_state``.
    """

    latency = 3

    def __init__(
        self, schedule: Schedule, *, streams: int, branch_metrics: data.ArrayLayout, is_small: bool
    ) -> None:
        self._code, self._streams, self._is_small = schedule.code, streams, is_small
        code, soft_bits = schedule.code, schedule.soft_bits
        width = metric_width(code, soft_bits, best_state=schedule.best_state)
        self._gap_width = width if schedule.best_state else gap_width(code, soft_bits)
        super().__init__(array_members(code, branch_metrics, width, "from_even", "rotate", "clear"))

    def elaborate(self, platform: object) -> Module:
        m, family = Module(), family_of(platform)
        low_to_even, high_to_even, high_to_odd = (
            family.local_copies(m, delayed(m, each))
            for each in (self.from_even | self.rotate, self.from_even, self.rotate)
        )

        def decide(state: int, decision: Value, odd_wins: Value) -> Value:
            group = state // _STATES_A_GROUP
            if 2 * state < self._code.states:
                odd_wins = Mux(low_to_even(group), 0, odd_wins)
            else:
                odd_wins = Mux(high_to_even(group), 0, odd_wins | high_to_odd(group))
            m.d.sync += decision.eq(odd_wins)
            return odd_wins

        def keep(state: int, register: Signal, metric: Value, zero: int, clocks: int) -> None:
            clear = delayed(m, self.clear, clocks) if state == 0 else 0
            m.d.sync += register.eq(Mux(clear, zero, metric))

        forcing = Forcing(self.from_even | self.rotate, self.rotate, self._gap_width)
        parts = decide, keep, forcing if self._is_small else None
        array = Butterflies(self, self._code, self._streams, _STATES_A_GROUP, *parts)
        array.add_to(m, family)
        return m
