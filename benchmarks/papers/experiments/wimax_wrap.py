"""Ancha (2008): 802.16's tail-biting code, decoded by wrapping the frame around."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.papers.lab import Lab
from benchmarks.papers.verdicts import agrees, cite, rate, table, verdict
from viterbium.lab.pictures.curves import COLOURS, MARKERS, draw_rates
from viterbium.lab.pictures.writing import save_picture
from viterbium.lab.sweeps.points import Point
from viterbium.lab.sweeps.sweep import Stop
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import Description, Viterbi
from viterbium.sim_model.channel.channels import Channel
from viterbium.sim_model.codes.presets import PRESETS

TITLE = "802.16: error rates against wrap length"
ORDER = 40

_WRAPS = (0, 6, 12, 24, 36, 48, 72, 128)
_FRAMES, _CLOSE = 10_000, 1.05
#: Modulation, rate, one of the standard's payloads in bytes, and Eb/N0 for a FER near 3%.
_MODES = (
    ("qpsk", "1/2", 18, 2.5),
    ("qpsk", "3/4", 18, 3.25),
    ("16qam", "1/2", 24, 5),
    ("16qam", "3/4", 18, 6.5),
    ("64qam", "1/2", 18, 7.5),
    ("64qam", "2/3", 24, 9.5),
    ("64qam", "3/4", 27, 10.5),
)


def _trial(modulation: str, code_rate: str, payload: int, ebn0: float, wrap: int) -> Trial:
    code, puncture = PRESETS["802.16"].at_rate(code_rate)
    description = Description(
        code,
        termination="tail-biting",
        frame=8 * payload,
        puncture=puncture,
        soft_bits=6,
        status=False,
        decoder=Viterbi(wrap=(wrap, wrap), traceback=256),
    )
    label = f"{modulation.upper().replace('QAM', '-QAM')} {code_rate}, {payload} bytes, {ebn0} dB"
    channel = Channel(modulation=modulation, interleave=True)
    return Trial(description, ebn0, channel=channel, label=label)


def _draw(modes: list[list[Point]], path: Path) -> None:
    figure = Figure(figsize=(9.5, 5), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, name, title in zip(panels, ("ber", "fer"), ("Bit", "Frame"), strict=True):
        axes.set(yscale="log", xlabel="Wrap length, head and tail (steps)", xticks=_WRAPS)
        axes.set_ylabel(f"{title} error rate")
        axes.grid(alpha=0.4)
        handles = [
            draw_rates(axes, points, {"color": colour, "marker": marker, "ms": 4}, name, _WRAPS)
            for points, colour, marker in zip(modes, COLOURS, 2 * MARKERS, strict=False)
        ]
    labels = [points[0].trial.label for points in modes]
    figure.legend(handles, labels, loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    save_picture(figure, path)


def _claim(points: list[Point]) -> tuple:
    """Errors must fall with the wrap, and then stop falling."""
    *_, long, longest = points
    failed = [point.counts.frame_errors for point in points]
    enough = next(w for w, n in zip(_WRAPS, failed, strict=True) if n <= _CLOSE * failed[-1])
    falls = points[0].fer.low > longest.fer.high
    settles = agrees(long.fer.value, failed[-2], longest.fer.value, failed[-1])
    return longest.trial.label, enough, f"{failed[-1]:,}", verdict(falls and settles)


def report(lab: Lab) -> list[str]:
    stop = Stop(events=None, bits=None, frames=_FRAMES)
    modes = [lab.sweep([_trial(*mode, wrap) for wrap in _WRAPS], stop) for mode in _MODES]
    rates = [
        (points[0].trial.label, name.upper(), *(rate(getattr(point, name)) for point in points))
        for points in modes
        for name in ("ber", "fer")
    ]
    return [
        f"{cite('Ancha 2008')} decodes the tail-biting code of 802.16 by wrapping each frame "
        "around, and varies the wrap's length. We use the same code, 171,133, on AWGN with 6 soft "
        f"bits. Every length decodes the same {_FRAMES:,} noisy frames. A random interleaver "
        "stands in for the standard's.",
        lab.picture("wimax-wrap.png", "BER and FER against wrap", lambda path: _draw(modes, path)),
        table(["Mode", "Wrap", *map(str, _WRAPS)], rates),
        "The report's text gives no error rates, so we can check only its finding: errors fall as "
        "the wrap grows, and then stop falling. A mode agrees if the longest wrap has a clearly "
        "lower FER than no wrap, and the two longest wraps agree with each other.",
        table(
            ["Mode", "Shortest wrap within 5% of the last FER", "Frame errors at 128", "Verdict"],
            map(_claim, modes),
        ),
        "The report also finds that a long wrap approaches maximum likelihood. The page on "
        "[tail-biting](links.md#tail-biting) measures how closely, against a search of every "
        "start state.",
    ]
