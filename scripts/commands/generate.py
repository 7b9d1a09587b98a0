"""``viterbium generate``: stand-alone Verilog."""

from pathlib import Path

import click

from viterbium.boards import generate
from viterbium.hdl.axi import SYMBOL_FORMATS
from viterbium.scripts.console import say
from viterbium.scripts.cores import CoreChoice, core_options
from viterbium.scripts.describe import Choices, description_options


@click.command()
@description_options()
@core_options()
@click.option("-o", "--output", type=Path, required=True, metavar="DIR", help="The folder to fill.")
@click.option("--name", help="The module's name. [viterbium_ and the core's]")
@click.option(
    "--symbol-format",
    type=click.Choice(SYMBOL_FORMATS),
    default="offset",
    help="How a decoder's port writes a symbol. [offset: the level itself]",
)
@click.option("--reset-low", is_flag=True, help="Have rst_n in place of rst.")
def command(
    choices: Choices,
    which: CoreChoice,
    output: Path,
    name: str | None,
    symbol_format: str,
    reset_low: bool,
) -> None:
    """Write a core as one Verilog-2005 module, with a self-checking bench and a manifest."""
    core = which.create(choices)
    path = generate(core, output, name=name, symbol_format=symbol_format, reset_low=reset_low)
    say(f"Wrote {path}, its bench and manifest.json")
