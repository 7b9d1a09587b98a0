"""The options that choose an engine."""

from pathlib import Path
from typing import Any

import click

from viterbium.boards.link.protocol import DEFAULT_BAUD
from viterbium.lab.engines import ENGINES, EngineChoice
from viterbium.scripts.options.describe import Decorator, grouped, is_typed


def engine_options(
    *, software: bool = True, waveform: bool = False, bitstream: bool = False
) -> Decorator:
    """Give a command the engine's options, as its argument ``where``."""
    names = ["native", "model"] * software + ["rtl", "board"]
    options = [
        click.Option(
            ["--engine"],
            type=click.Choice(list(ENGINES)),
            metavar="|".join(names),
            help=f"[{names[0]}; board with --port]",
        ),
        click.Option(["--port"], help="The board's serial port, or `sim` for a simulated board."),
        click.Option(
            ["--baud"],
            type=click.IntRange(1),
            help=f"The rate that the bitstream was built for. [{DEFAULT_BAUD}]",
        ),
    ]
    if waveform:
        options.append(
            click.Option(["--vcd"], type=Path, metavar="FILE", help="Write the core's waveform.")
        )
    if bitstream:
        options.append(
            click.Option(
                ["--bitstream"], type=Path, metavar="FILE", help="Simulate what `build` made."
            )
        )
    return grouped(
        "where", options, lambda **values: EngineChoice.of(names[0], **_in_force(values))
    )


def _in_force(values: dict[str, Any]) -> dict[str, Any]:
    """Drop the keys of a link's file that the command line contradicts, or that are for `build`."""
    typed = {name: value for name, value in values.items() if is_typed(name)}
    overruled = (
        typed.keys() & {"port", "bitstream", "vcd"} or typed.get("engine", "board") != "board"
    )
    kept = {name: None if overruled and name != "baud" else each for name, each in values.items()}
    kept |= typed
    return kept if kept["port"] or "baud" in typed else kept | {"baud": None}
