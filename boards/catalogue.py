"""The boards that a bitstream can be built for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from viterbium.sim_model import InputError


@dataclass(frozen=True)
class Board:
    """A platform of amaranth-boards, and what a decoder needs to know about it.

    Attributes
    ----------
    platform
        The platform's class, as ``module:name``.
    loader
        The program that ``--program`` runs, and how to get it.
    writes_flash
        Whether that program overwrites the board's flash, rather than loading the FPGA alone.
    held_high
        Pins to drive high, as resource and subsignal.
    """

    name: str
    platform: str
    loader: Mapping[str, str] = field(default_factory=dict)
    writes_flash: bool = False
    held_high: tuple[tuple[str, str], ...] = ()

    def platform_class(self) -> Any:
        """Import the platform."""
        module, name = self.platform.split(":")
        return getattr(import_module(module), name)


_ICEPROG = {"iceprog": "it comes with IceStorm (Debian: fpga-icestorm) and the OSS CAD Suite"}
_OPENFPGALOADER = {"openFPGALoader": "install the openfpgaloader package or the OSS CAD Suite"}

BOARDS = {
    board.name: board
    for board in (
        Board("icebreaker", "amaranth_boards.icebreaker:ICEBreakerPlatform", _ICEPROG, True),
        Board(
            "ulx3s-85f",
            "amaranth_boards.ulx3s:ULX3S_85F_Platform",
            _OPENFPGALOADER,
            held_high=(("esp32", "gpio0"),),
        ),
    )
}


def find_board(name: str) -> Board:
    """The board called ``name``."""
    if name.lower() not in BOARDS:
        raise InputError(f"no board is called {name!r}; choose from {', '.join(BOARDS)}")
    return BOARDS[name.lower()]
