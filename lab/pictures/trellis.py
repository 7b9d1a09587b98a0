"""A decode as a trellis: metrics, survivors, dropped paths and the chosen path."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from viterbium.sim_model import ERASED, Description, InputError
from viterbium.sim_model.base.arrays import Bits, Symbols
from viterbium.sim_model.decoders.trace import MOST_STATES, Branch, Fate, chosen_states

_CHOSEN, _WRONG = "#0072B2", "#D55E00"
_LINES: dict[Fate, tuple[str, dict[str, Any]]] = {
    Fate.SURVIVED: ("survivor", {"color": "#333333", "linewidth": 1.0, "zorder": 2}),
    Fate.MERGED: ("lost its merge", {"color": "#BBBBBB", "linewidth": 0.7, "linestyle": "--"}),
    Fate.PRUNED: ("pruned", {"color": "#E69F00", "linewidth": 1.0, "linestyle": ":"}),
}


def draw_trellis(
    description: Description, symbols: Symbols, bits: Bits, branches: Sequence[Branch], steps: range
) -> Figure:
    """Draw ``steps`` of a frame, with a row for each state that a path visits."""
    path = chosen_states(description, bits, branches)
    shown = [branch for branch in branches if branch.step in steps]
    visited = {state for branch in shown for state in (branch.source, branch.target)}
    states = sorted(visited.union(path[steps.start : steps.stop + 1]))
    if len(states) > MOST_STATES:
        raise InputError(
            f"these steps visit {len(states):,} states, and a picture holds {MOST_STATES}; draw "
            "fewer with `window`, or keep fewer survivors"
        )
    row = {state: number for number, state in enumerate(states)}
    digits = description.code.n * (len(str(1 << description.soft_bits)) + 1)
    pitch = max(0.55, 0.08 * digits), 0.65 if len(states) <= 8 else 0.27
    size = max(7, 1.6 + pitch[0] * len(steps)), 1.6 + pitch[1] * len(states)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    for fate, (label, style) in _LINES.items():
        own = [branch for branch in shown if branch.fate == fate]
        if segments := [((b.step, row[b.source]), (b.step + 1, row[b.target])) for b in own]:
            axes.add_collection(LineCollection(segments, label=label, **style))
    times = range(steps.start, steps.stop + 1)
    places = [row[path[time]] for time in times]
    axes.plot(times, places, color=_CHOSEN, linewidth=3.5, label="chosen path", zorder=3)
    _draw_metrics(axes, branches, times, row, path)
    _write_symbols(axes, description, symbols, bits, path, steps)

    memory = description.code.memory
    axes.set_yticks(range(len(states)), [f"{state:0{memory}b}" for state in states], fontsize=9)
    axes.set_xticks(times, [str(time) for time in times], fontsize=9)
    axes.set(xlim=(times[0] - 0.5, times[-1] + 0.5), ylim=(len(states) - 0.5, -0.5))
    axes.set(xlabel="Steps done", ylabel="State, newest bit first")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    figure.legend(loc="outside lower center", ncols=4, fontsize=9, frameon=False)
    return figure


def _draw_metrics(
    axes: Axes, branches: Sequence[Branch], times: range, row: dict[int, int], path: Sequence[int]
) -> None:
    """A node for each state that was reached, with its best survivor's metric."""
    best: dict[tuple[int, int], Branch] = {}
    for branch in sorted(branches, key=lambda b: (b.fate != Fate.SURVIVED, b.metric)):
        if branch.step + 1 in times and branch.target in row:
            best.setdefault((branch.step + 1, branch.target), branch)
    for (time, state), branch in best.items():
        colour = _CHOSEN if path[time] == state else _LINES[branch.fate][1]["color"]
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": colour}
        text: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "fontsize": 8,
            "color": colour,
            "bbox": box,
        }
        axes.text(time, row[state], str(branch.metric), zorder=4, in_layout=False, **text)


def _write_symbols(
    axes: Axes,
    description: Description,
    symbols: Symbols,
    bits: Bits,
    path: Sequence[int],
    steps: range,
) -> None:
    """Above each step: what came, what the chosen path sends, and its bit."""
    code, parted = description.code, " " if description.soft_bits > 1 else ""

    def write(x: float, line: int, text: str, **style: Any) -> None:
        place: dict[str, Any] = {
            "xycoords": axes.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        axes.annotate(text, (x, 1), (0, 4 + 13 * line), fontsize=9, **place, **style)

    for line, title in enumerate(("decoded", "path sends", "received")):
        write(steps.start, line, title, ha="right", color="dimgrey", annotation_clip=False)
    for step in steps:
        bit = path[step + 1] >> code.memory - 1
        word = int(code.words(bit * code.states + path[step]))
        sent, levels = [word >> j & 1 for j in range(code.n)], symbols[step].tolist()
        differs = any(
            level != ERASED and level >> description.soft_bits - 1 != own
            for level, own in zip(levels, sent, strict=True)
        )
        received = parted.join("-" if level == ERASED else str(level) for level in levels)
        marked = {"color": _WRONG, "weight": "bold"} if differs else {}
        in_tail = step >= len(symbols) - description.tail
        write(step + 0.5, 2, received, ha="center", **marked)
        write(step + 0.5, 1, parted.join(map(str, sent)), ha="center")
        write(step + 0.5, 0, "tail" if in_tail else str(bits[step]), ha="center", color=_CHOSEN)
