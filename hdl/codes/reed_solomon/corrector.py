"""Finding the errors of one codeword."""

from collections.abc import Sequence
from functools import reduce
from operator import xor

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.codes.reed_solomon.arithmetic import PRODUCT_CLOCKS, products, rebased, scaled
from viterbium.hdl.codes.reed_solomon.eraser import Eraser
from viterbium.hdl.codes.reed_solomon.solver import SHORTEST_LAP, Solver
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import delayed
from viterbium.sim_model.codes.galois import ORDER
from viterbium.sim_model.codes.reed_solomon import ReedSolomonCode
from viterbium.sim_model.looks.erasures import Try

#: Clocks from the cells to an error: their sums, two products, and the change of basis.
_FORNEY_CLOCKS = 1 + 2 * PRODUCT_CLOCKS + 1
#: The clocks by which the solver starts later if it needs the eraser's first place.
_ERASER_CLOCKS = Eraser.latency - 2


class Corrector(wiring.Component):
    """Take a word of up to ``longest`` bytes, and give what must be added to each. ::

        byte ─► cells ─► solver ─► the same cells ─► roots and Forney's formula ─► error

    In each step, cell j is multiplied by beta to the ``first_root + j``. With each byte added, that
    is Horner's rule for the syndromes. Loaded with the solver's terms, the same steps are Chien's
    search. The extra power of beta in every cell moves no root, and one factor takes it out of the
    errors' values.

    Members
    -------
    left_out : In
        The bytes by which the word is shorter than 255.
    takes, byte, is_last : In
        The word, a byte in each clock with no gap. The next may start after ``done``.
    attempt, sureness, erased : In, In, Out
        If it has several ``tries``: which one to make, from 2 clocks before the word until
        ``done``; with each byte, how sure that is; and the number of bytes that the try erases.
    gives, error : Out
        Later, a byte in each clock.
    done, is_good, count : Out
        After those: whether the errors are to be believed, and how many there are. Both hold.
    """

    def __init__(
        self, code: ReedSolomonCode, longest: int, tries: Sequence[Try] = (), terms: int = 2
    ) -> None:
        self._code, self._tries = code, tries
        self._reach, most = (
            max(map(sum, tries), default=code.reach),
            tries[-1].erased if tries else 0,
        )
        self._solver = Solver(code, self._reach, most, terms)
        self._eraser = eraser = Eraser(code, most) if most else None
        self._wait = _ERASER_CLOCKS if eraser else 0
        #: From the first byte to ``done``.
        self.clocks = longest + 1 + self._wait + self._solver.clocks + ORDER + 1 + _FORNEY_CLOCKS
        inputs = {"left_out": In(8), "takes": In(1), "byte": In(8), "is_last": In(1)}
        inputs["attempt"] = In(range(len(tries) or 1))
        inputs["sureness"] = In(len(eraser.sureness) if eraser else 0)
        outputs = dict.fromkeys(("gives", "done", "is_good"), Out(1)) | {"error": Out(8)}
        counts = {"count": Out(range(self._reach + 1)), "erased": Out(range(most + 1))}
        super().__init__(inputs | outputs | counts)

    def elaborate(self, platform: object) -> Module:
        m, code = Module(), self._code
        m.submodules.solver = solver = self._solver
        element = delayed(
            m, Mux(self.takes, rebased(self.byte, code.as_element), 0), name="element"
        )
        # Step i of the search looks at place i - 1 of an unshortened word.
        searching, step, in_word = Signal(), Signal(range(ORDER)), Signal()
        goes_on = searching & (step != ORDER - 1) | solver.done
        m.d.sync += [
            solver.start.eq(delayed(m, self.takes & self.is_last, self._wait, reset=True)),
            searching.eq(goes_on),
            step.eq(Mux(searching, step + 1, 0)),
            in_word.eq(searching & (in_word | (step == self.left_out))),
        ]

        cells = self._cells(m, element, goes_on)
        is_root = self._forney(m, cells, searching) & (counts := delayed(m, in_word, 2, reset=True))
        m.d.comb += self.gives.eq(delayed(m, in_word, _FORNEY_CLOCKS, reset=True))
        m.d.sync += self.done.eq(delayed(m, self.gives, reset=True) & ~self.gives)
        self._judge(m, is_root, counts)
        return m

    def _cells(self, m: Module, element: Value, searches: Value) -> list[Signal]:
        """Those of the search. Before that, they sum the word's elements to its syndromes."""
        solver = self._solver
        cells = [Signal(8, name=f"cell{j}") for j in range(2 * self._reach + 2)]
        m.d.comb += solver.given.eq(Cat(cells))
        steps = delayed(m, self.takes | searches, reset=True, name="steps")
        with m.If(self.done):
            m.d.sync += Cat(cells).eq(0)
        with m.Elif(solver.shifts):
            m.d.sync += Cat(cells).eq(Cat(cells[solver.terms :], solver.result))
        with m.Elif(steps):
            self._step(m, cells[:-1], element)
        return cells

    def _step(self, m: Module, cells: list[Signal], element: Value | int) -> None:
        code = self._code
        for j, cell in enumerate(cells):
            product = scaled(code.field, cell, int(code.beta(code.first_root + j)))
            m.d.sync += cell.eq(product ^ element if j < code.parity else product)

    def _judge(self, m: Module, is_root: Value, counts: Value) -> None:
        """Drive ``is_good`` and ``count``. There is an ``is_root`` only while it ``counts``."""
        if self._eraser:
            is_root = self._erase(m, self._eraser, is_root)
        else:
            slack = self._solver.slack
            is_found = delayed(m, 2 * self.count + slack == self._code.parity)
            m.d.comb += self.is_good.eq(is_found & (slack >= 0))
        m.d.sync += self.count.eq(Mux(self._solver.start, 0, self.count + is_root))

    def _erase(self, m: Module, eraser: Eraser, is_root: Value) -> Value:
        """Drive ``is_good``, and return when a byte changes: an erased one may have been right."""
        solver, parity, tries = self._solver, self._code.parity, self._tries
        m.submodules.eraser = eraser
        m.d.comb += [
            *(getattr(eraser, k).eq(getattr(self, k)) for k in ("left_out", "takes", "sureness")),
            eraser.next.eq(solver.next),
            solver.locator.eq(eraser.locator),
            solver.erased.eq(self.erased),
        ]
        roots = Signal.like(self.count)
        least_slack = look_up(
            (parity - each.erased - 2 * each.errors for each in tries), self.attempt
        )
        is_safe = delayed(m, solver.slack >= delayed(m, least_slack), name="is_safe")
        due = delayed(m, parity + self.erased - solver.slack, name="due")
        m.d.sync += [
            self.erased.eq(look_up((each.erased for each in tries), self.attempt)),
            roots.eq(Mux(solver.start, 0, roots + is_root)),
            self.is_good.eq(is_safe & (2 * roots == due)),
        ]
        return delayed(m, self.gives & self.error.any(), name="changes")

    def _forney(self, m: Module, cells: list[Signal], searching: Value) -> Value:
        """Drive ``error``, and return, 2 clocks after the cells, whether they hold a root."""
        code, field, t = self._code, self._code.field, self._reach
        evaluator, even, odd = (
            delayed(m, reduce(xor, terms), name=name)
            for name, terms in (
                ("evaluator", cells[:t]),
                ("even", cells[t:-1:2]),
                ("odd", cells[t + 1 : -1 : 2]),
            )
        )
        # An error is x ** (first_root + parity + t) * evaluator / odd, at x = beta ** step.
        factor, growth = Signal(8), int(code.beta(code.first_root + code.parity + t))
        m.d.sync += factor.eq(Mux(delayed(m, searching), scaled(field, factor, growth), 1))
        inverses = field.inverse(range(256)).tolist()
        m.submodules.inverses = rom = memory.Memory(shape=8, depth=256, init=inverses)
        reader = rom.read_port()
        m.d.comb += reader.addr.eq(odd)
        inverse = delayed(m, reader.data, PRODUCT_CLOCKS - 1, name="inverse")
        value = products(m, field, (products(m, field, (evaluator, factor)), inverse))
        is_root = delayed(m, even == odd, name="is_root")
        is_wrong = delayed(m, is_root, 2 * PRODUCT_CLOCKS - 1)
        m.d.sync += self.error.eq(Mux(is_wrong, rebased(value, code.as_sent), 0))
        return is_root


