"""The options that say how a file's numbers are read."""

import click

from viterbium.lab.formats.names import SYMBOL_FORMATS
from viterbium.scripts.options.describe import Decorator, grouped


def text_options() -> list[click.Option]:
    """Those that settle what a text file's layout leaves open."""
    return [
        click.Option(
            ["--heading-rows"],
            type=int,
            metavar="N",
            help="Lines of text to leave out. [automatic]",
        ),
        click.Option(
            ["--columns"], metavar="I,J", help="The columns of text to read, from 1, or all."
        ),
    ]


def given_options(name: str, options: list[click.Option]) -> Decorator:
    """Give a command those of ``options`` that were given, as a dict in its argument ``name``."""
    return grouped(
        name, options, lambda **values: {k: v for k, v in values.items() if v is not None}
    )


def reading_options() -> Decorator:
    """Give a command the fields of a :class:`Reading`, as its argument ``reading``."""
    options = [
        click.Option(["--format"], type=click.Choice(SYMBOL_FORMATS), help="[by the extension]"),
        click.Option(["--skip"], type=int, metavar="N", help="Symbols to leave out."),
        click.Option(["--erasure-value"], type=float, help="The value that marks an erasure."),
        click.Option(["--dc-offset"], type=float, help="Subtract this from every value."),
    ]
    return given_options("reading", [*options, *text_options()])
