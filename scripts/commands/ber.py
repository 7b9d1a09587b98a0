"""``viterbium ber``: error rates against Eb/N0."""

from pathlib import Path
from typing import Any

import click

from viterbium.lab import run_sweep
from viterbium.lab.choices import Choices
from viterbium.lab.engines import EngineChoice
from viterbium.lab.sweeps.curve import points_of
from viterbium.lab.sweeps.planning import RECORDING_OPTIONS, SIGNAL_OPTIONS
from viterbium.lab.sweeps.report import table
from viterbium.lab.sweeps.trial import UNCODED, UNQUANTISED
from viterbium.scripts.console import progress
from viterbium.scripts.options.describe import description_options, is_typed
from viterbium.scripts.options.engines import engine_options
from viterbium.scripts.options.help import Subcommand
from viterbium.scripts.options.sweep import channel_options, parse_ebn0, parse_varied
from viterbium.sim_model import InputError
from viterbium.sim_model.decoding.description import ALGORITHMS


def _rate(text: str) -> float:
    if not 0 < float(text) < 1:
        raise ValueError(f"give a rate between 0 and 1, such as 1e-5, not {text}")
    return float(text)


@click.command(
    cls=Subcommand,
    example="--code ccsds --ebn0 2:5:0.5 -o curve.json",
    usual="ebn0 link code rate frame crc decoder vary output",
)
@click.option("--ebn0", required=True, metavar="DB", help="A list, 3,4.5, or a range, 2:5:0.5.")
@click.option(
    "--vary", multiple=True, metavar="NAME=VALUES", help="A curve for each value of an option."
)
@click.option(
    "--decoder",
    multiple=True,
    metavar="NAME",
    help=f"{', '.join(ALGORITHMS)}, {UNQUANTISED}, {UNCODED} or module:function. "
    "Repeat it to compare decoders on the same noise. [viterbi]",
)
@description_options(without={"decoder", *SIGNAL_OPTIONS, *RECORDING_OPTIONS})
@channel_options()
@engine_options()
@click.option(
    "--events",
    type=click.IntRange(0),
    default=100,
    help="Error events that end a point; 0 spends the whole budget. [100]",
)
@click.option("--max-bits", type=float, metavar="N", help="A point's budget. [1e7]")
@click.option("--max-frames", type=float, metavar="N", help="A point's budget, in frames.")
@click.option("--target-ber", type=_rate, metavar="RATE", help="Report the Eb/N0 for this BER.")
@click.option("--target-fer", type=_rate, metavar="RATE", help="Report the Eb/N0 for this FER.")
@click.option("--workers", type=click.IntRange(1, 1024), help="Local processes. [one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option("--label", help="The curve's name.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="The result file, kept up to date.")
@click.option("--restart", is_flag=True, help="Discard this sweep's counts from earlier runs.")
@click.option("--csv", type=Path, metavar="FILE", help="Also write the points as CSV.")
def command(
    ebn0: str,
    vary: tuple[str, ...],
    decoder: tuple[str, ...],
    choices: Choices,
    signal: dict[str, Any],
    where: EngineChoice,
    target_ber: float | None,
    target_fer: float | None,
    **options: Any,
) -> None:
    """Measure error rates against Eb/N0. The same command resumes a run that was stopped."""
    varied = parse_varied(vary, _variable_options())
    if decoder and "decoder" in varied:
        raise InputError("`decoder` is both given and varied; drop one")
    choices = choices.but(**signal)
    choices.typed |= set(filter(is_typed, signal))
    curves = run_sweep(
        choices,
        parse_ebn0(ebn0),
        vary={"decoder": decoder} | varied if decoder else varied,
        engine=where,
        needs_frames=target_fer is not None,
        progress=progress,
        **options,
    )
    targets = {rate: value for rate, value in (("ber", target_ber), ("fer", target_fer)) if value}
    click.echo(table(points_of(curves), targets), nl=False)


def _variable_options() -> dict[str, click.Parameter]:
    names = [str(option.name) for option in command.params]
    variable = slice(names.index("decoder"), names.index("engine"))
    options = dict(zip(names[variable], command.params[variable], strict=True))
    return {name: option for name, option in options.items() if name != "link"}
