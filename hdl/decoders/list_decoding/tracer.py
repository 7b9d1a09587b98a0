"""Walks back along one path of a list: its bits, its CRC, and its cheapest sidetrack."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.list_decoding.margins import SELECT_BITS, MarginArray, narrowed
from viterbium.hdl.decoders.list_decoding.shapes import Kind, Shapes
from viterbium.hdl.parts.pipeline import bundle, delayed
from viterbium.sim_model.codes.code import reverse_bits


class PathTracer(wiring.Component):
    """The walk of :meth:`PathList.extend`, a row a clock. It never stalls. ::

        count rows ─► margin RAM ─► follow the state ─┬─► CRC, backwards ─► passes
                                                      ├─► decided bits
                                                      └─► cheapest sidetrack ─► offer

    A path shares the rows above its sidetrack with its parent. So its walk begins at the
    sidetrack, from the state and the CRC register that the parent's walk had there.

    Members
    -------
    begin : In
        A strobe. The next four stand from then until the walk is over.
    path, top, bottom : In
        The path, its frame's top row, and the last row to visit.
    is_look : In
        The margins are those of a tail-biting frame's first look, so the path must bite to pass.
    repeats, taken : In
        The path was walked before: offer only sidetracks that come after ``taken`` in the list.
    row, margins : Out, In
        To and from the :class:`MarginArray`.
    decided : Out
        Each ``bit`` with its ``row``, if ``valid``; ``final`` at ``bottom``.
    checked, passes : Out
        A strobe after the walk, and with it whether the CRC holds.
    offered, offer : Out
        A later strobe, and from then the cheapest sidetrack; of equal ones, the highest.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes, row = shapes, shapes.row_bits
        self._rounds = -(-shapes.code.memory // SELECT_BITS)
        taken = {"metric": shapes.path["metric"].width, "row": row}
        super().__init__(
            {
                **dict.fromkeys(("begin", "is_look", "repeats"), In(1)),
                **dict.fromkeys(("top", "bottom"), In(row)),
                "path": In(shapes.path),
                "taken": In(data.StructLayout(taken)),
                "row": Out(row),
                "margins": In(shapes.margins),
                "decided": Out(data.StructLayout({"valid": 1, "bit": 1, "final": 1, "row": row})),
                **dict.fromkeys(("checked", "passes", "offered"), Out(1)),
                "offer": Out(shapes.path),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        is_root = delayed(m, self.path.kind == Kind.ROOT)
        asked = self._count_rows(m)
        visit, state, margin = self._follow(m, asked, is_root)
        register = self._check(m, visit, state, is_root)
        self._find_offer(m, visit, bundle(state=delayed(m, state), register=register), margin)
        m.d.comb += [
            self.decided.valid.eq(visit.valid & visit.is_bit),
            self.decided.bit.eq(state[0]),
            self.decided.final.eq(visit.final),
            self.decided.row.eq(visit.row),
        ]
        return m

    def _count_rows(self, m: Module) -> data.View:
        """Ask for a row a clock. Return what is known of each, a clock after it was asked for."""
        shapes, row, walking = self._shapes, self.row, Signal()
        m.d.sync += [row.eq(row - 1), walking.eq(walking & (row != self.bottom))]
        with m.If(self.begin):
            m.d.sync += row.eq(Mux(self.path.kind == Kind.ROOT, self.top, self.path.row))
            m.d.sync += walking.eq(1)
        depth = delayed(m, (self.top - row)[: len(row)])
        counted = bundle(
            valid=walking,
            first=delayed(m, self.begin, reset=True),
            final=row == self.bottom,
            is_bit=row >= shapes.head,
            row=row,
        )
        counted = delayed(m, counted, reset=True)
        return bundle(
            **{name: counted[name] for name, _ in counted.shape()},
            in_field=depth < shapes.crc.width,  # its bit is one of the CRC's own
            in_end=depth < shapes.head,  # its bit is one of a tail-biting frame's last state
        )

    def _follow(
        self, m: Module, asked: data.View, is_root: Value
    ) -> tuple[data.View, Value, Value]:
        """Return each row's facts with the state before its step, and the margin of its merge.

        The state picks a margin, whose sign makes the next state: a loop of one clock. But a step
        back only shifts the state up a bit, so its upper bits are known some clocks ahead, and the
        row can be narrowed over as many rounds.
        """
        memory, rounds, path = self._shapes.code.memory, self._rounds, self.path
        state = Signal(memory, reset_less=True)
        words = [margin.as_unsigned() for margin in self.margins]
        for ahead in reversed(range(rounds)):
            low = ahead * SELECT_BITS
            words = narrowed(words, state[low - ahead : min(low + SELECT_BITS, memory) - ahead])
            words = [delayed(m, word) for word in words] if ahead else words
        (margin,) = words

        # `arriving` is a clock ahead of the first round, and `nearly` a clock ahead of the last.
        arriving = delayed(m, asked, MarginArray.read_latency - 2, reset=True)
        nearly = delayed(m, arriving, rounds - 1, reset=True)
        # A tail-biting path ends in its start state, so those bits are given, not decided.
        is_free = nearly.valid & ~(nearly.in_end & ~self.is_look)
        flips = nearly.first & ~is_root
        deciding = delayed(m, bundle(is_free=is_free, flips=flips))
        given = Signal(len(path.start) + rounds - 1, reset_less=True)
        bit = Mux(deciding.is_free, margin[-1] ^ deciding.flips, given[-1:])
        m.d.sync += [state.eq(Cat(bit, state)), given.eq(given << 1)]
        with m.If(arriving.first):
            # The early rounds need the first state as it would have been that many steps before.
            first_state = Mux(is_root, 0, path.state)
            m.d.sync += Cat(given, state).eq(Cat(path.start, first_state))

        facts = {name: nearly[name] for name, _ in nearly.shape()}
        visit = delayed(m, bundle(**facts, branches=is_free & ~flips), 2, reset=True)
        return visit, state, delayed(m, margin).as_signed()

    def _check(self, m: Module, visit: data.View, state: Value, is_root: Value) -> Value:
        """Run the CRC backwards. Return its register as it was before each row's bit.

        The check bits load the register with the remainder that they claim. Each earlier bit then
        undoes a step of the division, and a good frame leaves the register at its ``init``.
        """
        shapes, crc, bit = self._shapes, self._shapes.crc, state[0]
        register = Signal(crc.width, reset_less=True)
        undone = Cat(register[1:] ^ Mux(register[0], crc.poly >> 1, 0), 0)[: crc.width - 1]
        loaded = Cat(register[1:], register[0] ^ bit)
        if crc.refin != crc.refout:
            loaded = Cat(register[-1] ^ bit, register[:-1])
        with m.If(visit.valid & visit.is_bit):
            m.d.sync += register.eq(Mux(visit.in_field, loaded, Cat(undone, register[0] ^ bit)))
        with m.If(delayed(m, self.begin)):
            xorout = reverse_bits(crc.xorout, crc.width) if crc.refout else crc.xorout
            m.d.sync += register.eq(Mux(is_root, xorout, self.path.register))

        is_valid = delayed(m, self.top >= shapes.head + crc.width - 1)  # it has a whole CRC
        if shapes.bites:
            end_state = Signal.like(state, reset_less=True)
            with m.If(visit.valid & visit.in_end):
                m.d.sync += end_state.eq(state)
            is_valid &= delayed(m, ~self.is_look | (state == end_state))
        m.d.sync += [
            self.checked.eq(delayed(m, visit.valid & visit.final, reset=True)),
            self.passes.eq((register == crc.init) & is_valid),
        ]
        return register

    def _find_offer(self, m: Module, visit: data.View, before: data.View, margin: Value) -> None:
        """Price each row's sidetrack, drop those that were taken, and keep the cheapest."""
        width, taken, offer = len(self.path.metric), self.taken, self.offer
        price = delayed(m, abs(margin)[:-1])
        metric = delayed(m, (self.path.metric + price)[:width])
        pricing = delayed(m, visit, reset=True)
        priced = delayed(m, pricing, reset=True)

        # Of equal metrics the lower row is later. Rows are compared early, to shorten the chain.
        is_lower = delayed(m, pricing.row < taken.row)
        is_later = Cat(is_lower, metric) > Cat(0, taken.metric)
        is_open = delayed(m, priced.branches & (~self.repeats | is_later))
        sifted, metric = delayed(m, priced, reset=True), delayed(m, metric)

        is_best = is_open & (metric < offer.metric)
        with m.If(priced.first):
            m.d.sync += offer.metric.eq(self._shapes.no_path)
        with m.Elif(is_best):
            m.d.sync += offer.metric.eq(metric)
        # The other fields follow a clock later, which spares the comparison their load.
        ranked, before = delayed(m, sifted, reset=True), delayed(m, before, 4)
        with m.If(delayed(m, is_best)):
            m.d.sync += [
                offer.row.eq(ranked.row),
                offer.state.eq(before.state),
                offer.register.eq(before.register),
            ]
        m.d.sync += self.offered.eq(ranked.valid & ranked.final)
        m.d.sync += [offer.kind.eq(Kind.SIDETRACK), offer.start.eq(self.path.start)]
