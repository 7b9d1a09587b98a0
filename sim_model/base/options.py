"""Parameters that are declared once, and become the command's options and a link file's keys."""

from collections.abc import Callable, Iterable
from dataclasses import Field, field, fields
from typing import Any


def option(
    default: Any,
    help: str,
    *,
    parse: Callable[[str], Any] = int,
    metavar: str = "N",
    choices: Iterable[str] = (),
    target: bool = False,
) -> Any:
    """Declare a field of a decoder or a stage. A default of False makes it a flag.

    A ``target`` option says only how the core is built, and the model never sees it.
    """
    form = {"help": help, "parse": parse, "metavar": metavar, "choices": tuple(choices)}
    return field(default=default, metadata=form | {"target": target})


def option_fields(owner: Any) -> list[Field]:
    """Those fields of a decoder or a stage that :func:`option` declared."""
    return [each for each in fields(owner) if "help" in each.metadata]
