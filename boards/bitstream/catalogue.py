"""The boards that a bitstream can be built for."""

import pkgutil
import runpy
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import amaranth_boards
from amaranth.build import Platform, ResourceError

from viterbium.boards.bitstream.bridges import FT231X, FT2232H, FT4232H, Bridge
from viterbium.boards.bitstream.clocking import PllInput
from viterbium.boards.bitstream.tang_nano import TangNano9kPlatform, TangNano20kPlatform
from viterbium.hdl.families.family import ROUTED_FAMILIES
from viterbium.hdl.families.routed import RoutedFamily
from viterbium.sim_model import InputError
from viterbium.toolchain.files import note_inputs


def _series_of(platform: Any) -> tuple[RoutedFamily, float] | None:
    """The family of a platform's device and the clock rate to try first, if it has a family."""
    for family in ROUTED_FAMILIES.values():
        for start, mhz in family.series.items():
            if family.chip_of(platform).startswith(start):
                return family, mhz
    return None


@dataclass(frozen=True)
class Loader:
    """A program, with the arguments that come before the bitstream's path."""

    tool: str
    arguments: tuple[str, ...] = ()
    writes_flash: bool = False


@dataclass(frozen=True)
class Board:
    """An Amaranth platform, and what a decoder needs to know about it.

    Attributes
    ----------
    pll_input
        How the oscillator reaches the PLL; None if a trial build must find out.
    loaders
        What ``program`` runs, by preference; with none, the platform's own loader.
    bridge
        What carries its UART, if that is known.
    held_high, pulled_up
        Pins to drive high, and pins to leave to the platform's pull-up, as resource and subsignal.
    leds_active_low
        Set where the platform does not say so.
    note
        What its user must know before loading it.
    """

    name: str
    platform: Any
    _: KW_ONLY
    pll_input: PllInput | None = None
    loaders: tuple[Loader, ...] = ()
    bridge: Bridge | None = None
    held_high: tuple[tuple[str, str], ...] = ()
    pulled_up: tuple[tuple[str, str], ...] = ()
    leds_active_low: bool = False
    note: str = ""

    @property
    def family(self) -> RoutedFamily:
        """Its FPGA's family."""
        return self._series[0]

    @property
    def usual_mhz(self) -> float:
        """The clock rate to try first."""
        return self._series[1]

    @property
    def oscillator_mhz(self) -> float:
        """The rate of the platform's default clock."""
        return self.platform().default_clk_frequency / 1e6

    @property
    def _series(self) -> tuple[RoutedFamily, float]:
        series = _series_of(self.platform)
        assert series
        return series


def _platform(module: str, name: str) -> Any:
    return getattr(import_module(f"{amaranth_boards.__name__}.{module}"), name)


_ICE40_FLASH = (
    Loader("iceprog", writes_flash=True),
    Loader("openFPGALoader", ("-b", "ice40_generic"), writes_flash=True),
)
_ICE40_ALONE = Loader("iceprog", ("-S",)), Loader("openFPGALoader", ("-b", "ice40_generic", "-m"))
_FT2232_JTAG = (Loader("openFPGALoader", ("-c", "ft2232", "-m")),)

NAMED_BOARDS = {
    board.name: board
    for board in (
        Board(
            "icebreaker",
            _platform("icebreaker", "ICEBreakerPlatform"),
            pll_input=PllInput.PAD,
            loaders=_ICE40_FLASH,
            bridge=FT2232H,
        ),
        Board(
            "icestick",
            _platform("icestick", "ICEStickPlatform"),
            pll_input=PllInput.FABRIC,
            loaders=_ICE40_FLASH,
            bridge=FT2232H,
        ),
        Board(
            "ice40-hx8k",
            _platform("ice40_hx8k_b_evn", "ICE40HX8KBEVNPlatform"),
            pll_input=PllInput.FABRIC,
            loaders=_ICE40_ALONE,
            bridge=FT2232H,
            note="set its jumpers to load the FPGA, not the flash",
        ),
        *(
            Board(
                f"ulx3s-{size}f",
                _platform("ulx3s", f"ULX3S_{size}F_Platform"),
                pll_input=PllInput.FABRIC,
                loaders=(Loader("openFPGALoader", ("-b", "ulx3s", "-m")),),
                bridge=FT231X,
                # The ESP32 takes the board over if its GPIO0 is low. From v3.1.6 that is the pin
                # which was its enable, and which a jumper may ground on older boards.
                held_high=(("esp32", "gpio0"),),
                pulled_up=(("esp32", "en"),),
            )
            for size in (12, 25, 45, 85)
        ),
        *(
            Board(
                name,
                _platform(*platform),
                pll_input=PllInput.FABRIC,
                loaders=_FT2232_JTAG,
                bridge=FT2232H,
                note="leave only the FPGA in its JTAG chain",
            )
            for name, platform in {
                "versa-ecp5": ("versa_ecp5", "VersaECP5Platform"),
                "versa-ecp5-5g": ("versa_ecp5_5g", "VersaECP55GPlatform"),
            }.items()
        ),
        *(
            Board(
                f"tang-nano-{size}",
                platform,
                pll_input=PllInput.FABRIC,
                loaders=(Loader("openFPGALoader", ("-b", f"tangnano{size}", "-m")),),
                note="its USB bridge only imitates an FT2232; if the link fails, lower --baud",
            )
            for size, platform in {"9k": TangNano9kPlatform, "20k": TangNano20kPlatform}.items()
        ),
    )
}

