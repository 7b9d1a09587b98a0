"""Error rates and work against Eb/N0, as a figure."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from viterbium.lab.pictures.writing import printable
from viterbium.lab.sweeps.points import Point, curves
from viterbium.lab.sweeps.report import mean_work, names, work_title
from viterbium.lab.sweeps.theory import normal_approximation, uncoded_ber, union_bound
from viterbium.lab.sweeps.trial import CHARGES
from viterbium.sim_model import InputError

Curve = Sequence[Point]

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^PX"
#: Above this, the bound is too loose to be of use, and its first terms are not all of it.
_LOOSE = {"ber": 2e-2, "fer": 0.5}


def draw_curves(
    points: Sequence[Point],
    *,
    rate: str = "ber",
    work: str | None = None,
    theory: bool = True,
    bound: bool = True,
    best_code: bool = False,
    title: str | None = None,
    axes: Axes | None = None,
) -> Figure:
    """Draw ``ber`` or ``fer`` with 95% intervals, and beneath it the field ``work``.

    With ``axes`` the rates and their legend go there, and no figure is made.
    """
    grouped = curves(points)
    labels = [printable(name) for name in names(grouped)]
    panels = [axes] if axes else _new_panels(bool(work))
    top = panels[0]
    styles = [
        {"color": colour, "marker": marker, "markersize": 4.5, "linewidth": 1.3}
        for _, colour, marker in zip(grouped, cycle(COLOURS), cycle(MARKERS))
    ]
    top.set_yscale("log")
    handles = [draw_rates(top, *each, rate) for each in zip(grouped, styles, strict=True)]
    # One error's lower limit lies decades down, so its bar may run off the picture.
    estimates = [getattr(point, rate) for point in points]
    floor = min(max(low, (value or high) / 10) for value, low, high in estimates) / 1.5
    ceiling = 1.5 * max(high for _, _, high in estimates)
    ebn0s = [point.trial.ebn0_db for point in points]
    span = np.linspace(min(ebn0s) - 0.2, max(ebn0s) + 0.2, 200)
    lines: dict[str, Any] = {}
    if theory and rate == "ber":
        lines |= _draw_theory(top, grouped, span)
        ceiling = max(ceiling, *(1.5 * line.get_ydata()[0] for line in lines.values()))
    if bound:
        lines |= _draw_bounds(top, grouped, styles, span, rate)
    if best_code:
        lines |= _draw_best_codes(top, grouped, styles, span)
    if not all(value for value, _, _ in estimates):
        (lines["no errors: upper bound"],) = top.plot([], [], "v", color="grey", fillstyle="none")
    top.set(ylim=(floor, min(ceiling, 1.2)), xlim=span[[0, -1]])
    top.set_ylabel("Bit error rate" if rate == "ber" else "Frame error rate")
    if title:
        top.set_title(printable(title), parse_math=False)
    figure: Any = top.figure
    legend = axes.legend if axes else partial(_add_legend, figure)
    for text in legend([*handles, *lines.values()], [*labels, *lines]).get_texts():
        text.set_parse_math(False)
    if work:
        _draw_work(panels[1], grouped, styles, work)
    for panel in panels:
        panel.grid(which="major", alpha=0.45)
        panel.grid(which="minor", alpha=0.12)
    charges = {point.trial.charge for point in points if point.trial.is_coded} or {"all"}
    note = "counted differently" if len(charges) > 1 else f"charged: {CHARGES[min(charges)]}"
    panels[-1].set_xlabel("$E_b/N_0$ (dB)" + ("" if charges == {"all"} else f", {note}"))
    return figure


def _new_panels(with_work: bool) -> list[Axes]:
    figure = Figure(figsize=(7.5, 7 if with_work else 5.2), layout="constrained")
    heights = [3, 1.2] if with_work else [1]
    grid = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    return list(grid[:, 0])


def draw_rates(
    axes: Axes, curve: Curve, style: dict[str, Any], rate: str, places: Sequence[float] = ()
) -> Any:
    """Draw one curve against Eb/N0, or against ``places``. Return its handle for a legend."""
    x = np.array(places or [point.trial.ebn0_db for point in curve])
    value, low, high = np.array([getattr(point, rate) for point in curve]).T
    seen = value > 0
    axes.plot(x[~seen], high[~seen], "v", color=style["color"], fillstyle="none")
    bars = (value - low)[seen], (high - value)[seen]
    return axes.errorbar(x[seen], value[seen], np.abs(bars), capsize=2, elinewidth=0.8, **style)


def _draw_theory(axes: Axes, grouped: Sequence[Curve], span: np.ndarray) -> dict[str, Any]:
    distinct: dict[bytes, tuple[str, np.ndarray]] = {}
    for curve in grouped:
        channel = curve[0].trial.channel
        rates = uncoded_ber(channel, span)
        kind = "" if channel.kind in ("awgn", "bsc") else f", {channel.kind}"
        name = f"uncoded {channel.modulation.upper().replace('QAM', '-QAM')}{kind}"
        distinct.setdefault(rates.astype(np.float32).tobytes(), (f"{name} (theory)", rates))
    dashes = cycle([(1, 1.5), (4, 1.5, 1, 1.5), (7, 2), (4, 1.5, 1, 1.5, 1, 1.5)])
    return {
        name: axes.plot(span, rates, color="dimgrey", linewidth=1, dashes=next(dashes))[0]
        for name, rates in distinct.values()
    }


def _draw_bounds(
    axes: Axes, grouped: Sequence[Curve], styles: Sequence[dict], span: np.ndarray, rate: str
) -> dict[str, Any]:
    """Each bound once, in the colour of the first curve that it belongs to."""
    drawn = set()
    for curve, style in zip(grouped, styles, strict=True):
        rates = union_bound(curve[0].trial, span, rate)
        if rates is not None and rates.min() < _LOOSE[rate] and rates.tobytes() not in drawn:
            drawn.add(rates.tobytes())
            tight = rates < _LOOSE[rate]
            axes.plot(span[tight], rates[tight], "--", color=style["color"], linewidth=0.9)
    return {"union bound": axes.plot([], [], "--", color="grey", linewidth=0.9)[0]} if drawn else {}


def _draw_best_codes(
    axes: Axes, grouped: Sequence[Curve], styles: Sequence[dict], span: np.ndarray
) -> dict[str, Any]:
    """Each normal approximation once, in the colour of the first curve that it belongs to."""
    drawn: dict[bytes, tuple[dict, np.ndarray]] = {}
    for curve, style in zip(grouped, styles, strict=True):
        if (rates := normal_approximation(curve[0].trial, span)) is not None:
            drawn.setdefault(rates.tobytes(), (style, rates))
    if not drawn:
        raise InputError(
            "`normal_approximation` is for a bare convolutional decoder's frames, with BPSK or "
            "QPSK on `channel_model='awgn'` or bsc, and no curve here is one; drop it"
        )
    for style, rates in drawn.values():
        axes.plot(span, rates, ":", color=style["color"], linewidth=1.3)
    return {"best code (normal approximation)": axes.plot([], [], ":", color="grey")[0]}


def _draw_work(axes: Axes, grouped: Sequence[Curve], styles: Sequence[dict], name: str) -> None:
    means = []
    for curve, style in zip(grouped, styles, strict=True):
        known = [point for point in curve if name in point.counts.work]
        own = [mean_work(point, name) for point in known]
        axes.plot([point.trial.ebn0_db for point in known], own, **style)
        means += own
    if max(means) > 10 * min(means) > 0:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * max(means) or 1)
    title = work_title(name).replace("/", " a ").replace("_", " ").capitalize()
    axes.set_ylabel(printable(title), parse_math=False)


def _add_legend(figure: Figure, handles: list[Any], labels: list[str]) -> Legend:
    """Beneath the picture, which grows to hold it, so that it hides no point."""
    columns = max(1, min(3, 90 // (max(map(len, labels)) + 8)))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
    return figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
    )
