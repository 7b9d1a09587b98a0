"""The best match of a sync word at each place of a stream."""

from functools import cache

import numpy as np
from amaranth.hdl import Cat, Const, EnableInserter, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.utils import ceil_log2, exact_log2

from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.lockstep import delayed_by, shift_register, summed
from viterbium.hdl.parts.pipeline import bundle, delayed
from viterbium.sim_model.sync.correlation import ERASURE_COST, WEIGHED_BITS, Known, weights
from viterbium.sim_model.sync.search import LOWEST

#: Beats from a window to the sum of its costs: looking them up, their change, and adding that.
_PAY = 3
#: Beats from a correlation to its fit, and from the best quality to its nats.
_FIT, _GRADE = 2, 2


def weight(level: Value, is_heard: Value) -> Value:
    """As :func:`weights` gives it."""
    kept = level[-WEIGHED_BITS:]
    odd = Cat(Const(0, WEIGHED_BITS - len(kept)), 1, kept[:-1], ~kept[-1])
    return Mux(is_heard, odd, 0).as_signed()


def size_of(weight: Value) -> Value:
    """The top bits of a weight's magnitude. A weight of 0 has those of the least."""
    return weight[1:-1] ^ weight[-1].replicate(WEIGHED_BITS - 1)


class Correlator:
    """Equal to :func:`matches`, in a module that moves a place for each beat. ::

        weights ─► window ─► sums ─► correlations ─► less the cost ─► best pattern and order

    Taps at which all patterns agree are summed once, whichever bit each pattern has there.

    Parameters
    ----------
    is_folded
        Whether the two lanes take turns in one correlator. Beats must then lie 2 clocks apart.

    Attributes
    ----------
    beats
        From the weights of a window's first beat to its match.
    """

    #: Whether a reset must clear the arithmetic too, as what is in it counts as matches.
    _resets = True

    def __init__(self, known: Known, highest: int, *, is_folded: bool) -> None:
        self._known, self._highest, self._is_folded = known, highest, is_folded
        self._pitch = known.pitch << is_folded
        rows = known.patterns.reshape(-1, known.patterns.shape[2])[:, ::-1]  # newest first
        columns = [tuple(column) for column in rows.T.tolist()]
        # Opposite columns come in pairs, so that one difference serves every pattern.
        kinds = sorted({*columns}, key=lambda bits: ([bit ^ bits[0] for bit in bits], -bits[0]))
        self._groups = {kind: [t for t, c in enumerate(columns) if c == kind] for kind in kinds}
        if not all(kinds[0]):  # a sum's first term must be positive in every pattern
            self._groups = {(1,) * len(rows): []} | self._groups
        self._sum_beats = ceil_log2(max(map(len, self._groups.values())))
        self._correlate = max(_PAY - 1, self._sum_beats + ceil_log2(len(self._groups)))
        self._correlate += is_folded and self._correlate % 2
        # A part's quality is cut off where the word's is below LOWEST, whatever the other's is.
        best = rows.shape[1] * int(
            (2 * weights(known.soft_bits) - known.costs).max() + ERASURE_COST
        )
        floor = (
            LOWEST * known.unit
            + known.symbols * ERASURE_COST
            - best * (known.patterns.shape[1] - 1)
        )
        self._fit_shape = signed(ceil_log2(max(best + 1, -2 * floor)) + 1)
        self._low_bit = WEIGHED_BITS - min(known.soft_bits, WEIGHED_BITS)
        sizes = np.arange(1 << WEIGHED_BITS - 1) << max(0, known.soft_bits - WEIGHED_BITS)
        self._costs = (
            known.costs[(1 << known.soft_bits - 1) + (sizes >> self._low_bit)] - ERASURE_COST
        )
        self._paid_shape = range(-1 - rows.shape[1] * int(self._costs.max()), 1)
        rivals = len(known.patterns) * len(known.orders)
        self._choose = (known.patterns.shape[1] > 1) + ceil_log2(rivals)
        self.beats = known.span + (self._correlate + _FIT >> is_folded) + self._choose + _GRADE

    def match(self, outer: Module, m: Module, lanes: list[Value], advance: Value) -> data.View:
        """``nats``, clipped to ``LOWEST`` and to ``highest``, and the ``reading``.

        ``m`` moves with ``advance``, and ``outer`` in every clock.
        """
        if self._is_folded:
            twice, is_second = Module(), delayed(outer, advance, reset=True, name="is_second")
            outer.submodules.folded = EnableInserter(advance | is_second)(twice)
            taken = Mux(is_second, delayed(m, lanes[1]), lanes[0])
            rows = self._fits(twice, taken, advance | is_second)
            lines = [[row, *shift_register(twice, row, 3)] for row in rows]
            fits = [[[line[1 - lane], line[3 - lane]] for line in lines] for lane in (0, 1)]
        else:
            each = (self._fits(m, lane, advance) for lane in lanes)
            fits = [[[row, delayed(m, row, reset=True)] for row in rows] for rows in each]
        return self._graded(m, fits)

    def _graded(self, m: Module, fits: list[list[list[data.View]]]) -> data.View:
        """A place's match, from the fits by lane, part and beats early."""
        known, best = self._known, _best(m, self._rivals(m, fits), self._resets)
        nats = delayed(m, best.quality - known.symbols * ERASURE_COST >> exact_log2(known.unit))
        clipped = Signal(range(LOWEST, self._highest + 1), init=LOWEST, reset_less=not self._resets)
        limited = Mux(nats < LOWEST, LOWEST, Mux(nats > self._highest, self._highest, nats))
        m.d.sync += clipped.eq(limited)
        return bundle(nats=clipped, reading=delayed(m, best.reading, _GRADE, name="reading"))

    def _fits(self, m: Module, newest: Value, advance: Value) -> list[data.View]:
        """For each part of each pattern: its quality in this lane, and whether it is negated."""
        taps = self._known.patterns.shape[2]
        window = Signal(data.ArrayLayout(newest.shape(), taps + 1))
        m.d.comb += window[0].eq(delayed(m, newest, reset=True, name="newest"))
        older = delayed_by(m, Cat(window[:-1]), self._pitch, advance)
        m.d.comb += Cat(window[1:]).eq(older)
        return self._correlated(m, list(window[:-1]), self._paid(m, window, advance))

    def _correlated(self, m: Module, window: list[Value], paid: Value) -> list[data.View]:
        """The same, from a ``window`` that has its newest weight first."""
        reset, groups = self._resets, self._groups.values()
        sums = [summed(m, [window[t] for t in g], self._sum_beats, reset=reset) for g in groups]

        @cache
        def total(first: int, signs: tuple[int, ...], beats: int) -> Value:
            """Of the sums from ``first`` on, less those whose sign is not the first's."""
            if not beats:
                return sums[first]
            half = 1 << beats - 1
            left = total(first, signs[:half], beats - 1)
            if rest := signs[half:]:
                right = total(first + half, tuple(s ^ rest[0] ^ 1 for s in rest), beats - 1)
                left = left + right if rest[0] else left - right
            return delayed(m, left, reset=reset, name="total")

        fits, most = [], 7 * len(window)
        for signs in zip(*self._groups, strict=True):
            whole = total(0, signs, self._correlate - self._sum_beats)
            correlation = (
                whole[: most.bit_length() + 1] if len(whole) > most.bit_length() else whole
            )
            # To negate a correlation, invert it here; the next adder's low bits add the rest.
            sign = correlation[-1]
            size = delayed(m, correlation[:-1] ^ sign.replicate(len(correlation) - 1), reset=reset)
            sign = delayed(m, sign, reset=reset, name="is_negative")
            exact = (Cat(sign, sign, size) + Cat(1, paid).as_signed())[1:].as_signed()
            fit = Signal(self._fit_shape, reset_less=not reset)
            # Only the top bits of one that is too low to matter need be right.
            is_low = exact[-1] & ~exact[len(fit) - 1 :].all()
            m.d.sync += [
                fit.eq(exact),
                fit[-2].eq(exact[len(fit) - 2] & ~is_low),
                fit[-1].eq(exact[-1]),
            ]
            fits.append(bundle(fit=fit, negated=delayed(m, sign, reset=reset)))
        return fits

    def _paid(self, m: Module, window: data.View, advance: Value) -> Value:
        """Minus the sum of the window's costs, a beat before the fits.

        Each cost is lowered by an erasure's, so that the empty window after reset sums to 0.
        """
        first, past = (self._cost(m, each) for each in (window[0], window[-1]))
        change = delayed(m, past - first, self._correlate - 1, reset=True, name="change")
        paid = Signal(self._paid_shape)
        m.d.sync += paid.eq(delayed_by(m, paid, self._pitch - 1, advance) + change)
        return paid

    def _cost(self, m: Module, weight: Value) -> Value:
        cost = Mux(weight[self._low_bit], look_up(self._costs, size_of(weight)), 0)
        return delayed(m, cost, reset=self._resets, name="cost")

    def _rivals(self, m: Module, fits: list[list[list[data.View]]]) -> list[data.View]:
        """Each pattern in each order."""
        known, rivals = self._known, []
        count, parts = known.patterns.shape[:2]
        for word, order in np.ndindex(count, len(known.orders)):
            places = enumerate(known.orders[order])
            own = [fits[lane][word * parts + part][early] for part, (lane, early) in places]
            reading = bundle(
                word=Const(word, range(count)),
                order=Const(order, range(len(known.orders))),
                negated=Cat(each.negated for each in own),
            )
            rival = bundle(quality=sum((each.fit for each in own[1:]), own[0].fit), reading=reading)
            rivals.append(delayed(m, rival, int(parts > 1), reset=self._resets, name="rival"))
        return rivals


