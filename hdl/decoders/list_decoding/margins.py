"""The forward pass of list Viterbi, which keeps by how much each merge was won."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.list_decoding.shapes import Shapes
from viterbium.hdl.decoders.viterbi.metrics.branch_metrics import BranchMetrics
from viterbium.hdl.families.family import family_of
from viterbium.hdl.families.portable import Family
from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import PipelinedRam

#: States that share one local copy of the inputs.
_STATES_A_GROUP = 4
#: Index bits that a wide select uses in one clock.
SELECT_BITS = 2


def narrowed(words: list[Value], upper_bits: Value) -> list[Value]:
    """The ``words`` whose indices begin with ``upper_bits``."""
    for bit in reversed(upper_bits):
        half = len(words) // 2
        words = [Mux(bit, high, low) for low, high in zip(words[:half], words[half:], strict=True)]
    return words


class MarginArray(wiring.Component):
    """Add, compare and select, a step a clock, and store how much dearer each odd predecessor was.

    Equal to the forward pass of :class:`PathLists`, but that metrics wrap. Forcing the first K - 1
    decisions leads every survivor back to the state that they spell, whatever the metrics were. ::

        step ─► branch metrics ─► local copies ─► select, add and subtract ─► RAM ─► margins

    Members
    -------
    step : In
        See :class:`Shapes`. It never stalls.
    done : Out
        A strobe as a ``last`` step is stored.
    address, margins : In, Out
        A row, and :attr:`read_latency` clocks later its margins.
    state, metric : In, Out
        A state, and :attr:`metric_latency` clocks later its metric, while no step is under way.
    """

    read_latency = 1 + PipelinedRam.latency

    def __init__(self, shapes: Shapes) -> None:
        self._shapes, code = shapes, shapes.code
        self._branches = BranchMetrics(n=code.n, soft_bits=shapes.description.soft_bits)
        self.metric_latency = 1 + -(-code.memory // SELECT_BITS)
        super().__init__(
            {
                "step": In(shapes.step),
                "done": Out(1),
                "address": In(shapes.bank_bits + 1),
                "margins": Out(shapes.margins),
                "state": In(code.memory),
                "metric": Out(shapes.state_metric_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.branches = branches = self._branches
        m.submodules.ram = ram = PipelinedRam(self._shapes.margins, 1 << len(self.address))
        m.d.comb += branches.symbols.eq(self.step.symbols)
        priced = delayed(m, self.step, branches.latency, reset=True)
        margins, metrics = self._update(m, family_of(platform), priced)
        # The RAMs lie far apart. Without a register of their own they pull the loop's towards them.
        copied = delayed(m, priced, 2, reset=True)
        m.d.sync += [
            ram.write.eq(copied.valid & copied.stored),
            self.done.eq(copied.valid & copied.last),
        ]
        m.d.comb += [
            ram.write_address.eq(delayed(m, copied.address)),
            ram.write_word.eq(delayed(m, Cat(margins))),
            ram.read_address.eq(delayed(m, self.address)),
            self.margins.eq(ram.read_word),
        ]
        if self._shapes.bites:
            self._read_metric(m, metrics)
        return m

    def _update(
        self, m: Module, family: Family, step: data.View
    ) -> tuple[list[Value], list[Value]]:
        """Return each state's margin and metric, two clocks after ``step``.

        Both candidates are held, and the choice between them is made in the next step's adders.
        That keeps it out of the loop, which must close in one clock.
        """
        code, width = self._shapes.code, len(self.metric)
        held = [Signal(width, name=f"held{b}", reset_less=True) for b in range(2 * code.states)]
        odd_won = Signal(code.states, reset_less=True)
        metrics = [Mux(odd_won[s], held[2 * s + 1], held[2 * s]) for s in range(code.states)]

        # One register cannot reach the whole array in time, so each group has its own copies.
        control = {name: family.local_copies(m, step[name]) for name, _ in step.shape()}
        plus = [family.local_copies(m, metric) for metric in self._branches.plus]

        def candidate(branch: int, group: int) -> Value:
            word, before = int(code.branch_words[branch]), branch % code.states
            if not word:  # its branch metric is 0
                return metrics[before]
            choices = odd_won[before], held[2 * before], held[2 * before + 1]
            return family.select_add(m, *choices, plus[word](group))

        margins, margin_bits = [], self._shapes.margins.elem_shape.width
        for state in range(code.states):
            group = state // _STATES_A_GROUP
            even, odd, margin = (Signal(width, name=f"{n}{state}") for n in ("even", "odd", "by"))
            m.d.comb += [
                even.eq(candidate(2 * state, group)),
                odd.eq(candidate(2 * state + 1, group)),
                margin.eq(odd - even),
            ]
            bites = self._shapes.bites  # zero-tail frames start in state 0, and need no `clears`
            given, clears = (control[name](group) if bites else 0 for name in ("odd", "clears"))
            valid, forced = control["valid"](group), control["forced"](group)
            with m.If(valid):
                m.d.sync += [
                    odd_won[state].eq(Mux(forced, given, margin[-1])),
                    held[2 * state].eq(Mux(clears, 0, even)),
                    held[2 * state + 1].eq(Mux(clears, 0, odd)),
                ]
            margins.append(Cat(delayed(m, margin[: margin_bits - 1]), odd_won[state]))
        return margins, metrics

    def _read_metric(self, m: Module, metrics: list[Value]) -> None:
        """The metrics stand still, so they can be copied first and narrowed over several clocks."""
        words, state = [delayed(m, metric) for metric in metrics], delayed(m, self.state)
        while len(words) > 1:
            words = [delayed(m, word) for word in narrowed(words, state[-SELECT_BITS:])]
            state = delayed(m, state[:-SELECT_BITS])
        m.d.comb += self.metric.eq(words[0])
