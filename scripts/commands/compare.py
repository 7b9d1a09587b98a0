"""``viterbium compare``: hardware against the golden model."""

from pathlib import Path
from typing import Any

import click

from viterbium.lab import compare
from viterbium.lab.choices import Choices
from viterbium.lab.engines import EngineChoice
from viterbium.lab.formats.names import OUTPUT_FORMATS
from viterbium.scripts.console import progress
from viterbium.scripts.options.describe import description_options, is_typed
from viterbium.scripts.options.engines import engine_options
from viterbium.scripts.options.help import Subcommand
from viterbium.scripts.options.receive import reading_options
from viterbium.sim_model import InputError


@click.command(
    cls=Subcommand,
    example="pass.s8 --link ccsds",
    usual="link code rate frame crc decoder frames ebn0",
)
@click.argument("path", metavar="[IN]", required=False)
@description_options()
@reading_options()
@engine_options(software=False, waveform=True, bitstream=True)
@click.option(
    "--frames", type=click.IntRange(1), help="Random frames to send. [20; 1 for --bitstream]"
)
@click.option("--ebn0", type=float, default=2.0, metavar="DB", help="Their Eb/N0. [2]")
@click.option("--seed", type=click.IntRange(0), default=1, help="For their bits and noise. [1]")
@click.option("--against", metavar="FILE", help="Check your own hardware's output for IN instead.")
@click.option(
    "--output-format", type=click.Choice(OUTPUT_FORMATS), help="Of --against. [by extension]"
)
@click.option("--report", type=Path, metavar="FILE", help="Write each frame's status as JSON.")
def command(
    path: str | None,
    choices: Choices,
    reading: dict[str, Any],
    where: EngineChoice,
    ebn0: float,
    **options: Any,
) -> int:
    """Compare hardware with the golden model, on IN or on random noisy frames.

    The status is 1 if they differ, and the first difference is named.
    """
    if path and any(map(is_typed, ("frames", "ebn0", "seed"))):
        raise InputError(f"--frames, --ebn0 and --seed make random frames; drop them or {path}")
    if options["against"] and (where.port or where.bitstream):
        raise InputError("--against runs no hardware; drop --port, --bitstream and --vcd")
    if not is_typed("output_format") and not options["against"]:
        options["output_format"] = None  # a link's file names it for `decode`
    with where.planning(choices) as (link, engine):
        result = compare(
            link, path, engine=engine, ebn0_db=ebn0, progress=progress, **reading, **options
        )
    click.echo(result.verdict())
    return int(result.difference is not None)
