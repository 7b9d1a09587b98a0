"""``viterbium plot``: result files as one picture."""

from pathlib import Path
from typing import Any

import click

from viterbium.lab.pictures.plotting import plot_files
from viterbium.scripts.options.describe import link_option
from viterbium.scripts.options.help import Subcommand
from viterbium.toolchain.files import note_inputs


@click.command(
    cls=Subcommand,
    example="curve.json --fer -o curve.png",
    usual="output fer title",
    idle={"link"},
    params=[link_option()],
)
@click.argument("files", nargs=-1, required=True, type=Path)
@click.option(
    "-o", "--output", required=True, type=Path, metavar="FILE", help=".png, .svg, .pdf or .csv"
)
@click.option("--fer", is_flag=True, help="Draw frame error rates.")
@click.option("--theory/--no-theory", default=True, help="Draw uncoded theory. [on]")
@click.option("--bound/--no-bound", default=True, help="Draw each code's union bound. [on]")
@click.option(
    "--normal-approximation",
    is_flag=True,
    help="Draw the frame error rate of the best possible code. Implies --fer.",
)
@click.option(
    "--work",
    metavar="FIELD",
    help="The work to draw, such as clocks, or `none`. [extensions, if they differ]",
)
@click.option("--title", help="A line above the picture.")
def command(files: tuple[Path, ...], output: Path, link: object, **options: Any) -> None:
    """Draw the result FILES of `viterbium ber` together."""
    note_inputs(*files)
    plot_files(files, output, **options)
