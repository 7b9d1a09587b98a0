"""``viterbium decode``: symbols to bits."""

from itertools import permutations
from pathlib import Path
from typing import Any

import click

from viterbium.lab import decode_file
from viterbium.lab.choices import Choices
from viterbium.lab.engines import EngineChoice
from viterbium.lab.formats.names import DECODED_FORMATS, STANDARD_STREAM
from viterbium.scripts.console import progress, reading_display
from viterbium.scripts.options.describe import description_options, is_typed
from viterbium.scripts.options.engines import engine_options
from viterbium.scripts.options.help import Subcommand
from viterbium.scripts.options.receive import reading_options


@click.command(
    cls=Subcommand,
    example="pass.s8 --link ccsds -o frames.hex",
    usual="link code rate frame crc decoder output output_format report",
)
@click.argument("path", metavar="IN")
@description_options()
@reading_options()
@engine_options(waveform=True)
@click.option("-o", "--output", default=STANDARD_STREAM, metavar="FILE", help="[standard output]")
@click.option("--output-format", type=click.Choice(DECODED_FORMATS), help="[by extension, or bits]")
@click.option("--payload-only", is_flag=True, help="Leave out each frame's CRC.")
@click.option("--good-only", is_flag=True, default=None, help="Write only good frames. [on]")
@click.option(
    "--all-frames", is_flag=True, default=None, help="Write the frames that are not good too."
)
@click.option("--report", type=Path, metavar="FILE", help="Write each frame's status as JSON.")
def command(
    path: str,
    choices: Choices,
    reading: dict[str, Any],
    where: EngineChoice,
    **options: Any,
) -> None:
    """Decode the symbols in IN, or in standard input for -."""
    for typed, other in permutations(("good_only", "all_frames")):
        if is_typed(typed) and not is_typed(other):
            options[other] = None  # it overrides a link's file
    with where.planning(choices) as (link, engine):
        decode_file(
            path,
            link,
            engine=engine,
            progress=progress,
            watch=reading_display(),
            **reading,
            **options,
        )
