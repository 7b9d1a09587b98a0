"""``viterbium list``: what can be named."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any

import click

from viterbium.boards.bitstream.catalogue import all_boards
from viterbium.boards.bitstream.loading import effect_of
from viterbium.hdl.codes.crc.catalogue import named_crcs
from viterbium.hdl.parts.stage import STAGE_CORES
from viterbium.lab.choices import Choices, stage_kinds
from viterbium.lab.links import named_links
from viterbium.scripts.console import flag_of
from viterbium.scripts.options.describe import grouped, link_option
from viterbium.sim_model import Stage, free_distance
from viterbium.sim_model.codes.presets import PRESETS
from viterbium.sim_model.decoding.description import ALGORITHMS

Rows = Iterator[Sequence[object]]


def _codes() -> Rows:
    yield "name", "K", "generators", "free distance", "other rates (free distance)", "use"
    for name, preset in PRESETS.items():
        code, _ = preset.at_rate()
        rates = [f"{rate} ({free_distance(*preset.at_rate(rate))})" for rate in preset.patterns]
        use = f"{preset.use}; {preset.termination}" if preset.termination else preset.use
        distance = preset.distance or free_distance(code)
        use += f"; --frame {preset.frame}" * bool(preset.frame)
        generators = f"{code}" + f" --feedback {code.feedback:o}" * bool(code.feedback)
        yield name, code.constraint_length, generators, distance, ", ".join(rates), use


def _crcs() -> Rows:
    yield "name", "parameters"
    yield from named_crcs().items()


def _decoders() -> Rows:
    yield "name", "what it is", "options"
    for name, algorithm in ALGORITHMS.items():
        yield name, algorithm.summary, " ".join(flag_of(field.name) for field in fields(algorithm))


def _links() -> Rows:
    yield "name", "what it is"
    yield from named_links().items()


def _boards() -> Rows:
    yield "name", "FPGA", "--program", "note"
    for name, board in all_boards().items():
        chip = board.family.chip_of(board.platform)
        yield name, chip, effect_of(next(iter(board.loaders), None)), board.note


def _stages(kinds: Iterable[type[Stage]] = ()) -> Rows:
    yield "name", "takes", "gives", "core", "options"
    for kind in kinds or stage_kinds():
        options = " ".join(flag_of(field.name) for field in fields(kind))
        yield (
            kind.name,
            kind.takes,
            kind.gives,
            "yes" if kind.name in STAGE_CORES else "no",
            options,
        )


_TABLES: dict[str, Callable[[], Rows]] = {
    "codes": _codes,
    "crcs": _crcs,
    "decoders": _decoders,
    "links": _links,
    "stages": _stages,
    "boards": _boards,
}


@click.command()
@click.argument("what", type=click.Choice(list(_TABLES)))
@grouped("link", [link_option()], lambda link: link)
def command(what: str, link: dict[str, Any]) -> None:
    """List what can be named. With --link, the stages are that link's."""
    table = _TABLES[what]()
    if link and what == "stages":
        table = _stages([type(stage) for stage in Choices(**link).link().stages])
    rows = [[str(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
