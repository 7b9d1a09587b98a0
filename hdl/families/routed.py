"""What a family supplies if open tools can route it: devices, commands and a PLL.

A family only describes its tools. ``toolchain.flow`` and ``boards`` run them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Instance, Value

from viterbium.hdl.families.portable import Family


@dataclass(frozen=True)
class Device:
    """A chip in a package. ``options`` select it in the router, and ``pins`` are free to use."""

    name: str
    family: "RoutedFamily"
    options: tuple[str, ...]
    pins: int = 0


@dataclass(frozen=True)
class Pll:
    """One setting of a PLL: its reference is divided, multiplied, and divided ``after``.

    ``off_centre_mhz`` is how far its oscillator runs from the rate that suits it best.
    """

    reference_mhz: float
    mhz: float
    divide: int
    multiply: int
    after: int
    off_centre_mhz: float = 0


@dataclass(frozen=True)
class Decompiler:
    """The tools that turn a bitstream back into Verilog.

    Attributes
    ----------
    unpacker
        A tool that is given the bitstream, and the name of the text file to write.
    translator, source
        A program on the PATH that prints that text as module ``chip``, and where to get it.
    arguments
        The translator's, before the text file. ``{package}`` and ``{pins}`` are filled in.
    pin_line
        A line of the file ``{pins}``, which gives ``{pin}`` its ``{name}``.
    mend
        Corrects the translator's Verilog.
    """

    unpacker: str
    translator: str
    source: str
    arguments: tuple[str, ...]
    pin_line: str
    mend: Callable[[str], str]


class RoutedFamily(Family, ABC):
    """A family that Yosys and nextpnr take to a bitstream.

    A tool is named by the console script of its Python package.
    """

    #: nextpnr, and its option that writes the routed design.
    router: str
    routed_option: str
    #: What its report calls a LUT and a block RAM.
    lut_cell: str
    block_ram_cell: str
    #: Cells that take a LUT's place, but that the final report counts apart.
    other_lut_cells: tuple[str, ...] = ()
    #: The suffix of Amaranth's file of pins.
    constraints_suffix: str
    bitstream_suffix: str
    #: None if no open tool reads a bitstream; the netlist is then kept, and simulated instead.
    decompiler: Decompiler | None = None

    #: By the start of a chip's name: the clock rate in MHz to try first on a board.
    series: Mapping[str, float]
    #: Whether a board gets the error-rate tester unless it is asked not to.
    has_room_for_tester = False
    #: Whether an oscillator may lie on a pad that belongs to a PLL, or a package have no PLL.
    has_pll_pads = False

    @abstractmethod
    def devices(self) -> list[Device]:
        """The chips that a core's figures can be measured on."""

    def trial_pins(self, device: Device) -> str | None:
        """A file of pins for ``clk``, ``rst``, ``i`` and ``o``, if the router needs one."""
        return None

    @abstractmethod
    def synthesis_script(self, options: str, *, to_load: bool) -> list[str]:
        """Yosys's commands, whose ``synth`` takes ``options``. ``to_load`` is for a real chip."""

    @abstractmethod
    def pack_command(self, device: Device, routed: str, bitstream: str) -> tuple[str, ...]:
        """The tool and arguments that make the file ``bitstream`` from the file ``routed``."""

    def chip_of(self, platform: Any) -> str:
        """The name of an Amaranth platform's chip, where this family's platforms have it."""
        return str(getattr(platform, "device", ""))

    @abstractmethod
    def lack_of(self, platform: Any) -> str | None:
        """What an Amaranth platform of this family needs before it can be routed, if anything."""

    @abstractmethod
    def package_of(self, platform: Any) -> str:
        """The router's name for a platform's package."""

    @abstractmethod
    def device_options(self, platform: Any) -> tuple[str, ...]:
        """The router's options that select a platform's chip."""

    @abstractmethod
    def constraints_options(self, file: str) -> tuple[str, ...]:
        """The router's options that give it the file of pins."""

    @abstractmethod
    def pll_settings(self, reference_mhz: float) -> Iterator[Pll]:
        """Every setting within the data sheet's limits."""

    @abstractmethod
    def pll(self, setting: Pll, reference: Any, locked: Value, *, on_pad: bool) -> Instance:
        """A PLL that drives the ``sync`` clock. If ``on_pad``, ``reference`` is its own pad."""

    @abstractmethod
    def pll_ratio(self, parameters: Mapping[str, int]) -> float:
        """The clock's rate over the reference's, from a netlist's parameters; 1 with no PLL."""

    @abstractmethod
    def gate_models(self) -> tuple[dict[str, str], list[str]]:
        """Verilog files by name, and Yosys's commands that read a model of every cell."""
