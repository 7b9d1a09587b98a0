"""The ranked search for many survivors: a path a clock, from block RAM."""

from collections.abc import Callable
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.search.ranked.rows import Rows
from viterbium.hdl.decoders.search.ranked.rule import Rule
from viterbium.hdl.decoders.search.ranked.selector import GATE_CLOCKS, Selector, gate
from viterbium.hdl.decoders.search.steps import (
    child_costs,
    flips,
    lowered,
    word_penalties,
    zero_word,
)
from viterbium.hdl.decoders.search.turns import history_bits, report_signature
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import bundle, delayed, fires

#: What children are compared by: a rule's ``rank`` or its ``cost``.
Measure = Callable[[data.View], Value]

#: The first stages, as the clocks from a row's address: the row, and which of its children survive.
_READ = Rows.latency
_GATED = _READ + GATE_CLOCKS
_EXTEND_CLOCKS, _LEAST_CLOCKS, _THRESHOLD_CLOCKS = 2, 4, 2
#: With more soft bits than this, the cutoff moves too far for the selector to guess it.
_FINEST_GUESSED = 5


class SerialEngine(wiring.Component):
    """Equal to the model's :class:`RankedSearch` or :class:`BoundedSearch`, as its ``rule`` says.

    ::

        ┌─► rows ─► gate ─┬─► child on 0: extend ─► merge ─┬─► bank 0, bank 1 ─┐
        │            ▲    └─► child on 1: extend ─► merge ─┴─► selector        │
        │            └───────────────── ticket ◄──────────────────┘            │
        └──────────────────────────────────────────────────────────────────────┘

    A *row* is a survivor with its two children. A turn is one *pass* over a frame's rows: the gate
    picks the children that survive, each becomes a new row, and the selector counts the new rows'
    children on their way into the RAM. Children on a 0 go to one bank and those on a 1 to the
    other, so the list stays in state order and paths that merge are neighbours.

    What the frame's next pass must know is its *ticket*. Up to ``frames`` frames can take turns,
    always in the same order, if their limits add up to no more than the rule's capacity. Where the
    selector has missed the cutoff, a *recount* passes the same rows by it again.

    Throughput: a pass takes a clock for each row, and one more. A frame's next pass starts
    :attr:`loop_clocks` after its last row. A step takes at most :attr:`step_clocks`.
    """

    closes = late = True
    i: stream.Interface

    def __init__(self, rule: Rule, *, frames: int = 1, label: ShapeLike = 0) -> None:
        self.rule, self._frames, code = rule, frames, rule.description.code
        row = data.StructLayout(
            {
                "stem": code.memory - 1,  # the state that its children have, but for their own bit
                "word": code.n,  # the zero_word of its child on a 0
                "parent": history_bits(rule.capacity),
                "children": data.ArrayLayout(rule.child, 2),
            }
        )
        first = {"word": int(code.words(0)), "children": [{"valid": 1, "tag": rule.first_tag}]}
        self._rows = Rows(row.const(first), rule.capacity)
        self._selectors = [self._selector(rule.rank, rule.fixed_limit)]
        if rule.leaders:
            self._selectors.append(self._selector(rule.cost, rule.leaders))

        # A leader's tag is known only after the gate. Any other path is extended beside the gate.
        self._extended = (_GATED if rule.leaders else _READ) + _EXTEND_CLOCKS
        self._merged = self._extended + 1
        self._concluded = (
            self._merged + Selector.latency + _THRESHOLD_CLOCKS * bool(rule.thresholds)
        )
        self.loop_clocks = self._concluded + 1 + 2 * (frames > 1)
        passes = max(selector.passes for selector in self._selectors)
        self.step_clocks = passes * (rule.capacity + self.loop_clocks)

        turns = rule.turns(label)
        self._ticket = data.StructLayout(
            {
                "extent": self._rows.extents,
                "plan": turns["plan"].shape,
                "least": 1 + rule.least_bits + rule.dooms,  # see _bid
                "cuts": data.StructLayout(
                    {f"cut{n}": s.layout for n, s in enumerate(self._selectors)}
                ),
            }
        )
        reports = report_signature(rule.capacity, label=label)
        super().__init__({"i": In(stream.Signature(turns)), "reports": Out(reports)})

    def _selector(self, measure: Measure, limit: int | None) -> Selector:
        rule = self.rule
        key_bits = len(_key(measure, Signal(rule.child), 0))
        return Selector(
            key_bits=key_bits,
            span_bits=key_bits if key_bits > rule.metric_bits + 1 else rule.key_bits + 1,
            capacity=rule.capacity,
            limit=limit,
            guesses=rule.description.soft_bits <= _FINEST_GUESSED,
            carry=self._carry,
        )

    def _carry(self, m: Module, value: Any, clocks: int) -> Any:
        """What belongs to a whole pass, ``clocks`` later. For a lone frame it stands still."""
        return delayed(m, value, clocks) if self._frames > 1 else value

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rows = rows = self._rows
        m.submodules += self._selectors
        ticket = stream.Signature(self._ticket).create()
        busy = Signal()
        # `now[stage]` is the turn, the ticket and the kind of the pass whose row is at that stage.
        now = [self._start_passes(m, ticket, busy)]
        while len(now) <= self._concluded:
            now.append(self._carry(m, now[-1], 1))

        kept, leads = self._gate(m, now[_READ])
        address = self._report(m, now, kept)
        costs = self._costs(m, now)
        merged = [
            self._merge(m, now, bit, *self._extend(m, now, bit, costs, address, kept, leads))
            for bit in (0, 1)
        ]
        begin, end = delayed(m, Cat(rows.o.begin, rows.o.end), self._merged - _READ, reset=True)
        stores = ~now[self._merged].recount & ~now[self._merged].turn.last
        m.d.comb += rows.new_list.eq(delayed(m, begin & stores))
        for written, row in zip(rows.written, merged, strict=True):
            m.d.sync += written.valid.eq(row.valid & stores)
            m.d.comb += written.payload.eq(delayed(m, row.payload))
        result = self._count(m, now, merged, begin)
        self._return_tickets(m, now, result, end, ticket, busy)
        return m

    def _start_passes(self, m: Module, ticket: stream.Interface, busy: Value) -> data.View:
        """Recount the oldest list if it needs that, and otherwise take the next turn."""
        rows, turn, oldest = self._rows, self.i.payload, ticket.payload
        settled = Cat(cut.settled for cut in _cuts(oldest)).all()
        recounts = ticket.valid & ~settled
        m.d.comb += [
            self.i.ready.eq(rows.idle & ~recounts & Mux(turn.opening, ~busy, ticket.valid)),
            ticket.ready.eq(rows.idle & (recounts | self.i.valid & ~turn.opening)),
            rows.start.eq(fires(self.i) | fires(ticket)),
            rows.oldest.eq(oldest.extent),
            rows.opening.eq(~recounts & turn.opening),
            rows.keep.eq(recounts),
        ]
        now = Signal(bundle(turn=turn, ticket=oldest, recount=recounts).shape(), reset_less=True)
        # Between passes of interleaved frames, nothing reads these, so they need not wait.
        with m.If(rows.idle if self._frames > 1 else rows.start):
            m.d.sync += [now.turn.eq(turn), now.ticket.eq(oldest), now.recount.eq(recounts)]
            with m.If(recounts):
                m.d.sync += [now.turn.plan.eq(oldest.plan), now.turn.last.eq(0)]
                m.d.sync += _cuts(now.ticket)[0].everyone.eq(1)
            with m.Elif(turn.opening):
                m.d.sync += now.ticket.least.eq(0)
                for cut in _cuts(now.ticket):
                    m.d.sync += [cut.cutoff.eq(0), cut.everyone.eq(1)]
        return now

    def _gate(self, m: Module, now: data.View) -> tuple[Value, Value]:
        """At ``_GATED``: which children of a row survive, and which are leaders."""
        rule, read = self.rule, self._rows.o
        valid = [read.valid & child.valid for child in read.row.children]
        if rule.dooms:
            drops = ~now.ticket.least[-1] & ~now.recount  # some child is not doomed
            valid = [
                v & ~(drops & c.demoted) for v, c in zip(valid, read.row.children, strict=True)
            ]
        passed = [
            gate(
                m, cut, read.begin, [(valid[b], _key(by, read.row.children[b], b)) for b in (0, 1)]
            )
            for cut, by in zip(_cuts(now.ticket), (rule.rank, rule.cost), strict=False)
        ]
        return passed[0], passed[-1]

    def _report(self, m: Module, now: list[data.View], kept: Value) -> Value:
        """Give each row to the survivor memory as it is read. Return its address there."""
        reports, survivor, read = self.reports, self.reports.survivors[0], self._rows.o
        address, visiting = Signal.like(reports.address), ~now[_READ].recount
        m.d.sync += address.eq(address + (read.valid & visiting))
        least, found = now[_READ].ticket.least, Signal(reset_less=True)
        children = enumerate(read.row.children)
        matches = Cat(self._bid(child.valid, child, bit) == least for bit, child in children)
        matched = delayed(m, read.valid & matches.any())
        m.d.sync += found.eq(~read.begin & (found | matched))
        flags = Cat(read.valid & visiting, read.end & visiting & ~now[_READ].turn.opening)
        m.d.comb += [
            Cat(reports.write, reports.close).eq(delayed(m, flags, GATE_CLOCKS, reset=True)),
            reports.address.eq(delayed(m, address, GATE_CLOCKS)),
            survivor.parent.eq(delayed(m, read.row.parent, GATE_CLOCKS)),
            survivor.bit.eq(delayed(m, read.bank, GATE_CLOCKS)),
            survivor.best.eq(delayed(m, matched & ~found)),
            survivor.next_bit.eq(now[_GATED].ticket.least[0]),
            reports.last.eq(now[_GATED].turn.last),
            reports.label.eq(now[_GATED].turn.label),
        ]
        both, ended = Cat(kept.xor(), kept.all()), delayed(m, read.end, GATE_CLOCKS)
        m.d.sync += reports.count.eq(Mux(ended, 0, reports.count + both))
        return address

    def _costs(self, m: Module, now: list[data.View]) -> data.View:
        """What each word adds to a metric, when the extension starts. In a recount, nothing."""
        penalties = word_penalties(m, now[0].turn.symbols)
        costs = lowered(m, penalties, self._offset(now[1]), cleared=now[1].recount)
        return self._carry(m, costs, self._extended - _EXTEND_CLOCKS - 2)

    def _bid(self, valid: Value, child: data.View, bit: int) -> Value:
        """A short key by which the best candidate is found. Its top bit rules ``child`` out."""
        bits, doomed = self.rule.least_bits, child.demoted[: self.rule.dooms]
        return Cat(Const(bit, 1), child.metric[:bits], doomed, ~valid | child.metric[bits:].any())

    def _offset(self, now: data.View) -> Value:
        """The best candidate's metric, from which the new metrics count."""
        return now.ticket.least[1 : 1 + self.rule.least_bits]

    def _extend(
        self,
        m: Module,
        now: list[data.View],
        bit: int,
        costs: data.View,
        address: Value,
        kept: Value,
        leads: Value,
    ) -> tuple[data.View, Value]:
        """At ``_extended``: the row that a row's child on ``bit`` makes, and if it survives."""
        rule, code, stage = self.rule, self.rule.description.code, self._extended - _EXTEND_CLOCKS
        row = delayed(m, self._rows.o.row, stage - _READ)
        child, stem = row.children[bit], delayed(m, Cat(row.stem[1:], Const(bit, 1)))
        word = row.word ^ bit * flips(code, code.memory - 1)
        branches = [delayed(m, cost) for cost in child_costs(code, word, costs)]
        tag = delayed(m, Cat(leads[bit], child.tag)[: rule.tag_bits] if rule.leaders else child.tag)
        children = rule.extend(m, now[stage + 1].turn, delayed(m, child.metric), tag, branches)
        demoted = delayed(m, child.demoted)
        # In a recount, a child stands for itself, on its own bit.
        with m.If(now[stage + 1].recount):
            m.d.sync += [children[bit].valid.eq(1), children[1 - bit].valid.eq(0)]
            m.d.sync += children[bit].demoted.eq(demoted)
        new_row = bundle(
            stem=delayed(m, stem),
            word=delayed(m, zero_word(code, Cat(stem, 0))),
            parent=delayed(m, address, self._extended - _READ),
            children=children,
        )
        return new_row, delayed(m, kept[bit], self._extended - _GATED, reset=True)

    def _merge(
        self, m: Module, now: list[data.View], bit: int, row: data.View, kept: Value
    ) -> stream.Interface:
        """Hold each new row until the next shows whether their children meet, and strike losers.

        A pass's rows come out from a clock after its first is at ``_merged``, until its end is.
        """
        newer = Signal(row.shape(), reset_less=True, name=f"newer{bit}")
        with m.If(kept):
            m.d.sync += newer.eq(row)
        pairs = zip(newer.children, row.children, strict=True)
        wins = delayed(m, Cat(self.rule.second_wins(*pair) for pair in pairs))
        same = delayed(m, (newer.stem == row.stem) & ~now[self._extended].recount)
        arrives = delayed(m, kept, reset=True)
        end = delayed(m, self._rows.o.end, self._merged - _READ, reset=True)

        held, holding = Signal.like(newer, reset_less=True, name=f"held{bit}"), Signal()
        out, meet = (
            stream.Signature(row.shape(), always_ready=True).create(),
            arrives & holding & same,
        )
        m.d.comb += [out.valid.eq(holding & (arrives | end)), out.payload.eq(held)]
        m.d.sync += holding.eq(arrives | holding & ~end)
        with m.If(arrives):
            m.d.sync += held.eq(newer)
        for child, (older, latest) in enumerate(zip(held.children, newer.children, strict=True)):
            m.d.comb += out.payload.children[child].valid.eq(older.valid & ~(meet & wins[child]))
            with m.If(arrives):
                m.d.sync += older.valid.eq(latest.valid & ~(meet & ~wins[child]))
        return out

    def _count(
        self, m: Module, now: list[data.View], merged: list[stream.Interface], begin: Value
    ) -> data.View:
        """At ``_concluded``, with a pass's end: its ticket."""
        rule, result = self.rule, Signal(self._ticket)
        candidates = [
            (row.valid & row.payload.children[bit].valid, row.payload.children[bit], bit)
            for bit in (0, 1)
            for row in merged
        ]
        limits = delayed(m, rule.limit(now[self._merged - 1].turn.plan)), rule.leaders
        for index, selector in enumerate(self._selectors):
            measure, cut = (rule.rank, rule.cost)[index], _cuts(now[1].ticket)[index]
            window = selector.next_window(m, cut, self._offset(now[0]) << 1, now[1].recount)
            m.d.comb += [
                selector.begin.eq(begin),
                selector.limit.eq(limits[index]),
                selector.window.eq(self._carry(m, window, self._merged - 2)),
                _cuts(result)[index].eq(selector.cut),
            ]
            for port, (valid, child, bit) in zip(selector.keys, candidates, strict=True):
                m.d.comb += [port.valid.eq(valid), port.key.eq(_key(measure, child, bit))]

        least = _least(m, [self._bid(*candidate) for candidate in candidates], begin)[:-1]
        wait = self._concluded - self._merged
        m.d.comb += [
            result.extent.eq(self._carry(m, self._rows.extent, wait - 2)),
            result.plan.eq(now[self._concluded].turn.plan),
            result.least.eq(self._carry(m, least, wait - _LEAST_CLOCKS)),
        ]
        if rule.thresholds:
            m.d.comb += _cuts(result)[0].eq(self._apply_threshold(m, now, least))
        return result

    def _apply_threshold(self, m: Module, now: list[data.View], least: Value) -> data.View:
        """Cut at the threshold instead, if that is lower. The exact cutoff then does not matter."""
        (selector,), stage = self._selectors, self._merged + _LEAST_CLOCKS
        beyond = look_up([t + 1 for t in self.rule.thresholds], now[stage - 1].turn.plan.attempt)
        metric = least[1 : 1 + self.rule.least_bits] + delayed(m, beyond)
        edge = delayed(m, metric, Selector.latency - _LEAST_CLOCKS) << 1
        lower = selector.cut.everyone | selector.bounded & (edge <= selector.cut.cutoff)
        cut = Signal(selector.layout, reset_less=True)
        m.d.sync += cut.eq(delayed(m, selector.cut))
        lower, edge = delayed(m, lower), delayed(m, edge)
        with m.If(lower):
            m.d.sync += [cut.cutoff.eq(edge), cut.ties.eq(0)]
            m.d.sync += [cut.everyone.eq(0), cut.settled.eq(1)]
        return cut

    def _return_tickets(
        self,
        m: Module,
        now: list[data.View],
        result: data.View,
        end: Value,
        ticket: stream.Interface,
        busy: Value,
    ) -> None:
        """Offer each ``result`` as a ticket: behind the other frames', or first after a recount."""
        almost = delayed(m, end, self._concluded - self._merged - 1, reset=True)
        with m.If(ticket.ready):
            m.d.sync += ticket.valid.eq(0)
        if self._frames == 1:
            m.d.comb += ticket.payload.eq(result)
            m.d.sync += busy.eq(self._rows.start | busy & ~almost)
            with m.If(almost):
                m.d.sync += ticket.valid.eq(~now[0].turn.last)
            return
        m.submodules.tickets = tickets = fifo.SyncFIFO(width=self._ticket.size, depth=self._frames)
        concluded, ended = delayed(m, almost, reset=True), now[self._concluded]
        recounting = Signal()
        m.d.comb += [
            tickets.w_data.eq(result),
            tickets.w_en.eq(concluded & ~ended.recount & ~ended.turn.last),
            tickets.r_en.eq(~ticket.valid & ~recounting),
        ]
        with m.If(tickets.r_en):
            m.d.sync += [ticket.valid.eq(tickets.r_rdy), ticket.payload.eq(tickets.r_data)]
        with m.If(fires(ticket)):
            m.d.sync += recounting.eq(self._rows.keep)
        with m.If(recounting):
            m.d.sync += ticket.payload.cuts.eq(result.cuts)
            with m.If(concluded & ended.recount):
                m.d.sync += [recounting.eq(0), ticket.valid.eq(1)]


def _cuts(ticket: data.View) -> list[data.View]:
    """The cut for the survivors, and any for the leaders."""
    return [ticket.cuts[name] for name, _ in ticket.cuts.shape()]


def _key(measure: Measure, child: data.View, bit: int) -> Value:
    """Of equal children, those on a 0 have the lower states, and so come first."""
    return Cat(Const(bit, 1), measure(child))


def _least(m: Module, keys: list[Value], begin: Value) -> Value:
    """``_LEAST_CLOCKS`` later: the least of the four ``keys`` of each clock since ``begin``."""
    keys = [delayed(m, key) for key in keys]
    while len(keys) > 1:
        keys = [delayed(m, Mux(b < a, b, a)) for a, b in zip(keys[::2], keys[1::2], strict=True)]
    least = Signal.like(keys[0], reset_less=True)
    with m.If(delayed(m, begin, _LEAST_CLOCKS - 1) | (keys[0] < least)):
        m.d.sync += least.eq(keys[0])
    return least
