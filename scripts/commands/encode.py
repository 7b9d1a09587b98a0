"""``viterbium encode``: bits to coded symbols."""

from typing import Any

import click

from viterbium.lab import encode_file
from viterbium.lab.captures.encoding import BIT_FORMATS
from viterbium.lab.choices import Choices, declared
from viterbium.lab.formats.names import STANDARD_STREAM, SYMBOL_FORMATS
from viterbium.scripts.console import progress, warn
from viterbium.scripts.options.describe import description_options, is_typed
from viterbium.scripts.options.help import Subcommand
from viterbium.scripts.options.receive import given_options, text_options
from viterbium.sim_model import InputError
from viterbium.sim_model.decoding.description import ALGORITHMS

#: Of the decoders' options, only these two change what is sent.
_OF_RECEIVERS = declared(ALGORITHMS.values()).keys() - {"crc_segments", "puncture_crc"} | {
    *("soft_bits", "status", "amplitude", "step", "agc", "align", "find_rate", "page_crc")
}


@click.command(
    cls=Subcommand,
    example="data.hex --link ccsds --ebn0 3 -o air.s8",
    usual="link code rate frame crc output output_format ebn0",
    idle=_OF_RECEIVERS,
)
@click.argument("path", metavar="IN")
@description_options()
@given_options("layout", text_options())
@click.option(
    "--format",
    type=click.Choice([*SYMBOL_FORMATS, "hex"]),
    help="Of IN: bits, hex, packed or unpacked. Any other is the output's. [by the extension]",
)
@click.option("-o", "--output", default=STANDARD_STREAM, metavar="FILE", help="[standard output]")
@click.option("--output-format", type=click.Choice(SYMBOL_FORMATS), help="[by extension, or bits]")
@click.option("--ebn0", type=float, metavar="DB", help="Add Gaussian noise.")
@click.option("--seed", type=click.IntRange(0), default=1, help="For the noise. [1]")
def command(
    path: str,
    choices: Choices,
    layout: dict[str, Any],
    format: str | None,
    output_format: str | None,
    ebn0: float | None,
    **options: Any,
) -> None:
    """Encode the bits in IN, or in standard input for -. With --crc, IN holds no CRCs."""
    if format and (format not in BIT_FORMATS or not is_typed("format")):  # that of the symbols
        if output_format and is_typed("format"):
            raise InputError(f"IN holds bits, so --format must be one of {', '.join(BIT_FORMATS)}")
        format, output_format = None, output_format if is_typed("output_format") else format
    elif not is_typed("output_format"):  # a link's file names it for `decode`
        output_format = None
    if ebn0 is None and is_typed("seed"):
        warn("--seed has no effect, as there is no noise without --ebn0")
    options |= {"format": format, "output_format": output_format, "ebn0_db": ebn0}
    encode_file(path, choices.for_transmitter().link(), progress=progress, **layout, **options)
