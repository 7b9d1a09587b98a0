"""What a short traceback loses, from state 0 and from the best state."""

import math

from benchmarks.papers.lab import Lab
from benchmarks.papers.verdicts import errors, rate, table, verdict
from viterbium.lab.sweeps.points import Point
from viterbium.lab.sweeps.sweep import Stop
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import Description, Viterbi
from viterbium.sim_model.codes.presets import PRESETS

TITLE = "Loss against traceback depth"
ORDER = 35

_DEEP, _RULE, _NEGLIGIBLE_DB, _SLOPE_DB = 250, 35, 0.05, 0.5
#: By rate: Eb/N0 for a BER near 2e-4, and the depths to try.
_RATES = {"1/2": (3.25, (14, 21, 28, 35, 45, 60)), "3/4": (4.25, (21, 35, 45, 60, 80, 105))}


def _measure(lab: Lab, code_rate: str, ebn0: float, depth: int, best_state: bool) -> Point:
    code, puncture = PRESETS["dvb-s"].at_rate(code_rate)
    decoder = Viterbi(traceback=depth, best_state=best_state)
    description = Description(code, puncture=puncture, status=False, decoder=decoder)
    return lab.sweep([Trial(description, ebn0)], Stop(events=None, bits=4e6))[0]


def report(lab: Lab) -> list[str]:
    rows, claims = [], []
    for code_rate, (ebn0, depths) in _RATES.items():
        deep = _measure(lab, code_rate, ebn0, _DEEP, False)
        noisier = _measure(lab, code_rate, ebn0 - _SLOPE_DB, _DEEP, False)
        slope = math.log(noisier.ber.value / deep.ber.value) / _SLOPE_DB
        for depth in depths:
            rows.append([f"{code_rate}, {ebn0} dB", depth])
            for best_state, start in ((False, "state 0"), (True, "the best state")):
                point = _measure(lab, code_rate, ebn0, depth, best_state)
                loss = math.log(point.ber.value / deep.ber.value) / slope
                lost = f"{round(loss, 2) + 0:.2f} dB"
                rows[-1] += [rate(point.ber), lost]
                if depth == _RULE:
                    case = f"Rate {code_rate}, from {start}"
                    holds = verdict(loss < _NEGLIGIBLE_DB, "holds", "does not hold")
                    claims.append((case, f"under {_NEGLIGIBLE_DB} dB", lost, errors(point), holds))
        rows.append([f"{code_rate}, {ebn0} dB", _DEEP, rate(deep.ber), "", "", ""])
    return [
        "We send the code 171,133 as a stream, with BPSK on AWGN and 4 soft bits. Every depth "
        "decodes the same 4 million noisy bits. To express a loss in dB, we take the rise in BER "
        f"from that at depth {_DEEP}, and divide it by the slope of the BER curve.",
        "Our decoder traces back a block at a time, so most bits get more than the stated depth. "
        "It therefore loses less than a decoder that decides each bit at exactly that depth.",
        table(["Rate", "Depth", "BER from state 0", "Loss", "BER, best state", "Loss"], rows),
        f"A common rule of thumb says that a depth of 5 K, here {_RULE}, loses next to nothing. We "
        f"take that to mean less than {_NEGLIGIBLE_DB} dB.",
        table(["Case", "Rule", "Ours", "Errors", "Verdict"], claims),
    ]
