"""What sets one ranked search apart from another, whichever engine runs it."""

from typing import ClassVar, NamedTuple

from amaranth.hdl import Cat, Const, Module, ShapeLike, Signal, Value
from amaranth.lib import data, stream
from amaranth.utils import ceil_log2

from viterbium.hdl.decoders.search.steps import dearest_branch
from viterbium.hdl.decoders.search.turns import turn_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.sim_model import Description


class Verdict(NamedTuple):
    """What a rule makes of one child."""

    allowed: Value
    #: Ranks below every child that is not.
    demoted: Value
    tag: Value


class Rule:
    """The M-algorithm's rule: any child is allowed, but only a 0 in the tail.

    A candidate's metric counts from the best of the step before. The best path of ``d`` steps ago
    has ``2**d`` descendants, so no survivor costs over ``ceil_log2(capacity)`` branches more.

    Parameters
    ----------
    limits
        For each attempt, the most survivors.
    thresholds
        For each attempt, how far a survivor may be above the best.
    slack
        Branches by which a rule lets the metrics spread further.

    Attributes
    ----------
    metric_bits, key_bits
        Enough for any candidate, and for any that has to be told from a worse one.
    marks
        What :meth:`mark` adds to each step.
    tag_bits, first_tag
        What a path carries besides its state and metric.
    demotes, dooms
        Whether a child may be demoted; and whether it then also loses any merge, and is dropped
        unless every candidate is demoted.
    leaders
        If not 0, the tags of this many best survivors have a 1 shifted in, and the others' a 0.
    """

    marks: ClassVar[ShapeLike] = 0
    tag_bits, first_tag = 0, 0
    demotes = dooms = False
    leaders = 0

    def __init__(
        self,
        description: Description,
        limits: list[int],
        *,
        thresholds: list[int] | None = None,
        slack: int = 0,
    ) -> None:
        self.description, self.limits, self.capacity = description, limits, max(limits)
        branches, dearest = max(2, ceil_log2(self.capacity)) + slack, dearest_branch(description)
        self.key_bits = (branches * dearest + 1).bit_length()
        self.metric_bits = ((branches + description.tail + 1) * dearest).bit_length()
        highest = (1 << self.metric_bits) - 1
        self.thresholds = [min(threshold, highest) for threshold in thresholds or ()]
        #: Enough for the best candidate's metric.
        self.least_bits = self.key_bits if self.dooms else dearest.bit_length()

    @property
    def child(self) -> data.StructLayout:
        """A candidate, without its state."""
        fields = {"metric": self.metric_bits, "demoted": int(self.demotes), "tag": self.tag_bits}
        return data.StructLayout({"valid": 1, **fields})

    @property
    def fixed_limit(self) -> int | None:
        """The limit, if every step has the same."""
        return self.capacity if min(self.limits) == self.capacity else None

    def turns(self, label: ShapeLike) -> data.StructLayout:
        """What an engine takes."""
        attempt = range(len(self.limits))
        return turn_layout(self.description, marks=self.marks, attempt=attempt, label=label)

    def mark(self, m: Module, steps: stream.Interface) -> stream.Interface:
        """Return a frame's steps with their ``marks``."""
        return steps

    def limit(self, plan: data.View) -> Value:
        """The most paths that survive a turn with ``plan``."""
        return look_up(self.limits, plan.attempt)

    def judge(self, turn: data.View, tag: Value, bit: int) -> Verdict:
        """Judge the child that ``bit`` makes of a path with ``tag``."""
        return Verdict(~turn.in_tail if bit else Const(1), Const(0), tag)

    def rank(self, child: data.View) -> Value:
        """What survivors are chosen by."""
        return Cat(child.metric, child.demoted)

    def cost(self, child: data.View) -> Value:
        """What merges are settled by, and the best path and the leaders chosen by."""
        return self.rank(child) if self.dooms else child.metric

    def extend(
        self, m: Module, turn: data.View, metric: Value, tag: Value, costs: list[Value]
    ) -> data.View:
        """A clock later: the two children of a path, whose branches have ``costs``."""
        children = Signal(data.ArrayLayout(self.child, 2), reset_less=True)
        for bit, (child, cost) in enumerate(zip(children, costs, strict=True)):
            verdict = self.judge(turn, tag, bit)
            m.d.sync += [
                child.valid.eq(verdict.allowed),
                child.metric.eq(metric + cost),
                child.demoted.eq(verdict.demoted),
                child.tag.eq(verdict.tag),
            ]
        return children

    def second_wins(self, first: data.View, second: data.View) -> Value:
        """Which of two children into one state survives. ``first`` is from the lower state."""
        first_key, second_key = (Cat(self.cost(each), ~each.valid) for each in (first, second))
        return second_key < first_key


class AncestorRule(Rule):
    """Equal to :class:`sim_model.decoders.search.ranked.AncestorSearch`."""

    demotes = True

    def __init__(self, description: Description, limit: int, ancestor: tuple[int, int]) -> None:
        protected, self.tag_bits = ancestor
        self.leaders = protected >> self.tag_bits
        super().__init__(description, [limit], slack=self.tag_bits)

    def judge(self, turn: data.View, tag: Value, bit: int) -> Verdict:
        return super().judge(turn, tag, bit)._replace(demoted=~tag[-1])
