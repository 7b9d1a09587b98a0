"""An interleaver's file of positions."""

from pathlib import Path

from viterbium.lab.formats.source import open_source
from viterbium.lab.formats.text import read_numbers
from viterbium.sim_model import InputError
from viterbium.sim_model.stages.interleave import FORMS, LONGEST_BLOCK


def read_positions(path: str | Path) -> tuple[int, ...]:
    """A text file's whole numbers. If they run from 1, as in MATLAB, each is lowered by one."""
    if not Path(path).exists():
        raise InputError(f"`interleaver` takes {FORMS}, or a file; there is no file {str(path)!r}")
    with open_source(path) as source:
        numbers, _ = read_numbers(source, LONGEST_BLOCK, "the `interleaver`'s positions")
    for number in (number for number in numbers if not number.is_integer()):
        raise InputError(f"{path} holds {number}; the `interleaver`'s positions are whole numbers")
    first = int(sorted(numbers) == list(range(1, len(numbers) + 1)))
    return tuple(int(number) - first for number in numbers)
