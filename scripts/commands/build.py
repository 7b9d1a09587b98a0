"""``viterbium build``: a bitstream for a board."""

from pathlib import Path

import click

from viterbium.boards.bitstream import build, check_loader, program
from viterbium.boards.catalogue import find_board
from viterbium.boards.link.protocol import DEFAULT_BAUD
from viterbium.scripts.console import progress, say
from viterbium.scripts.describe import Choices, description_options
from viterbium.scripts.receive.options import StreamOptions


@click.command()
@description_options()
@click.option("--board", "name", required=True, metavar="NAME", help="One from `list boards`.")
@click.option("-o", "--output", type=Path, required=True, metavar="DIR", help="The folder to fill.")
@click.option("--baud", type=int, default=DEFAULT_BAUD, help=f"The UART's rate. [{DEFAULT_BAUD}]")
@click.option(
    "--mhz", type=float, help="The clock rate. [the board's usual, or what timing allows]"
)
@click.option("--program", "loads", is_flag=True, help="Load the bitstream into the board.")
def command(
    choices: Choices, name: str, output: Path, baud: int, mhz: float | None, loads: bool
) -> None:
    """Build a bitstream that decodes what `decode --port` sends it."""
    board = find_board(name)
    description, _ = StreamOptions().split(choices.description())
    if loads:
        check_loader(board)
    with progress("Building"):
        built = build(description, board, output, baud=baud, mhz=mhz)
    routed = built.routed
    say(
        f"Wrote {built.path} and manifest.json: {routed.luts:,} LUTs, {routed.block_rams} block "
        f"RAMs; it runs at {built.clock_mhz:g} MHz, and timing allows {routed.mhz:.1f}"
    )
    if loads:
        program(board, built.path)
