"""The parallel Viterbi decoder, for a code that each frame chooses.

The array is wired for one code that has all the codes' generators. A frame's own code is what is
left when the others' symbols are erased, so choosing costs nothing in the add-compare-select loop.

A shorter code's generators tap the newest inputs. The array then makes each of that code's
decisions, with the same ties, but *lag* steps later, where lag is the difference in K. So the
traceback is that much deeper, and the frame is followed by that many more erased steps.
"""

from collections.abc import Sequence
from dataclasses import replace

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring

from viterbium.hdl.decoders.viterbi.metrics.acs import AcsArray, metric_width
from viterbium.hdl.decoders.viterbi.metrics.branch_metrics import BranchMetrics
from viterbium.hdl.decoders.viterbi.survivors.traceback import Traceback
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout, symbol_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import bundle, delayed, fires, streams
from viterbium.hdl.parts.ring import QUEUE_MARGIN
from viterbium.sim_model import Code, Description, InputError, Viterbi
from viterbium.sim_model.decoders.viterbi.frames import Schedule


def plain_viterbi(description: Description) -> Viterbi:
    """The description's decoder, if a :class:`SwitchedViterbi` can be that."""
    given = description.decoder
    if not isinstance(given, Viterbi):
        raise InputError(f"modes share a Viterbi array; drop `decoder='{given.name}'`")
    plain = vars(Viterbi(traceback=given.traceback, wrap=given.wrap))
    for name in (name for name, value in vars(given).items() if value != plain[name]):
        raise InputError(f"modes share the plain parallel Viterbi core; drop `{name}`")
    return given


class _SwitchedTraceback(Traceback):
    """A :class:`Traceback` with the depth and the block of schedule number ``choice``.

    ``choice`` stands from a clock with ``begin``, before a frame's first step, to its last step.
    """

    def __init__(
        self, code: Code, schedules: Sequence[Schedule], metrics: data.ArrayLayout
    ) -> None:
        self._blocks = [each.block for each in schedules]
        self._depths = [each.depth + code.memory - each.code.memory for each in schedules]
        super().__init__(replace(schedules[0], code=code, depth=max(self._depths)), metrics)
        self.choice, self.begin = Signal(range(len(schedules))), Signal()

    def _is_due(self, m: Module, seen: data.View) -> Value:
        firsts = [
            block + depth - 2 for block, depth in zip(self._blocks, self._depths, strict=True)
        ]
        later = look_up((block - 2 for block in self._blocks), self.choice)
        wait = Signal(signed(max(firsts).bit_length() + 1))
        with m.If(self.begin):
            m.d.sync += wait.eq(look_up(firsts, self.choice))
        with m.Elif(seen.step):
            m.d.sync += wait.eq(Mux(wait[-1], later, wait - 1))
        return wait[-1]

    def _notes(self) -> data.View:
        memory = self._schedule.code.memory
        run_up = look_up((depth + memory for depth in self._depths), self.choice)
        return bundle(
            run_up=run_up, following=Mux(self.last, 0, look_up(self._depths, self.choice))
        )

    def _lengths(self, block: data.View) -> tuple[Value, Value]:
        return block.notes.run_up, block.notes.following


