"""Additions in the ECP5's CCU2C cells, whose LUTs can choose and invert the operands for free."""

from collections.abc import Callable
from itertools import zip_longest
from typing import NamedTuple

from amaranth.hdl import Const, Instance, Module, Signal, Value

from viterbium.hdl.families.portable import Chain

_Logic = Callable[[int, int, int, int], int]


class _Column(NamedTuple):
    """Half a cell. Its LUT says if the carry passes; with C and D low, what takes its place."""

    logic: _Logic
    pins: tuple[Value, ...]
    total: Value | None = None


class CarryCells(Chain):
    """nextpnr spends four LUTs on the ends of every chain, so short additions should share one."""

    def __init__(self, m: Module) -> None:
        self._m, self._columns, self._carry = m, list[_Column](), 0

    def select_add(self, select: Value, if_0: Value, if_1: Value, addend: Value) -> Value:
        self._carry_in(0)
        wide, selects = self._widened(addend, len(if_0)), select.replicate(len(if_0))
        return self._add(lambda a, b, c, d: a ^ (d if b else c), wide, selects, if_0, if_1)

    def add_or_take(
        self, select: Value, if_0: Value, if_1: Value, amount: Value, is_exact: Value
    ) -> Value:
        self._columns.append(_Column(lambda a, b, c, d: a & b & (1 - d), (is_exact, select)))
        wide, selects = self._widened(amount, len(if_0)), select.replicate(len(if_0))
        return self._add(lambda a, b, c, d: a ^ b ^ (d if b else c), wide, selects, if_0, if_1)

    def difference(self, left: Value, right: Value) -> Value:
        self._carry_in(1)
        return self._subtract(left, self._widened(right, len(left)))

    def is_below(self, left: Value, right: Value) -> Value:
        """The lowest bits give only a carry, so their column can ignore the one from below."""
        wide = self._widened(right, len(left))
        self._columns.append(_Column(lambda a, b, c, d: (a | 1 - b) & (1 - d), (left[0], wide[0])))
        return self._subtract(left[1:], wide[1:])[-1] if len(left) > 1 else left ^ wide

    def is_within(self, value: Value, bound: Value) -> Value:
        """The carry says that the bound is larger. A column checks two of the upper bits."""
        self._carry_in(0)
        sign, upper, result = value[-1], value[len(bound) : -1], Signal(name="is_within")
        for pins in zip(bound, value, strict=False):
            self._columns.append(_Column(lambda a, b, c, d: a ^ d & (b ^ c ^ 1), (*pins, sign)))
        for low in range(0, len(upper), 2):
            pins = upper[low], upper[low : low + 2][-1]
            self._columns.append(_Column(lambda a, b, c, d: d & (a == b == c), (*pins, sign)))
        self._columns.append(_Column(lambda *_: 0, (), result))
        return result

    def cut(self) -> None:
        columns, carry = self._columns, Value.cast(Const(self._carry))
        columns += [_Column(lambda *_: 0, ())] * (len(columns) % 2)
        for low in range(0, len(columns), 2):
            ports = {"i_CIN": carry}
            for half, (logic, pins, total) in enumerate(columns[low : low + 2]):
                table = sum(logic(*(n >> pin & 1 for pin in range(4))) << n for n in range(16))
                ports |= {f"p_INIT{half}": Const(table, 16), f"p_INJECT1_{half}": "NO"}
                ports |= {
                    f"i_{p}{half}": v for p, v in zip_longest("ABCD", pins, fillvalue=Const(1))
                }
                ports |= {} if total is None else {f"o_S{half}": total}
            if low + 2 < len(columns):
                ports["o_COUT"] = carry = Signal(name="carry")
            self._m.submodules += Instance("CCU2C", **ports)
        self._columns, self._carry = [], 0

    def _carry_in(self, carry: int) -> None:
        if self._columns:
            self._columns.append(_Column(lambda a, b, c, d: carry & (1 - d), ()))
        else:
            self._carry = carry

    def _widened(self, value: Value, width: int) -> Value:
        wide = Signal(width)
        self._m.d.comb += wide.eq(value)
        return wide

    def _add(self, logic: _Logic, *operands: Value) -> Signal:
        total = Signal(len(operands[0]))
        self._columns += (
            _Column(logic, (*pins,), bit) for bit, *pins in zip(total, *operands, strict=True)
        )
        return total

    def _subtract(self, left: Value, right: Value) -> Signal:
        unused = Const(-1, len(left))
        return self._add(lambda a, b, c, d: a ^ c ^ 1 if d else a, left, unused, right)
