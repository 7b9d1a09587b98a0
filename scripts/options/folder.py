"""The option of the subcommands that fill a folder."""

import click

force_option = click.option(
    "--force", is_flag=True, help="Replace files that are edited, or that no manifest lists."
)