#: By module of amaranth-boards: what its platforms leave out.
_AMENDMENTS: dict[str, dict[str, Any]] = {
    "ecp5_5g_evn": {
        "bridge": FT2232H,
        "note": "its UART works only after resoldering; see section 6.2 of its user guide",
    },
    "ecpix5": {
        "loaders": _FT2232_JTAG,
        "bridge": FT2232H,
        "note": "for revision r03, add -r03 to the board's name",
    },
    "icepi_zero": {
        "loaders": (Loader("openFPGALoader", ("-b", "icepi-zero", "-f"), writes_flash=True),),
        "bridge": FT231X,
        "note": "loading it needs openFPGALoader 1.0 or newer",
    },
    "icesugar_pro": {"leds_active_low": True},
    "nandland_go": {"loaders": _ICE40_FLASH, "bridge": FT2232H},
}
#: Likewise, by the suffix of its name: how a later revision differs.
_REVISIONS: dict[str, dict[str, dict[str, Any]]] = {
    "ecpix5": {
        "r03": {"loaders": (Loader("openFPGALoader", ("-c", "ft4232", "-m")),), "bridge": FT4232H}
    }
}


def _lack_of(platform: Any) -> str | None:
    """Why a decoder cannot be built for ``platform``, if it cannot."""
    if not (series := _series_of(platform)):
        titles = " or ".join(family.title for family in ROUTED_FAMILIES.values())
        return f"a chip of the {titles} family as its device or part"
    instance = platform()
    if lack := series[0].lack_of(instance):
        return lack
    try:
        if not {"rx", "tx"} <= {pin.name for pin in instance.lookup("uart").ios}:
            raise ResourceError
    except (AttributeError, ResourceError):
        return "a uart resource with rx and tx"
    try:
        return None if instance.lookup(instance.default_clk).clock else _OSCILLATOR
    except ResourceError:
        return _OSCILLATOR


_OSCILLATOR = "an oscillator on a pin as its default_clk, with a Clock"


def _platforms_in(members: Iterable[Any], module: str) -> list[Any]:
    classes = [each for each in members if isinstance(each, type) and issubclass(each, Platform)]
    return [each for each in dict.fromkeys(classes) if each.__module__ == module]


@cache
def all_boards() -> dict[str, Board]:
    """The named boards, and then every other suitable platform of amaranth-boards."""
    boards = dict(NAMED_BOARDS)
    known = {kind for board in NAMED_BOARDS.values() for kind in board.platform.__mro__}
    for entry in pkgutil.iter_modules(amaranth_boards.__path__):
        module = import_module(f"{amaranth_boards.__name__}.{entry.name}")
        exported = [getattr(module, name) for name in getattr(module, "__all__", ())]
        platforms = _platforms_in(exported, module.__name__)
        for platform in platforms:
            if platform in known or _lack_of(platform):
                continue
            size = f"-{platform.device.rpartition('-')[2].lower()}" if platforms[1:] else ""
            board = Board(entry.name.replace("_", "-") + size, platform)
            if any("openocd" in name for name in platform().file_templates):
                board = replace(board, loaders=_FT2232_JTAG)  # OpenOCD takes no bitstream file
            boards[board.name] = replace(board, **_AMENDMENTS.get(entry.name, {}))
            for revision, changes in _REVISIONS.get(entry.name, {}).items():
                name = f"{board.name}-{revision}"
                boards[name] = replace(board, name=name, **changes)
    return boards


def _board_in(path: Path) -> Board:
    if not path.is_file():
        raise InputError(f"there is no board file {path}; check its name")
    note_inputs(path)
    try:
        members = runpy.run_path(str(path), run_name="viterbium_board")
        platforms = _platforms_in(members.values(), "viterbium_board")
        lack = _lack_of(platforms[-1]) if platforms else "a class that is an Amaranth platform"
    except (Exception, SystemExit) as error:  # the file is the user's, and may fail in any way
        raise InputError(f"cannot use {path} ({type(error).__name__}: {error}); mend it") from None
    if lack:
        raise InputError(f"{path} is not a board yet; it needs {lack}")
    return Board(path.stem, platforms[-1])


def find_board(name: str) -> Board:
    """The board called ``name``, or the last platform that a Python file of that name defines."""
    if name.endswith(".py"):
        return _board_in(Path(name))
    key = name.lower().replace("_", "-")
    key = {"ice40-hx8k-b-evn": "ice40-hx8k"}.get(key, key)  # its name in amaranth-boards
    if board := NAMED_BOARDS.get(key) or all_boards().get(key):
        return board
    raise InputError(
        f"no board is called {name!r}; choose from {', '.join(all_boards())}, or name a .py file"
    )
