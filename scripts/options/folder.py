"""The options of the subcommands that fill a folder."""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

force_option = click.option(
    "--force", is_flag=True, help="Replace files that are edited, or that no manifest lists."
)


def files_read() -> list[Path]:
    """The files that the running command's options name, on its line or in its link's file."""
    context = click.get_current_context()
    words = _words([context.meta.get("link"), context.params])
    return [Path(word) for word in words if os.path.isfile(word)]


def _words(value: object) -> Iterator[str]:
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _words(each)
    elif isinstance(value, str | Path):
        yield str(value)
        with suppress(ValueError):  # a --mode names files too, as in '171,133 puncture=FILE'
            yield from (word.partition("=")[2] for word in shlex.split(str(value)))
