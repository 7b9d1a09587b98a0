"""The portable family: what every family supplies to a core, in plain logic."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from amaranth.hdl import Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import cdc, memory


def _registered(m: Module, value: Any) -> Any:
    name = f"{getattr(Value.cast(value), 'name', 'value')}_d"
    register = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register


def block_ram(shape: ShapeLike, depth: int) -> memory.Memory:
    """A RAM whose user ignores any word that is read in the clock in which it is written.

    Saying so spares the bypass logic that synthesis would otherwise add.
    """
    attributes = {"ram_style": "block", "no_rw_check": 1}
    return memory.Memory(shape=shape, depth=depth, init=[], attrs=attributes)


def model_text(*names: str) -> str:
    """The named Verilog files of the ``models`` folder, joined."""
    folder = files(__package__) / "models"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


class Chain:
    """Additions that may share one carry chain, each modulo the width of its first number.

    Timing then sees paths from each into the later ones, though no carry passes. A :meth:`cut`
    must follow the last.
    """

    def select_add(self, select: Value, if_0: Value, if_1: Value, addend: Value) -> Value:
        """``if_1`` or ``if_0``, plus ``addend``."""
        return (Mux(select, if_1, if_0) + addend)[: len(if_0)]

    def add_or_take(
        self, select: Value, if_0: Value, if_1: Value, amount: Value, is_exact: Value
    ) -> Value:
        """``if_0`` plus a signed ``amount``; or ``if_1`` less it, less 1 unless ``is_exact``."""
        addend = amount ^ select.as_signed()
        return (Mux(select, if_1, if_0) + addend + (select & is_exact))[: len(if_0)]

    def difference(self, left: Value, right: Value) -> Value:
        """``left - right``."""
        return (left - right)[: len(left)]

    def is_below(self, left: Value, right: Value) -> Value:
        """The sign of ``left - right``."""
        return self.difference(left, right)[-1]

    def is_within(self, value: Value, bound: Value) -> Value:
        """Whether a signed ``value`` is at least ``-bound`` and below ``bound``, a narrower one."""
        return (value[:-1] ^ value[-1].replicate(len(value) - 1)) < bound

    def cut(self) -> None:
        """End the chain. Further additions begin another."""


class Family:
    """The parts that a core is made of, with no vendor primitive.

    A subclass replaces those that its chips can do better. A replacement must give the same
    values in the same clocks.
    """

    #: As ``family`` and manifests spell it, and as a sentence does.
    name = "none"
    title = "portable"
    #: What a data sheet says that the Verilog holds.
    primitives = "no vendor primitive"
    #: Whether :meth:`select_add` is as quick as a plain addition. The ACS array then relies on it.
    selects_in_adders = False
    #: Whether block RAMs lie in a few rows, so that the way from one takes much of a fast clock.
    rams_lie_far = False
    #: Whether any of its chips has the block RAM for a link's further looks.
    has_room_for_looks = True

    def __repr__(self) -> str:
        return f"<the {self.title} family>"

    def models(self) -> dict[str, str]:
        """The Verilog files, by name, that a simulator needs for this family's primitives."""
        return {}

    def project_files(self, manifest: dict[str, Any]) -> dict[str, str]:
        """The files, by name, that bring the core in ``manifest`` into the vendor's tools."""
        return {}

    def add_ram(self, m: Module, ports: Any, depth: int) -> None:
        """Add the RAM and the output register behind the ``ports`` of a ``PipelinedRam``."""
        m.submodules.ram = ram = block_ram(ports.write_word.shape(), depth)
        writer, reader = ram.write_port(), ram.read_port()
        with m.If(ports.advance):
            word = _registered(m, reader.data)
        m.d.comb += [
            writer.en.eq(ports.write),
            writer.addr.eq(ports.write_address),
            writer.data.eq(ports.write_word),
            reader.en.eq(ports.advance),
            reader.addr.eq(ports.read_address),
            ports.read_word.eq(word),
        ]

    def single_port_style(self, width: int, depth: int) -> str:
        """The ``ram_style`` attribute for a ``SinglePortRam`` of this size."""
        return "block"

    def chain(self, m: Module) -> Chain:
        """An empty carry chain."""
        return Chain()

    def select_add(self, m: Module, *operands: Value) -> Value:
        """:meth:`Chain.select_add`, in a chain of its own."""
        chain = self.chain(m)
        total = chain.select_add(*operands)
        chain.cut()
        return total

    def is_below(self, m: Module, left: Value, right: Value) -> Value:
        """:meth:`Chain.is_below`, in a chain of its own."""
        chain = self.chain(m)
        sign = chain.is_below(left, right)
        chain.cut()
        return sign

    def local_copy(self, m: Module, value: Value) -> Value:
        """``value`` a clock later, with no reset, in a register that serves only its neighbours.

        Synthesis may merge such copies, unless the family has a way to forbid it.
        """
        return _registered(m, value)

    def local_copies(self, m: Module, value: Value) -> Callable[[int], Value]:
        """A :meth:`local_copy` for each group of logic that asks, by the group's number."""
        return cache(lambda group: self.local_copy(m, value))

    def get_async_ff_sync(self, synchroniser: Any) -> cdc.FFSynchronizer:
        """Amaranth's hook for the reset inside an ``AsyncFIFO``, which this makes synchronous.

        Our Verilog has no asynchronous resets. The reset must last a clock of the reading side.
        """
        reset = synchroniser.i if synchroniser._edge == "pos" else ~synchroniser.i
        return cdc.FFSynchronizer(reset, synchroniser.o, o_domain=synchroniser._o_domain, init=1)


PORTABLE = Family()
