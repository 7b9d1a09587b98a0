"""How an engine is given its work, and how it reports.

An engine works in *turns*. In each, it takes one frame forward by a step. An engine that ``closes``
learns which paths survived a step only in the next turn, so it needs one more turn for each frame.
"""

from amaranth.hdl import Cat, Module, ShapeLike, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.layouts import step_layout
from viterbium.hdl.parts.pipeline import Streaming, buffer_before, bundle, fires, streams
from viterbium.sim_model import Description


def marked_layout(description: Description, marks: ShapeLike) -> data.StructLayout:
    """A step, with the ``marks`` that a rule has put on it."""
    return data.StructLayout({**step_layout(description).members, "marks": marks})


def turn_layout(
    description: Description, *, marks: ShapeLike = 0, attempt: ShapeLike = 0, label: ShapeLike = 0
) -> data.StructLayout:
    """One turn. ``opening`` and ``last`` mark a frame's first and final one.

    ``plan`` is all that decides how many paths may survive. The engine only repeats ``label`` in
    its report.
    """
    return data.StructLayout(
        {
            "symbols": step_layout(description)["symbols"].shape,
            "plan": data.StructLayout({"marks": marks, "attempt": attempt}),
            "in_tail": 1,
            "opening": 1,
            "last": 1,
            "label": label,
        }
    )


def history_bits(capacity: int) -> int:
    """The width of an address in a ring that holds two steps of ``capacity`` survivors."""
    return ceil_log2(capacity) + 1


def report_signature(capacity: int, *, lanes: int = 1, label: ShapeLike = 0) -> wiring.Signature:
    """How an engine reports each step's survivors, ``lanes`` at a time.

    Members
    -------
    write, address, survivors : Out
        The survivors that take ``address`` and the addresses after it. Each names its ``parent``
        by such an address, and adds ``bit`` to it. ``best`` marks the step's best. An engine that
        reports a step late marks that path's parent instead, and gives its ``next_bit``.
    close, last, count, label : Out
        With the step's final write or after it: whether the frame ends, the survivors to count,
        and the turn's label.
    """
    address = history_bits(capacity)
    survivor = data.StructLayout({"parent": address, "bit": 1, "best": 1, "next_bit": 1})
    return wiring.Signature(
        {
            "write": Out(1),
            "address": Out(address),
            "survivors": Out(data.ArrayLayout(survivor, lanes)),
            "close": Out(1),
            "last": Out(1),
            "count": Out(range(2 * capacity + 1)),
            "label": Out(label),
        }
    )


class Feeder(Streaming):
    """Make turns of one frame after another, which may be of any length above ``tail``.

    Latency: ``tail + 1`` steps, as a step waits until it is known whether it is in the tail.
    """

    def __init__(self, description: Description, *, marks: ShapeLike, closes: bool) -> None:
        self._tail, self._closes = description.tail, closes
        super().__init__(
            streams(marked_layout(description, marks), turn_layout(description, marks=marks))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        turns = buffer_before(m, self.o)
        steps, in_tail = self._hold_back(m) if self._tail else (self.i, Signal())
        turn, opening, closing = turns.payload, Signal(init=1), Signal()
        m.d.comb += [
            turns.valid.eq(steps.valid | closing),
            steps.ready.eq(turns.ready & ~closing),
            turn.symbols.eq(steps.payload.symbols),
            turn.plan.marks.eq(steps.payload.marks),
            turn.in_tail.eq(in_tail),
            turn.opening.eq(opening),
            turn.last.eq(closing if self._closes else steps.payload.last),
        ]
        with m.If(fires(turns)):
            m.d.sync += opening.eq(turn.last)
            m.d.sync += closing.eq(self._closes & ~closing & steps.payload.last)
        return m

    def _hold_back(self, m: Module) -> tuple[stream.Interface, Signal]:
        """Pass the steps through a line of ``tail``. What it holds at the end is the tail."""
        late = stream.Signature(self.i.payload.shape()).create()
        step = bundle(symbols=self.i.payload.symbols, marks=self.i.payload.marks)
        line = Signal(data.ArrayLayout(step.shape(), self._tail), reset_less=True)
        filled, draining = Signal(self._tail), Signal()
        m.d.comb += [
            self.i.ready.eq(late.ready & ~draining),
            late.valid.eq(draining | self.i.valid & filled[0]),
            late.payload.symbols.eq(line[0].symbols),
            late.payload.marks.eq(line[0].marks),
            late.payload.last.eq(draining & ~filled[1]),
        ]
        with m.If(late.ready & (draining | self.i.valid)):
            m.d.sync += [
                line.eq(Cat(line[1:], step)),
                filled.eq(Cat(filled[1:], ~draining)),
                draining.eq(fires(self.i) & self.i.payload.last | draining & filled[1]),
            ]
        return late, draining
