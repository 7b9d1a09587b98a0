"""Loads a bitstream into a board."""

import logging
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from amaranth.build import Platform
from amaranth.build.run import LocalBuildProducts

from viterbium.boards.bitstream.catalogue import Board, Loader
from viterbium.sim_model import InputError
from viterbium.toolchain.errors import BuildError

log = logging.getLogger(__name__)

_PACKAGES = {"iceprog": "fpga-icestorm", "openFPGALoader": "openfpgaloader"}
_ACCESS = (
    "on Windows, give its first USB interface the WinUSB driver with Zadig"
    if sys.platform == "win32"
    else "on Linux, add a udev rule for its USB device, as docs/boards.md shows"
)


def _path_of(loader: Loader) -> str | None:
    return shutil.which(os.environ.get(loader.tool.upper(), loader.tool))


def find_loader(board: Board) -> Loader | None:
    """The first of the board's loaders that is installed; None if it uses its platform's own."""
    if not board.loaders:
        if board.platform.toolchain_program is Platform.toolchain_program:
            raise InputError(
                f"{board.name} has no loader; give its platform a toolchain_program method, "
                "or drop `program` and load the bitstream with your own"
            )
        return None
    for loader in filter(_path_of, board.loaders):
        return loader
    tools = [loader.tool for loader in board.loaders]
    raise InputError(
        f"`program` needs {' or '.join(tools)} on the PATH; install the package "
        f"{' or '.join(map(_PACKAGES.__getitem__, tools))}, or the OSS CAD Suite"
    )


def effect_of(loader: Loader | None) -> str:
    """What a loader does to the board, in words."""
    if loader is None:
        return "the platform's own loader may overwrite the flash"
    effect = "overwrites the flash" if loader.writes_flash else "loads the FPGA, not the flash"
    return f"{loader.tool} {effect}"


def program(board: Board, bitstream: Path) -> None:
    """Load ``bitstream`` with the board's loader."""
    loader = find_loader(board)
    log.info("Programming %s: %s", board.name, effect_of(loader))
    try:
        if not loader:
            board.platform().toolchain_program(LocalBuildProducts(bitstream.parent), bitstream.stem)
            return
        if _has_started(_run([str(_path_of(loader)), *loader.arguments, bitstream.absolute()])):
            return
        problem = (
            f"{loader.tool} sent the bitstream, but the FPGA did not start (CDONE is low); "
            "check `board`, and the board's jumpers"
        )
    except subprocess.CalledProcessError as error:
        problem = (
            f"{Path(error.cmd[0]).name} could not load the board; check the cable, and {_ACCESS}"
        )
    except FileNotFoundError as error:
        problem = f"the platform's loader needs {error.filename}; install it"
    note = f"; on {board.name}, {board.note}" if board.note else ""
    raise BuildError(f"{problem}{note} ({bitstream} is built)")


def _run(command: list[str | Path]) -> bytes:
    """Show what a loader prints as it does so, and return it."""
    printed = b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        assert process.stdout
        while more := os.read(process.stdout.fileno(), 4096):
            print(more.decode(errors="replace"), end="", file=sys.stderr, flush=True)
            printed += more
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return printed


def _has_started(printed: bytes) -> bool:
    """Both iCE40 loaders exit with 0 whatever the FPGA's CDONE pin says, so read their last word.

    The pin is low earlier on, while the FPGA is held in reset. openFPGALoader prints DONE or FAIL,
    and from version 1.0 Done or Fail.
    """
    reports = re.findall(rb"(?s)(?:cdone: |wait for cdone).*?(high|low|done|fail)", printed.lower())
    return not reports or reports[-1] in (b"high", b"done")
