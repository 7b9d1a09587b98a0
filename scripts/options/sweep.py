"""The options of ``viterbium ber``: the channel, and lists of values."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation

import click

from viterbium.lab.keys import RENAMED
from viterbium.lab.sweeps.planning import MOST_POINTS, Settings
from viterbium.lab.sweeps.trial import CHARGES, NOISES
from viterbium.scripts.options.describe import Decorator
from viterbium.scripts.options.receive import given_options
from viterbium.sim_model import InputError
from viterbium.sim_model.channel.channels import DEFAULT_IMPULSES, KINDS
from viterbium.sim_model.channel.modulation import MODULATIONS


def _impulses(text: str) -> tuple[float, float, int]:
    share, factor, *length = text.split(",")
    if len(length) > 1:
        raise ValueError("give SHARE,FACTOR or SHARE,FACTOR,LENGTH")
    return float(share), float(factor), int(length[0]) if length else 1


def channel_options() -> Decorator:
    """Give a command the options of the channel and the quantiser, as its argument ``signal``."""
    modulations = click.Choice(list(MODULATIONS), case_sensitive=False)
    impulses = ",".join(f"{value:g}" for value in DEFAULT_IMPULSES)
    options = [
        click.Option(["--channel-model"], type=click.Choice(KINDS), help="[awgn]"),
        click.Option(["--modulation"], type=modulations, help="[bpsk]"),
        click.Option(["--doppler"], type=float, help="Correlate the fading: cycles a point."),
        click.Option(
            ["--impulses"],
            type=_impulses,
            metavar="SHARE,FACTOR[,LENGTH]",
            help=f"Points hit, their noise's factor, points an impulse. [{impulses}]",
        ),
        click.Option(
            ["--shuffle"], is_flag=True, default=None, help="Shuffle each frame's coded bits."
        ),
        click.Option(["--exact-demap"], is_flag=True, default=None, help="For QAM. [max-log]"),
        click.Option(["--step"], type=float, help="One level, where a BPSK symbol is ±1."),
        click.Option(["--step-sigmas"], type=float, help="One level, in noise sigmas."),
        click.Option(
            ["--charge"],
            type=click.Choice(list(CHARGES)),
            help="Whose energy Eb/N0 adds to the payload's: the tail's, the CRC's. [all]",
        ),
        click.Option(
            ["--noise"],
            type=click.Choice(NOISES),
            help="numpy's, or the chip tester's on any engine. [tester on a board that has it]",
        ),
        click.Option(["--seed"], type=int, help="[1]"),
    ]
    return given_options("signal", options)


def expand(text: str, option: str) -> list[str]:
    """The values in ``1,2,3`` or ``1:3:0.5``. Spaces part values that hold commas."""
    text = re.sub(r"\s*,\s*", ",", text.strip())
    values = []
    for word in text.split() if " " in text else text.split(","):
        values += _count(word, option) if re.fullmatch(r"[-+.\d:e]*:[-+.\d:e]*", word) else [word]
    if not all(values):
        raise InputError(f"{option} has an empty value; give a list, 1,2,3, or a range, 1:3:0.5")
    return values


def _count(word: str, option: str) -> list[str]:
    try:
        first, last, *rest = map(Decimal, word.split(":"))
        (step,) = rest or [Decimal(1)]
        count = math.floor((last - first) / step) + 1
    except (ArithmeticError, InvalidOperation, ValueError):
        count = 0
    if not 1 <= count <= MOST_POINTS:
        raise InputError(
            f"{option} {word} is not a range of 1 to {MOST_POINTS:,} values; give "
            "FIRST:LAST:STEP, as in 2:5:0.5"
        )
    return [str(first + index * step) for index in range(count)]


def parse_ebn0(text: str) -> list[float]:
    """The values of ``--ebn0``."""
    words = expand(text, "--ebn0")
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(f"--ebn0 takes decibels, as in 3,4.5 or 2:5:0.5, not {text}") from None


def parse_varied(texts: Iterable[str], options: Mapping[str, click.Parameter]) -> Settings:
    """The values of each ``--vary NAME=VALUES``, read as that option reads its own."""
    varied = {}
    for text in texts:
        flag, equals, values = text.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_")
        if name in RENAMED and name not in options:
            raise InputError(f"--vary {flag} is now {RENAMED[name].replace('_', '-')}; use that")
        if not equals or name not in options:
            known = ", ".join(option.replace("_", "-") for option in options)
            raise InputError(f"--vary takes NAME=VALUES, not {text}; NAME is one of {known}")
        if name in varied:
            raise InputError(f"--vary names {flag} twice; give all its values in one list")
        option = options[name]
        varied[name] = [option.type(word, option) for word in expand(values, f"--vary {flag}")]
    return varied