class WideCorrelator(Correlator):
    """The same for ``places`` in each beat. It moves in every clock, and its beats may have gaps.

    Attributes
    ----------
    beats
        Places from a window's first to the one whose match is the window's: its last.
    """

    _resets = False

    def __init__(self, known: Known, highest: int, places: int) -> None:
        super().__init__(known, highest, is_folded=False)
        self._places, self.beats = places, known.span - 1
        self._correlate = max(self._correlate, _PAY - 1 + exact_log2(places))
        #: From a beat's weights to its matches.
        self.clocks = 1 + self._correlate + _FIT + self._choose + _GRADE

    def matches(self, m: Module, weights: list[Value], valid: Value) -> list[data.View]:
        """For each place. ``weights`` has the first place's lanes first."""
        lanes, taps, places = self._known.lanes, self._known.patterns.shape[2], self._places
        has_paid = delayed(m, valid, 1 + self._correlate, reset=True, name="has_paid")
        has_fits, fits = delayed(m, has_paid, _FIT, reset=True, name="has_fits"), []
        for lane in range(lanes):
            line = Signal(data.ArrayLayout(weights[0].shape(), taps + places))  # the oldest first
            with m.If(valid):
                m.d.sync += line.eq(Cat(line[places:], weights[lane::lanes]))
            paid = self._each_paid(m, list(line), has_paid)
            windows = (list(line)[place + taps : place : -1] for place in range(places))
            rows = [self._correlated(m, *each) for each in zip(windows, paid, strict=True)]
            with m.If(has_fits):
                before = [delayed(m, row, reset=True, name="before") for row in rows[-1]]
            pairs = zip(rows, [before, *rows], strict=False)
            fits.append([[*map(list, zip(*pair, strict=True))] for pair in pairs])
        return [self._graded(m, list(each)) for each in zip(*fits, strict=True)]

    def _each_paid(self, m: Module, line: list[Value], valid: Value) -> list[Signal]:
        """As :meth:`_paid`: that of the beat before, and the changes up to each place."""
        places, rounds = self._places, exact_log2(self._places)
        ends = zip(line[:places], line[-places:], strict=True)
        sums = [self._cost(m, past) - self._cost(m, first) for past, first in ends]
        sums = [delayed(m, each, self._correlate - 1 - rounds, name="change") for each in sums]
        for size in (1 << each for each in range(rounds)):  # add to each upper half the lower one's
            sums = [s + sums[p // size * size - 1] if p & size else s for p, s in enumerate(sums)]
            sums = [delayed(m, each, name="changes") for each in sums]
        paid = [Signal(self._paid_shape, name=f"paid{place}") for place in range(places)]
        with m.If(valid):
            m.d.sync += [
                each.eq(paid[-1] + change) for each, change in zip(paid, sums, strict=True)
            ]
        return paid


def _best(m: Module, rivals: list[data.View], reset: bool) -> data.View:
    """The one of the highest quality, and of equal ones the first."""
    while len(rivals) > 1:
        rounds = [rivals[first : first + 2] for first in range(0, len(rivals), 2)]
        rivals = [Signal.like(pair[0], name="better", reset_less=not reset) for pair in rounds]
        for winner, (first, *others) in zip(rivals, rounds, strict=True):
            m.d.sync += winner.eq(first)
            for other in others:
                with m.If((first.quality - other.quality)[-1]):  # which is faster than `<`
                    m.d.sync += winner.eq(other)
    return rivals[0]
