"""Builds a decoder's bitstream for a board, and loads it."""

import hashlib
import logging
import math
import os
import shutil
import subprocess
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from amaranth.build import ResourceError
from amaranth.build.run import LocalBuildProducts
from amaranth.hdl import Elaboratable, Module
from amaranth.lib import io

from viterbium.boards.catalogue import Board, find_board
from viterbium.boards.clocking import Pll, add_clock, pll_settings
from viterbium.boards.errors import BuildError
from viterbium.boards.files import check_folder, scratch_folder, write_files
from viterbium.boards.flow.place import (
    ECP5,
    ICE40,
    Device,
    Family,
    Routed,
    pack,
    place_and_route,
    synthesise_netlist,
)
from viterbium.boards.flow.verilog import flatten_rtlil
from viterbium.boards.link import protocol
from viterbium.boards.link.top import BoardTop
from viterbium.boards.link.uart import FEWEST_CLOCKS_A_BIT
from viterbium.boards.manifest import manifest_text
from viterbium.hdl import Tuned
from viterbium.sim_model import Description, InputError

log = logging.getLogger(__name__)

_BAUD_TOLERANCE = 0.01
#: A second try aims this far below the first one's rate, as placement varies.
_SECOND_TRY = 0.92


@dataclass(frozen=True)
class Bitstream:
    """A built bitstream: its file, its figures after routing, and the clock that it runs at."""

    path: Path
    routed: Routed
    clock_mhz: float


class _Pads(Elaboratable):
    """Connects a board top to a board's UART and LEDs."""

    def __init__(self, board: Board, top: BoardTop, pll: Pll | None) -> None:
        self._board, self._top, self._pll = board, top, pll

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        top, pll = self._top, self._pll
        m.submodules.link = Tuned(top, _family(platform).name)
        if pll:
            oscillator = platform.request(platform.default_clk, dir="-")
            add_clock(m, oscillator, pll, pll_owns_pad=self._board.pll_owns_pad)

        def drive(port: Any, value: Any) -> None:
            m.submodules += (buffer := io.Buffer("o", port))
            m.d.comb += buffer.o.eq(value)

        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.d.comb += top.rx.eq(rx.i)
        drive(uart.tx, top.tx)
        for resource, pin in self._board.held_high:
            drive(getattr(platform.request(resource, dir="-"), pin), 1)

        for number, value in enumerate((top.error, top.busy)):
            try:
                drive(platform.request("led", number, dir="-"), value)
            except ResourceError:
                break
        return m


def _family(platform: Any) -> Family:
    return ECP5 if platform.device.startswith("LFE5") else ICE40


def _clocks(board: Board, baud: int) -> dict[float, Pll | None]:
    """The rates in MHz that the board can run at, and that make ``baud``."""
    platform = board.platform_class()()
    own_mhz = platform.default_clk_frequency / 1e6
    settings = pll_settings(_family(platform).name, own_mhz) if board.mhz else []
    rates = {pll.mhz: pll for pll in reversed(settings)} | {own_mhz: None}
    usable = {
        mhz: pll
        for mhz, pll in sorted(rates.items())
        if (clocks := _clocks_per_bit(mhz, baud)) >= FEWEST_CLOCKS_A_BIT
        and abs(mhz * 1e6 / clocks / baud - 1) <= _BAUD_TOLERANCE
    }
    if not any(mhz <= (board.mhz or own_mhz) for mhz in usable):
        raise InputError(
            f"{board.name} cannot make --baud {baud}; choose a lower one, such as "
            f"{protocol.DEFAULT_BAUD} or 115200"
        )
    return usable


def _clocks_per_bit(mhz: float, baud: int) -> int:
    return round(mhz * 1e6 / baud) if baud > 0 else 0