class OverlappingCorrector(Corrector):
    """Works on three words at once: the syndromes of one, the solution of one, and a search.

    A word may start :attr:`period` clocks after the one before.
    """

    def __init__(self, code: ReedSolomonCode, longest: int) -> None:
        lap = max(SHORTEST_LAP, ORDER // code.parity)
        super().__init__(code, longest, terms=max(2, (code.parity + code.reach) // lap + 1))
        solver = self._solver
        self.period = max(longest + solver.lap, ORDER + solver.groups + 2, solver.clocks + 1)

    def _cells(self, m: Module, element: Value, searches: Value) -> list[Signal]:
        solver, terms = self._solver, self._solver.terms
        syndromes = [Signal(8, name=f"syndrome{j}") for j in range(self._code.parity)]
        m.d.comb += solver.given.eq(Cat(syndromes))
        with m.If(delayed(m, self.takes, reset=True, name="sums")):
            self._step(m, syndromes, element)
        with m.Elif(solver.shifts & ~solver.gives):
            m.d.sync += Cat(syndromes).eq(Cat(syndromes[terms:]))

        # These step whenever they do not shift, as only a search reads them.
        cells = [Signal(8, name=f"cell{j}", reset_less=True) for j in range(solver.groups * terms)]
        with m.If(solver.gives):
            m.d.sync += Cat(cells).eq(Cat(cells[terms:], solver.result))
        with m.Else():
            self._step(m, cells, 0)
        return [*cells[: 2 * self._reach + 1], Signal(8)]

    def _judge(self, m: Module, is_root: Value, counts: Value) -> None:
        with m.If(self._solver.done):
            slack = delayed(m, self._solver.slack, name="slack")
        roots = Signal.like(self.count)
        m.d.sync += roots.eq(Mux(counts, roots + is_root, 0))
        with m.If(delayed(m, counts, reset=True) & ~counts):
            is_found = 2 * roots + slack == self._code.parity
            m.d.sync += [self.count.eq(roots), self.is_good.eq(is_found & (slack >= 0))]
