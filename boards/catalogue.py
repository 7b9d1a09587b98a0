"""The boards that a bitstream can be built for."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from importlib import import_module
from typing import Any

from viterbium.boards.link.top import BUFFER_BYTES
from viterbium.sim_model import InputError


@dataclass(frozen=True)
class Board:
    """A platform of amaranth-boards, and what a decoder needs to know about it.

    Attributes
    ----------
    platform
        The platform's class, as ``module:name``.
    mhz
        The clock rate to try first; None for the oscillator's own, with no PLL.
    pll_owns_pad
        The oscillator is on the pad of an iCE40's PLL, so the PLL must take it directly.
    loader
        The program that ``--program`` runs, and how to get it.
    writes_flash
        Whether that program overwrites the board's flash, rather than loading the FPGA alone.
    held_high
        Pins to drive high, as resource and subsignal.
    buffer_bytes
        The link's input buffer, a power of two.
    """

    name: str
    platform: str
    _: KW_ONLY
    mhz: float | None = None
    pll_owns_pad: bool = False
    loader: Mapping[str, str] = field(default_factory=dict)
    writes_flash: bool = False
    held_high: tuple[tuple[str, str], ...] = ()
    buffer_bytes: int = BUFFER_BYTES

    def platform_class(self) -> Any:
        """Import the platform."""
        module, name = self.platform.split(":")
        return getattr(import_module(module), name)


_ICEPROG = {"iceprog": "it comes with IceStorm (Debian: fpga-icestorm) and the OSS CAD Suite"}
_OPENFPGALOADER = {"openFPGALoader": "install the openfpgaloader package or the OSS CAD Suite"}

BOARDS = {
    board.name: board
    for board in (
        Board(
            "icebreaker",
            "amaranth_boards.icebreaker:ICEBreakerPlatform",
            mhz=36,
            pll_owns_pad=True,
            loader=_ICEPROG,
            writes_flash=True,
        ),
        Board(
            "icestick",
            "amaranth_boards.icestick:ICEStickPlatform",
            mhz=96,
            loader=_ICEPROG,
            writes_flash=True,
            buffer_bytes=512,
        ),
        *(
            Board(
                f"ulx3s-{size}f",
                f"amaranth_boards.ulx3s:ULX3S_{size}F_Platform",
                mhz=100,
                loader=_OPENFPGALOADER,
                held_high=(("esp32", "gpio0"),),
            )
            for size in (12, 25, 45, 85)
        ),
    )
}


def find_board(name: str) -> Board:
    """The board called ``name``."""
    if name.lower() not in BOARDS:
        raise InputError(f"no board is called {name!r}; choose from {', '.join(BOARDS)}")
    return BOARDS[name.lower()]