class SwitchedViterbi(Core):
    """Decode each frame on one of ``schedules``, a step a clock, in an array for ``code``.

    Bit-exact with :func:`sim_model.decoders.viterbi.frames.decode_frames`. A frame needs a bit or
    more before any tail.

    Latency: at most :attr:`latency` clocks. Throughput: 1 step a clock, and at most K clocks more
    for each frame. No path is combinational.

    Members
    -------
    i : In(stream)
        ``symbols`` of ``code``, erased where the frame's own code has no such generator; ``last``;
        and with a frame's first step, the ``choice`` of its schedule.
    """

    latency: int
    bits_per_clock = 1

    def __init__(self, code: Code, schedules: Sequence[Schedule]) -> None:
        self._code, self._schedules, soft_bits = code, schedules, schedules[0].soft_bits
        self._branches = BranchMetrics(n=code.n, soft_bits=soft_bits)
        layout = self._branches.metrics_layout
        widths = (metric_width(each.code, soft_bits, best_state=False) for each in schedules)
        width = max(layout.elem_shape.width, *widths)
        self._acs = AcsArray(code, branch_metrics=layout, width=width)
        self._survivors = _SwitchedTraceback(code, schedules, self._acs.metrics.shape())
        parts = self._branches, self._acs, self._survivors
        self.latency = 2 + sum(part.latency for part in parts)  # the choice, and the input register
        self.capacity = self._survivors.depth - QUEUE_MARGIN
        symbols = data.ArrayLayout(symbol_layout(soft_bits), code.n)
        steps = data.StructLayout({"symbols": symbols, "last": 1, "choice": range(len(schedules))})
        super().__init__(streams(steps, bit_layout()))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.branches = branches = self._branches
        m.submodules.acs = acs = self._acs
        m.submodules.survivors = survivors = self._survivors
        wiring.connect(m, survivors.o, wiring.flipped(self.o))
        costed = delayed(m, self._admit(m), branches.latency, reset=True, name="costed")
        decided = delayed(m, costed, acs.latency, reset=True, name="decided")
        m.d.comb += [
            acs.valid.eq(costed.marks.step),
            acs.plus.eq(branches.plus),
            acs.minus.eq(branches.minus),
            acs.from_even.eq(costed.marks.from_even),
            survivors.begin.eq(decided.marks.begin),
            survivors.choice.eq(decided.choice),
            survivors.step.eq(decided.marks.is_stored),
            survivors.last.eq(decided.marks.last),
            survivors.decisions.eq(acs.decisions),
        ]
        return m

    def _admit(self, m: Module) -> data.View:
        """Feed the branch metric unit, and return what travels beside its input.

        Erased steps make every frame's tail up to K - 1. If any code starts from equal metrics,
        further ones that are not stored make K - 1 erased steps in all, which leaves them so.
        """
        memory, schedules, given = self._code.memory, self._schedules, self.i.payload
        symbols = Signal.like(given.symbols, reset_less=True)
        m.d.comb += self._branches.symbols.eq(symbols)
        m.d.sync += symbols.eq(given.symbols)
        # Each has a 1 for every step that is left of its kind, shifting down.
        opening, erased, stored = (Signal(memory, name=n) for n in ("opening", "erased", "stored"))
        choice, in_frame, ready = Signal.like(given.choice), Signal(), Signal()
        tails = [(1 << memory - each.code.memory * each.has_tail) - 1 for each in schedules]
        tail = Signal(memory)  # the frame's erased steps that are stored
        is_idle, ends = ~in_frame & ~erased[0], fires(self.i) & given.last
        step, goes_on = fires(self.i) | erased[0], (in_frame | is_idle & self.i.valid) & ~ends
        m.d.comb += self.i.ready.eq(ready)
        m.d.sync += [in_frame.eq(goes_on), ready.eq(goes_on & self._survivors.room)]
        with m.If(is_idle):
            openings = (((1 << memory) - 1) * each.known_start for each in schedules)
            m.d.sync += [choice.eq(given.choice), opening.eq(look_up(openings, given.choice))]
            m.d.sync += tail.eq(look_up(tails, given.choice))
        with m.Elif(step):
            m.d.sync += opening.eq(opening >> 1)
        levels = not all(each.known_start for each in schedules)
        m.d.sync += erased.eq(Mux(ends, -1 if levels else tail, erased >> 1))
        m.d.sync += stored.eq(Mux(ends, tail, stored >> 1))
        with m.If(erased[0]):
            m.d.sync += [symbol.erased.eq(1) for symbol in symbols]
        marks = bundle(
            begin=is_idle,
            step=step,
            from_even=opening[0],
            is_stored=fires(self.i) | stored[0],
            last=ends & ~tail[0] | stored[0] & ~stored[1],
        )
        return bundle(marks=delayed(m, marks, reset=True, name="admitted"), choice=choice)
