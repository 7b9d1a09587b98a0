"""``viterbium trace``: a short decode as a picture of its trellis."""

import re
from pathlib import Path
from typing import Any

import click

from viterbium.lab.captures.capture import Reading
from viterbium.lab.captures.tracing import USUALLY_DRAWN, draw_trace, first_frame, send
from viterbium.lab.choices import Choices, declared, stage_kinds
from viterbium.lab.pictures.writing import picture_format, save_picture
from viterbium.scripts.console import progress, say
from viterbium.scripts.options.describe import description_options, is_typed
from viterbium.scripts.options.help import Subcommand
from viterbium.scripts.options.receive import reading_options
from viterbium.sim_model import InputError, decode
from viterbium.sim_model.decoding.description import ALGORITHMS

#: The model never sees how a core is built.
_OF_CORES = [
    name for name, uses in declared(ALGORITHMS.values()).items() if uses[0].metadata["target"]
]


@click.command(
    cls=Subcommand,
    example="--code k3 --bits 1011 --flip 2 -o trellis.svg",
    usual="bits flip code frame decoder window output",
    idle=[*_OF_CORES, "page_crc"],
)
@click.argument("path", metavar="[IN]", required=False)
@click.option("--bits", metavar="0101", help="Encode this payload, instead of reading IN.")
@click.option("--flip", metavar="I,J", help="With --bits: symbols to invert, counted from 0.")
@click.option("--ebn0", type=float, metavar="DB", help="With --bits: add noise.")
@click.option("--seed", type=click.IntRange(0), default=1, help="Of the noise. [1]")
@description_options()
@reading_options()
@click.option("--window", metavar="FROM:TO", help=f"The steps to draw. [0:{USUALLY_DRAWN}]")
@click.option("-o", "--output", required=True, type=Path, metavar="FILE", help=".png, .svg or .pdf")
def command(
    path: str | None,
    bits: str | None,
    flip: str | None,
    ebn0: float | None,
    seed: int,
    choices: Choices,
    reading: dict[str, Any],
    window: str | None,
    output: Path,
) -> None:
    """Draw how the model decodes the first frame of IN, and print its bits."""
    picture_format(output)
    if bits is not None and path is None:
        if any(map(is_typed, reading)) or choices.typed & declared(stage_kinds()).keys():
            raise InputError("options that say how to read a file need IN; drop them")
        description, symbols = send(choices, bits, flip, ebn0, seed)
    elif path is not None and bits is None:
        if is_typed("flip") or is_typed("ebn0"):
            raise InputError("--flip and --ebn0 go with --bits; drop them")
        link = choices.link()
        description, symbols = link.decoding, first_frame(path, link, Reading.of(reading))
    else:
        raise InputError("give either a file of symbols or --bits, as in --bits 1011")
    with progress("Tracing", 3) as show:
        figure = draw_trace(description, symbols, _steps(window))
        show(1)
        save_picture(figure, output)
        show(2)
        decoded = decode(description, symbols).bits
    if not window and len(symbols) > USUALLY_DRAWN:
        say(f"Drew the first {USUALLY_DRAWN} of {len(symbols):,} steps; --window chooses others")
    click.echo("".join(map(str, decoded)))


def _steps(text: str | None) -> range | None:
    if text is None:
        return None
    found = re.fullmatch("([0-9]{1,9}):([0-9]{1,9})", text.strip())
    return range(int(found[1]), int(found[2])) if found else range(0)