def _prepare(
    board: Board, top: BoardTop, pll: Pll | None
) -> tuple[Device, str, dict[str, str], tuple[str, ...]]:
    """The device, the design in RTLIL, the pin constraints' file, and nextpnr's option for it."""
    base = board.platform_class()

    class Platform(base):  # type: ignore[misc, valid-type]
        # The tools run in flow/, so no script is needed, nor Amaranth's own Yosys.
        @property
        def file_templates(self) -> dict[str, str]:
            wanted = (".il", ".pcf", ".lpf")
            return {k: v for k, v in super().file_templates.items() if k.endswith(wanted)}

    platform = Platform()
    files = platform.prepare(_Pads(board, top, pll), "top").files
    part = platform._nextpnr_device_options[platform.device]
    if _family(platform) == ICE40:
        package = platform.package.lower() + platform._nextpnr_package_options.get(
            platform.device, ""
        )
        device, kind = Device(board.name, ICE40, (part, "--package", package)), "pcf"
    else:
        package = platform._nextpnr_package_options[platform.package].upper()
        options = (part, "--package", package, "--speed", platform.speed)
        device, kind = Device(board.name, ECP5, options), "lpf"
    return (
        device,
        files["top.il"],
        {f"top.{kind}": files[f"top.{kind}"]},
        (f"--{kind}", f"top.{kind}"),
    )


def build(
    description: Description,
    board: str | Board,
    folder: Path | str,
    *,
    baud: int = protocol.DEFAULT_BAUD,
    mhz: float | None = None,
) -> Bitstream:
    """Write a bitstream and ``manifest.json`` in ``folder``.

    The clock is the PLL's nearest rate up to ``mhz``. Without that it is the board's usual one,
    or a lower one if timing needs it.

    Raises
    ------
    BuildError
        If the design does not fit or misses timing. Nothing is written then.
    """
    board, folder = find_board(board) if isinstance(board, str) else board, Path(folder)
    check_folder(folder)
    clocks, limit = _clocks(board, baud), mhz or board.mhz or math.inf
    if mhz is not None and not mhz >= min(clocks):
        raise InputError(f"--mhz must be {min(clocks):g} or more on {board.name}, not {mhz:g}")
    while True:
        clock_mhz = max((rate for rate in clocks if rate <= limit), default=min(clocks))
        top = BoardTop(
            description,
            clocks_per_bit=_clocks_per_bit(clock_mhz, baud),
            buffer_bytes=board.buffer_bytes,
        )
        log.info("Elaborating for %s at %g MHz", board.name, clock_mhz)
        device, design, constraints, options = _prepare(board, top, clocks[clock_mhz])
        with scratch_folder() as scratch:
            write_files(scratch, constraints)
            options += ("--freq", f"{clock_mhz:g}", "--seed", "1")
            synthesise_netlist(flatten_rtlil(design), device, scratch)
            routed = place_and_route(device, scratch, *options)
            if routed.mhz >= clock_mhz:
                data = pack(device, scratch)
                break
        if mhz or clock_mhz == min(clocks):
            raise BuildError(
                f"the design misses timing on {board.name}: {routed.mhz:g} MHz of the "
                f"{clock_mhz:g} needed; lower {'--mhz, ' * bool(mhz)}--soft-bits or K"
            )
        limit = _SECOND_TRY * routed.mhz
    name = f"viterbium{device.family.bitstream_suffix}"
    manifest = manifest_text(
        kind="bitstream",
        board=board.name,
        bitstream=name,
        sha256=hashlib.sha256(data).hexdigest(),
        description=description.to_dict(),
        protocol=protocol.VERSION,
        baud=baud,
        clock_mhz=clock_mhz,
        **asdict(routed),
    )
    write_files(folder, {name: data, "manifest.json": manifest})
    return Bitstream(folder / name, routed, clock_mhz)


def check_loader(board: Board) -> None:
    """Refuse to go on if the board's loader is missing."""
    for tool, advice in board.loader.items():
        if not shutil.which(os.environ.get(tool.upper(), tool)):
            raise InputError(f"--program needs {tool} on the PATH; {advice}")


def program(board: Board, bitstream: Path) -> None:
    """Load ``bitstream`` with the board's usual loader."""
    check_loader(board)
    log.info("Overwriting the board's flash" if board.writes_flash else "Loading the FPGA")
    try:
        board.platform_class()().toolchain_program(
            LocalBuildProducts(bitstream.parent), bitstream.stem
        )
    except subprocess.CalledProcessError as error:
        raise BuildError(
            f"{Path(error.cmd[0]).name} could not load the board; check the cable and the "
            f"permissions on its USB device ({bitstream} is built)"
        ) from None
