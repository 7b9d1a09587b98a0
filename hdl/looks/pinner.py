"""From a frame's known errors and its stored symbols to the steps of a further look."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.codes.encoder import branch_word
from viterbium.hdl.looks.store import SymbolStore
from viterbium.hdl.parts.pipeline import SkidBuffer, bundle, delayed, link, staged
from viterbium.sim_model.looks.look import POLARITY_STEPS, Look
from viterbium.sim_model.sync.watch import END_BYTES, NEXT_BITS, Next

#: A byte of errors, top bit first. If it only ``checks``, its frame gives no steps.
ERROR_BYTE = data.StructLayout({"data": 8, "known": 1, "checks": 1, "last": 1})
#: From a step to a score that includes it: the terms, their sum, and the score.
_SCORE_CLOCKS = 3


class Pinner(wiring.Component):
    """Equal to :meth:`Look.pinned` and :meth:`Look.next_word`; with no ``look``, a replay. ::

        i ─► bits ─► encode ─► polarity ─► surest levels, or ─► o
        store ─► symbols ───────────┴────────────┘

    A frame's bytes must follow each other with no gap, and two frames must not. The frame starts at
    step ``lead`` of the store, and has at most ``run`` known bits in a row.

    Latency: under 20 clocks. Throughput: 1 step a clock. It stands still while ``o`` stalls.

    Members
    -------
    next_word : Out
        Valid once the last of a frame's bytes has been taken.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(self, look: Look | None, store: SymbolStore, *, lead: int, run: int) -> None:
        self._look, self._store, self._lead, self._run = look, store, lead, run
        streams = {"i": In(stream.Signature(ERROR_BYTE)), "o": Out(store.i.signature)}
        super().__init__(streams | {"next_word": Out(NEXT_BITS)})

    def elaborate(self, platform: object) -> Module:
        m, store = Module(), self._store
        m.submodules.buffer = buffer = SkidBuffer(self.o.payload.shape())
        link(m, buffer.o, self.o)
        m.d.comb += store.advance.eq(buffer.i.ready)
        with m.If(buffer.i.ready):
            bit = self._bits(m)
            if self._look:
                step, symbols = self._pin(m, self._look, self._encode(m, self._look, bit))
            else:
                step, symbols = staged(m, bit, store.latency - 1), store.symbols
            m.d.comb += [
                buffer.i.valid.eq(step.valid & ~step.checks),
                buffer.i.payload.symbols.eq(symbols),
                buffer.i.payload.last.eq(step.last),
            ]
        return m

    def _bits(self, m: Module) -> data.View:
        """Ask the store for a step, and return its bit a clock later. Zeros make any tail."""
        byte, address = self.i.payload, Signal.like(self._store.address, init=self._lead)
        ends = self.i.valid & byte.last & address[:3].all()
        m.d.comb += [self._store.address.eq(address), self.i.ready.eq(address[:3].all())]
        m.d.sync += address.eq(Mux(self.i.valid & ~ends, address + 1, self._lead))
        tail_steps = self._look.description.tail if self._look else 0
        tail = Signal(tail_steps + 2)  # a 1 for each step that is left, shifting down
        m.d.sync += tail.eq(Mux(ends & ~byte.checks, (1 << tail_steps) - 1, tail >> 1))
        bit = bundle(
            valid=self.i.valid | tail[0],
            error=self.i.valid & byte.data[::-1].bit_select(address[:3], 1),
            known=byte.known,
            closes=byte.last | tail[0],
            checks=self.i.valid & byte.checks,
            last=tail[0] & ~tail[1] if tail_steps else ends,
        )
        return staged(m, bit, name="bit")

    def _encode(self, m: Module, look: Look, bit: data.View) -> data.View:
        """Two clocks later, beside its symbols: each step's ``coded`` bits, and where it lies."""
        code = look.description.code
        line, known = Signal(code.constraint_length), Signal(look.span)
        opening = Signal(code.constraint_length, init=-1)  # all 1 before the first step
        newest = bit.error ^ line[-1] if look.is_differential else bit.error
        m.d.sync += [
            line.eq(Mux(bit.valid, Cat(line[1:], newest), 0)),
            known.eq(Cat(known[1:], bit.known)),
            opening.eq(Mux(bit.valid, opening >> 1, -1)),
        ]
        bit = staged(m, bit)
        is_inside = ~opening[0] & ~bit.closes
        step = bundle(
            **{name: bit[name] for name in ("valid", "checks", "last")},
            coded=branch_word(code, line),
            is_first=opening[-2] & bit.valid,
            is_inside=is_inside,
            is_weighed=bit.valid & (is_inside if look.wraps else ~bit.closes),
            is_fixed=is_inside & known.all(),
        )
        return staged(m, step, name="step")

    def _pin(self, m: Module, look: Look, step: data.View) -> tuple[data.View, Value]:
        """The step some clocks later, and the symbols to give for it."""
        symbols, inverted = self._store.symbols, look.inverted.tolist()
        differs = [coded ^ sign for coded, sign in zip(step.coded, inverted, strict=True)]
        against = [
            delayed(m, Mux(differ & step.is_weighed & ~symbol.erased, _value(symbol.level), 0))
            for differ, symbol in zip(differs, symbols, strict=True)
        ]
        weights = [(2 * each + Mux(each < 0, each, 0))[: len(each) + 2] for each in against]
        is_first = delayed(m, step.is_first)
        is_explained = _is_below_zero(m, [w.as_signed() for w in weights], is_first, 8 * END_BYTES)
        has_evidence = Signal(reset_less=True)  # a value is odd, unless it is left out
        m.d.sync += has_evidence.eq(has_evidence & ~is_first | Cat(x[0] for x in against).any())
        doubt = Mux(has_evidence, Next.LATE, Next.UNSEEN)
        m.d.sync += self.next_word.eq(Mux(is_explained, Next.IN_PLACE, doubt))

        coded = step.coded
        if look.is_differential:
            votes = [
                Mux(step.is_fixed & ~each.erased, _value(each.level ^ _spread(differ, each)), 0)
                for differ, each, odd in zip(differs, symbols, look.follows_polarity, strict=True)
                if odd
            ]
            restarts = step.is_first | step.is_fixed & ~delayed(m, step.is_fixed)
            is_complement = _is_below_zero(m, votes, restarts, self._run)
            wait = _SCORE_CLOCKS + POLARITY_STEPS
            step, symbols = staged(m, step, wait), delayed(m, symbols, wait)
            coded = step.coded ^ Mux(is_complement, Cat(*look.follows_polarity.tolist()), 0)
        is_heard = step.is_inside & ~step.is_fixed
        given = (
            Mux(is_heard, Cat(each.level if sign else ~each.level, each.erased), _spread(bit, each))
            for each, sign, bit in zip(symbols, inverted, coded, strict=True)
        )
        return step, Cat(given)


def _spread(bit: Value, symbol: data.View) -> Value:
    return bit.replicate(len(symbol.level))


def _value(level: Value) -> Value:
    """Twice its distance from the middle."""
    return Cat(1, level[:-1], ~level[-1]).as_signed()


def _is_below_zero(m: Module, terms: Sequence[Value], restarts: Value, steps: int) -> Value:
    """The sign of all ``terms`` from the last step that ``restarts``, of up to ``steps``."""
    total = delayed(m, Value.cast(sum(delayed(m, term, name="term") for term in terms)), name="sum")
    bound = steps * len(terms) << max(map(len, terms), default=1) - 1
    score = Signal(range(-bound - 1, bound), reset_less=True)
    m.d.sync += score.eq(Mux(delayed(m, restarts, _SCORE_CLOCKS - 1), 0, score) + total)
    return score[-1]
