"""Builds a decoder's bitstream for a board, and loads it."""

import hashlib
import logging
import os
import shutil
import subprocess
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from amaranth.build import ResourceError
from amaranth.build.run import LocalBuildProducts
from amaranth.hdl import Elaboratable, Module, Signal
from amaranth.lib import io

from viterbium.boards.catalogue import Board, find_board
from viterbium.boards.errors import BuildError
from viterbium.boards.files import check_folder, scratch_folder, write_files
from viterbium.boards.flow.place import ECP5, ICE40, Device, Routed, pack, place_and_route
from viterbium.boards.flow.verilog import flatten_rtlil
from viterbium.boards.link import protocol
from viterbium.boards.link.top import BoardTop
from viterbium.boards.link.uart import FEWEST_CLOCKS_A_BIT
from viterbium.boards.manifest import manifest_text
from viterbium.sim_model import Description, InputError

log = logging.getLogger(__name__)

_BAUD_TOLERANCE = 0.02


@dataclass(frozen=True)
class Bitstream:
    """A built bitstream: its file, its figures after routing, and the clock that it runs at."""

    path: Path
    routed: Routed
    clock_mhz: float


class _Pads(Elaboratable):
    """Connects a board top to a board's UART and LEDs."""

    def __init__(self, board: Board, top: BoardTop) -> None:
        self._board, self._top = board, top

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.link = top = self._top

        def drive(port: Any, value: Any) -> None:
            m.submodules += (buffer := io.Buffer("o", port))
            m.d.comb += buffer.o.eq(value)

        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.d.comb += top.rx.eq(rx.i)
        drive(uart.tx, top.tx)
        for resource, pin in self._board.held_high:
            drive(getattr(platform.request(resource, dir="-"), pin), 1)

        beat = Signal(int(platform.default_clk_frequency).bit_length())
        m.d.sync += beat.eq(beat + 1)
        # With only two LEDs, the second blinks while idle and stays lit while busy.
        for number, value in enumerate((top.error, beat[-1] | top.busy)):
            try:
                drive(platform.request("led", number, dir="-"), value)
            except ResourceError:
                break
        return m


def _clocks_per_bit(clock_hz: float, baud: int) -> int:
    clocks = round(clock_hz / max(baud, 1))
    if (
        baud < 1
        or clocks < FEWEST_CLOCKS_A_BIT
        or abs(clock_hz / clocks / baud - 1) > _BAUD_TOLERANCE
    ):
        raise InputError(
            f"a {clock_hz / 1e6:g} MHz clock cannot make --baud {baud}; choose a rate that divides "
            f"it by {FEWEST_CLOCKS_A_BIT} or more, such as {protocol.DEFAULT_BAUD} or 115200"
        )
    return clocks


def _prepare(board: Board, top: BoardTop) -> tuple[Device, str, dict[str, str], tuple[str, ...]]:
    """The device, the design in RTLIL, the pin constraints' file, and nextpnr's option for it."""
    base = board.platform_class()

    class Platform(base):  # type: ignore[misc, valid-type]
        # The tools run in flow/, so no script is needed, nor Amaranth's own Yosys.
        @property
        def file_templates(self) -> dict[str, str]:
            wanted = (".il", ".pcf", ".lpf")
            return {k: v for k, v in super().file_templates.items() if k.endswith(wanted)}

    platform = Platform()
    files = platform.prepare(_Pads(board, top), "top").files
    part = platform._nextpnr_device_options[platform.device]
    if "top.pcf" in files:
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
) -> Bitstream:
    """Write a bitstream and ``manifest.json`` in ``folder``.

    Raises
    ------
    BuildError
        If the design does not fit or misses timing. Nothing is written then.
    """
    board, folder = find_board(board) if isinstance(board, str) else board, Path(folder)
    check_folder(folder)
    clock_hz = board.platform_class()().default_clk_frequency
    top = BoardTop(description, clocks_per_bit=_clocks_per_bit(clock_hz, baud))
    log.info("Elaborating for %s", board.name)
    device, design, constraints, options = _prepare(board, top)
    clock_mhz = clock_hz / 1e6
    with scratch_folder() as scratch:
        write_files(scratch, constraints)
        options += ("--freq", f"{clock_mhz:g}", "--seed", "1")
        routed = place_and_route(flatten_rtlil(design), device, scratch, *options)
        if routed.mhz < clock_mhz:
            raise BuildError(
                f"the design misses timing on {board.name}: {routed.mhz:g} MHz of the "
                f"{clock_mhz:g} needed; lower --soft-bits or K, or drop --best-state"
            )
        data = pack(device, scratch)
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
