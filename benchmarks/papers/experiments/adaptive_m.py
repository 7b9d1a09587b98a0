"""Gorji Zadeh's adaptive M: its work, its attempts, and the errors that its CRC lets through."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.papers.lab import Lab
from benchmarks.papers.verdicts import cite, frame_rate, table, verdict
from viterbium.hdl import find_crc
from viterbium.lab.sweeps.points import Point
from viterbium.lab.sweeps.sweep import Stop
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import AdaptiveM, Code, Description, Viterbi

TITLE = "Adaptive M"
ORDER = 51

_CODES = {9: "561,753", 11: "3345,3613"}
_CRCS = {
    "CRC-12": "width=12,poly=0x80F",
    "CRC-16": "width=16,poly=0x8005",
    "CCITT": "CRC-16/XMODEM",
    "CRC-32": "width=32,poly=0x04C11DB7",
}
_DECIBELS = (3, 3.5, 4, 4.5)
_CASES = [
    (payload, crc, k) for payload in (102, 512) for crc in ("CCITT", "CRC-32") for k in _CODES
]
#: Published: a case, an Eb/N0, and the summed M that it stays below from there up.
_LIMITS = [
    *(((102, "CCITT", k), ebn0, most) for ebn0, most in ((3, 64), (3.5, 16)) for k in _CODES),
    ((512, "CRC-32", 11), 4, 16),
]
#: Published: by case, the Eb/N0 at which the summed M falls to 16.
_CROSSINGS = {(102, "CRC-32", 9): 3.8, (102, "CRC-32", 11): 4.25}
_NEAR_DB = 0.25  # half the spacing of our points


def _trial(payload: int, crc_name: str, k: int, ebn0: float, **parameters: int) -> Trial:
    crc = find_crc(_CRCS[crc_name])
    description = Description(
        Code.parse(_CODES[k]),
        frame=payload + crc.width,
        crc=crc,
        soft_bits=6,
        decoder=AdaptiveM(**parameters),
    )
    return Trial(description, ebn0, label=f"{payload}+{crc_name}, K={k}")


def _frames(payload: int, crc_name: str, k: int, ebn0: float) -> int:
    """Rare failures at the largest M make up much of the mean, and more so the larger K is."""
    frames = 10_000 if payload == 102 else 4000 if crc_name == "CRC-32" else 1000
    return frames * (1 if k == 9 else 2) * (1 if ebn0 == 3 and crc_name == "CRC-32" else 2)


def _measure(lab: Lab) -> dict[tuple, Point]:
    """By payload, CRC, K and Eb/N0."""
    keys = [(*case, ebn0) for case in _CASES for ebn0 in _DECIBELS]
    return {key: lab.sweep([_trial(*key)], Stop(None, None, _frames(*key)))[0] for key in keys}


def _grid(points: dict[tuple, Point], figure: str, cell: Callable[[Point], str]) -> str:
    curves = [[points[(*case, ebn0)] for ebn0 in _DECIBELS] for case in _CASES]
    rows = [[curve[0].trial.label, *map(cell, curve)] for curve in curves]
    return table([figure, *(f"{ebn0} dB" for ebn0 in _DECIBELS)], rows)


def _claims(points: dict[tuple, Point]) -> str:
    rows = []
    for case, ebn0, most in _LIMITS:
        ours = max(points[(*case, db)].per_frame("summed_m") for db in _DECIBELS if db >= ebn0)
        name, theirs = points[(*case, ebn0)].trial.label, f"below {most} from {ebn0} dB up"
        rows.append([name, theirs, f"at most {ours:.1f}", verdict(ours < most)])
    for case, ebn0 in _CROSSINGS.items():
        curve = [points[(*case, db)] for db in _DECIBELS]
        falls = -np.log([point.per_frame("summed_m") for point in curve])
        ours = float(np.interp(-np.log(16), falls, _DECIBELS))
        near = verdict(abs(ours - ebn0) <= _NEAR_DB)
        rows.append([curve[0].trial.label, f"16 at {ebn0} dB", f"16 at {ours:.2f} dB", near])
    return table(["Frame", "Published summed M", "Ours", "Verdict"], rows)


def _attempts(points: dict[tuple, Point]) -> str:
    rows = []
    for key in [(payload, "CCITT", 11, ebn0) for payload in (102, 512) for ebn0 in (3, 4)]:
        counts = points[key].counts
        shares = [counts.work["attempts"].histogram[n] / counts.frames for n in range(1, 11)]
        rows.append([f"{key[0]} bits, {key[3]} dB", *(f"{100 * share:.2f}" for share in shares)])
    return table(["Last M", *(str(2 << n) for n in range(10))], rows)


def _against_viterbi(lab: Lab, points: dict[tuple, Point]) -> str:
    rows = []
    for key in [(102, "CCITT", 9, 3), (102, "CCITT", 9, 3.5), (102, "CRC-32", 11, 3)]:
        point = points[key]
        full = replace(point.trial.description, decoder=Viterbi(traceback=200))
        stop = Stop(None, None, point.counts.frames)
        (viterbi,) = lab.sweep([replace(point.trial, description=full)], stop)
        rows.append([point.trial.label, key[3], frame_rate(point), frame_rate(viterbi)])
    return table(["Frame", "dB", "Adaptive M", "Viterbi"], rows)


def _undetected(lab: Lab) -> str:
    rows = []
    for name in _CRCS:
        (point,) = lab.sweep([_trial(102, name, 9, 1, survivors=8)], Stop(None, None, 6e4))
        work, crc = point.counts.work, point.trial.description.crc
        assert crc
        # By the CRC alone, as the verdict rejects some of these too.
        accepted = point.counts.frame_errors - (point.counts.frames - work["crc_ok"].total)
        wrong = work["attempts"].total - work["crc_ok"].total + accepted
        rows.append([name, f"{wrong:,}", accepted, f"{wrong / 2**crc.width:.2g}"])
    return table(["CRC", "Wrong attempts", "Accepted", "Wrong attempts / 2^width"], rows)


def report(lab: Lab) -> list[str]:
    points = _measure(lab)
    return [
        f"{cite('Gorji Zadeh 2005')} measures the work of adaptive M as the summed M: the sum of M "
        "over all attempts at a frame, averaged over the frames. We use the codes 561,753 (K=9) "
        "and 3345,3613 (K=11), with a zero tail and 6 soft bits. M starts at 2, and may grow to "
        "the number of states. The energy of the CRC and the tail is charged to the payload. A "
        "frame is named by its payload bits and its CRC, and each point has from 2,000 to 40,000 "
        "frames.",
        _grid(points, "Summed M", lambda point: f"{point.per_frame('summed_m'):.1f}"),
        _grid(points, "FER (errors)", frame_rate),
        "The thesis gives its results as curves, and its text quotes these figures from them. We "
        "interpolate to find where our summed M is 16, and count that as agreeing within "
        f"{_NEAR_DB} dB.",
        _claims(points),
        "Most frames need few attempts. For K=11 with the CCITT CRC, this is the percentage of "
        "frames that stop at each M:",
        _attempts(points),
        "Each retry offers the CRC one more candidate, so adaptive M can lose fewer frames than "
        "Viterbi. The table gives the FER and the frame errors of both on the same noise:",
        _against_viterbi(lab, points),
        "Each wrong attempt may also pass the CRC. To provoke that, we decode 60,000 frames of "
        "102 bits at 1 dB, with K=9 and M up to 8. The last column is the number of false accepts "
        "that theory expects.",
        _undetected(lab),
    ]
