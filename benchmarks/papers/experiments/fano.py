"""Sequential decoding at K=32: frames lost, mean work, and the Pareto tail of the work."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, special

from benchmarks.papers.lab import Lab
from benchmarks.papers.verdicts import cite, frame_rate, table, verdict
from viterbium.lab import make_link
from viterbium.lab.pictures.curves import COLOURS
from viterbium.lab.pictures.writing import save_picture
from viterbium.lab.sweeps.points import Point
from viterbium.lab.sweeps.report import scientific
from viterbium.lab.sweeps.sweep import Stop
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import Description, Fano, find_code

TITLE = "The Fano decoder"
ORDER = 80

_FRAME, _EFFORT = 240, 1000
_FANO = Description(find_code("wspr")[0], frame=_FRAME, decoder=Fano(effort=_EFFORT))
_VITERBI = Description(find_code("k11")[0], frame=_FRAME)
#: By Eb/N0: the frames to send.
_FRAMES = {2.3: 3000, 2.8: 20_000, 3.3: 20_000, 3.8: 20_000}
#: What the decoder must reach, by Eb/N0: the most frames lost, and the most moves a step.
_MOST_LOST, _MOST_MOVES = {2.8: 3e-3}, {3.3: 4.5}
#: The moves a step at which the tail is taken to begin.
_TAIL = 20


def _lost(point: Point) -> int:
    counts = point.counts
    if counts.rejected is None:  # it was stored before frames had a verdict
        return counts.work["gave_up"].total + counts.undetected
    return counts.frame_errors + counts.rejected


def _moves(point: Point) -> float:
    return point.per_frame("moves") / (_FRAME + _FANO.tail)


def _row(point: Point, gain: str) -> list[object]:
    ebn0, counts = point.trial.ebn0_db, point.counts
    lost = _lost(point) / counts.frames
    meets = lost <= _MOST_LOST.get(ebn0, 1) and _moves(point) <= _MOST_MOVES.get(ebn0, _EFFORT)
    has_target = ebn0 in _MOST_LOST | _MOST_MOVES
    return [
        *(f"{ebn0} dB", gain, f"{counts.frames:,}"),
        f"{scientific(lost)} ({_lost(point)})" if lost else "none",
        *(counts.undetected, f"{_moves(point):.2f}"),
        verdict(meets and not counts.undetected, "meets", "misses") if has_target else "",
    ]


def _work(point: Point) -> np.ndarray:
    """Each frame's moves a step, the hardest first."""
    moves = sorted(point.counts.work["moves"].histogram.elements(), reverse=True)
    return np.array(moves) / point.trial.steps


def _measured_exponent(point: Point) -> tuple[float, float]:
    """Hill's estimate and its 95% margin. A frame that gave up needed at least what it took."""
    work = _work(point)
    tail = work[work > _TAIL]
    ended = len(tail) - point.counts.work["gave_up"].total
    exponent = ended / np.log(tail / _TAIL).sum()
    return exponent, 1.96 * exponent / np.sqrt(ended)


def _predicted_exponent(trial: Trial) -> float:
    """The rho at which Gallager's E0(rho) / rho, for the quantised channel, is the code's rate."""
    half = 1 << _FANO.soft_bits - 1
    bounds = trial.level_width * np.arange(1 - half, half)
    chances = np.diff([0, *special.ndtr((bounds - 1) / trial.sigma), 1])

    def excess(rho: float) -> float:
        roots = chances ** (1 / (1 + rho))
        return -np.log2((((roots + roots[::-1]) / 2) ** (1 + rho)).sum()) / rho - float(_FANO.rate)

    return optimize.brentq(excess, 0.1, 10)


def _draw(points: list[Point], path: Path) -> None:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for point, colour in zip(points, COLOURS, strict=False):
        work, frames = _work(point), point.counts.frames
        shares = np.arange(1, frames + 1) / frames
        ended = slice(point.counts.work["gave_up"].total, None)
        axes.loglog(work[ended], shares[ended], color=colour, label=f"{point.trial.ebn0_db} dB")
        span = np.array([_TAIL, _EFFORT])
        predicted = (span / _TAIL) ** -_predicted_exponent(point.trial) * (work > _TAIL).mean()
        axes.loglog(span, predicted, color=colour, linestyle=":")
    axes.plot([], [], color="grey", linestyle=":", label="the predicted slope")
    axes.set(xlim=(1, _EFFORT), ylim=(0.8 / max(_FRAMES.values()), 1))
    axes.set(xlabel="Moves a step", ylabel="Share of frames that need as many or more")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    save_picture(figure, path)


def _run(lab: Lab, trial: Trial) -> Point:
    return lab.sweep([trial], Stop(events=None, bits=None, frames=_FRAMES[trial.ebn0_db]))[0]


def report(lab: Lab) -> list[str]:
    points = [_run(lab, Trial(_FANO, ebn0)) for ebn0 in _FRAMES]
    # A whole link finds its own gain. An interleaver makes one, and changes nothing in white noise.
    stages = make_link(frame=_FRAME, interleaver="bit-reversal").stages[1:2]
    automatic = [_run(lab, Trial(_FANO, ebn0, stages=stages)) for ebn0 in (2.8, 3.3)]
    rows = [_row(point, "fixed") for point in points] + [_row(p, "automatic") for p in automatic]
    (viterbi,) = lab.sweep([Trial(_VITERBI, 2.8)], Stop(events=60))
    exponents = [
        [
            f"{point.trial.ebn0_db} dB",
            f"{_predicted_exponent(point.trial):.2f}",
            "{:.2f} ± {:.2f}".format(*_measured_exponent(point)),
        ]
        for point in points
    ]
    return [
        f"The algorithm of {cite('Fano 1963')} decodes {_FRAME}-bit frames of WSPR's K=32 code, "
        f"with no CRC, 4 soft bits, the default table and `--effort {_EFFORT}`. The tail's energy "
        "is charged to the payload. A fixed gain is the lab's default, which knows the signal's "
        "amplitude. The automatic gain is that of `decode`, which knows nothing.",
        "A frame is lost if it is given up, or delivered wrong. The verdict is against our own "
        f"targets: no wrong frame, at most {scientific(_MOST_LOST[2.8])} lost at 2.8 dB, and at "
        f"most {_MOST_MOVES[3.3]} moves a step at 3.3 dB.",
        table(["Eb/N0", "Gain", "Frames", "Lost", "Wrong", "Moves a step", "Verdict"], rows),
        f"At 2.8 dB, Viterbi with K=11 has a FER of {frame_rate(viterbi)} on frames of this "
        "length, and cannot tell which frames are wrong.",
        f"{cite('Jacobs and Berlekamp 1967')} showed that a sequential decoder's work has a Pareto "
        "tail: the share of steps that need more than N moves falls only as a power of N. The "
        "exponent follows from the channel and the rate. It is 1 at the cut-off rate; with more "
        "noise than that, only the limit on the effort keeps the mean work finite.",
        lab.picture(
            "fano-work.png", "The tail of the Fano decoder's work", lambda p: _draw(points, p)
        ),
        f"The measured exponent is fitted to the frames of over {_TAIL} moves a step, with the "
        "fixed gain. The prediction is for one step of an endless frame, and a metric that is "
        "matched to the noise.",
        table(["Eb/N0", "Predicted exponent", "Measured"], exponents),
    ]
