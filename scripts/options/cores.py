"""The options that choose a core to export or to measure, and that guard its folder."""

from typing import Any

import click

from viterbium.hdl.parts.core import ExportedCore
from viterbium.lab.choices import Choices
from viterbium.lab.cores import CORE_KINDS, make_core
from viterbium.scripts.console import flag_of, warn
from viterbium.scripts.options.describe import Decorator, grouped, is_typed
from viterbium.sim_model.channel.modulation import MODULATIONS

force_option = click.option(
    "--force", is_flag=True, help="Replace files that are edited, or that no manifest lists."
)


def chosen_core(
    choices: Choices, core: str | None, family: str | None = None, **own: Any
) -> ExportedCore:
    """The core that :func:`core_options` ask for, with a warning for each that it does not use."""
    own["wide"] = own["wide"] or None
    choices = choices.but(**{name: value for name, value in own.items() if value not in (None, ())})
    choices.typed |= set(filter(is_typed, own))
    made = make_core(core, choices, family)
    warn_of_idle_options(made, choices)
    return made


def warn_of_idle_options(core: ExportedCore, choices: Choices) -> None:
    """Of those on the command line; a link's file serves other cores too."""
    for name, reason in core.idle_options().items():
        if name in choices.typed:
            warn(f"{flag_of(name)} is of no use here: {reason}")


def core_options() -> Decorator:
    """Give a command the options that choose a core, as a dict in its argument ``which``."""
    options = [
        click.Option(
            ["--core"],
            type=click.Choice(list(CORE_KINDS)),
            help="[decoder; receiver with any of its options; link with other stages]",
        ),
        click.Option(
            ["--word-bits"],
            type=int,
            metavar="N",
            help="Give decoded bits in words of 8, 16 ... 64, with tkeep. For a CRC core, its bits "
            "a clock, 1 to 64. [a bit a beat; 8 for a CRC core]",
        ),
        click.Option(
            ["--axi-byte-order/--no-axi-byte-order"],
            default=None,
            help="Have a wide CRC core take tdata[7:0] first, reflected or not. [on]",
        ),
        click.Option(
            ["--pattern"],
            multiple=True,
            help="A pattern or a rate that each frame can choose. Repeat it for more.",
        ),
        click.Option(
            ["--modulation"],
            type=click.Choice(list(MODULATIONS), case_sensitive=False),
            multiple=True,
            help="Have a receiver demap this. Repeat it for more.",
        ),
        click.Option(
            ["--mode"],
            multiple=True,
            metavar="MODE",
            help="A code that each of a receiver's frames can choose, with its own options, as in "
            "'802.11 rate=3/4'. Repeat it for more.",
        ),
        click.Option(
            ["--wide"], is_flag=True, help="Have a receiver take enough symbols for a step a clock."
        ),
    ]
    return grouped("which", options, dict)
