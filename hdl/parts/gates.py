"""Small sums and choices in plain gates. Carry chains this short are larger and slower."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value


def wire(m: Module, value: Value) -> Signal:
    """Name ``value``, so that elaboration does not copy it for each use."""
    signal = Signal(value.shape())
    m.d.comb += signal.eq(value)
    return signal


def choose(one_hot: Iterable[Value], values: Iterable[Value | int]) -> Value:
    """The one of ``values`` whose flag is set, or 0 if none is."""
    terms = (Mux(flag, value, 0) for flag, value in zip(one_hot, values, strict=True))
    return reduce(or_, terms, Const(0))


def lowest(flags: Value) -> Value:
    """Only the first of the ``flags`` that are set."""
    return Cat(flag & ~flags[:place].any() for place, flag in enumerate(flags))


def is_below(value: Value, bound: Value | int) -> Value:
    """``value < bound``, for numbers that are not negative."""
    below = Const(0, 1)
    for place in range(max(len(value), len(Value.cast(bound)))):
        clear = ~value[place] if place < len(value) else Const(1, 1)
        if isinstance(bound, int):
            below = clear | below if bound >> place & 1 else clear & below
        else:
            has = bound[place] if place < len(bound) else Const(0, 1)
            below = Mux(clear ^ has, below, has)
    return below


def total(m: Module, values: Iterable[Value]) -> Value:
    """The sum of ``values``, by full adders that each make two bits of three."""
    numbers = list(values)
    width = sum((1 << len(number)) - 1 for number in numbers).bit_length()
    digits: list[Value] = []
    carries: list[Value] = []
    for place in range(width):
        column = [number[place] for number in numbers if place < len(number)] + carries
        carries = []
        while len(column) > 1:
            (a, b, c), column = [*column, Const(0)][:3], column[3:]
            added = wire(m, Cat(a ^ b ^ c, a & b | c & (a | b)))
            column.append(added[0])
            carries.append(added[1])
        digits += column
    return Cat(digits) if digits else Const(0, 1)
