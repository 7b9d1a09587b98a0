"""The receiver whose frames choose their code, against the model of each code alone."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.stages import singles
from viterbium.hdl import ModeReceiver, find_crc
from viterbium.hdl.parts.payloads import decoded_payloads, symbol_beats
from viterbium.sim_model import Code, Description, Puncture, Viterbi, decode
from viterbium.sim_model.codes.puncture import depuncture


def mode(code, termination, puncture="1", traceback=None, wrap=None, feedback=0, **more):
    return Description(
        Code.parse(code).with_feedback(feedback),
        termination=termination,
        puncture=Puncture(puncture),
        soft_bits=3,
        decoder=Viterbi(traceback=traceback, wrap=wrap),
        **more,
    )


# The tracebacks are shallow and the input is noise, so a block that is one step off shows.
MIXED = [
    mode("23,-35", "zero-tail", "1110", 6, max_frame=70, crc=find_crc("CRC-3/GSM")),
    mode("7,5,7", "tail-biting", "1", 4, (3, 5), max_frame=60),
    mode("35,23", "stream", "1", 9),
    mode("-5,7", "zero-tail", "1", 3),
    mode("7,5", "zero-tail", "1110", 8),
]
KNOWN_STARTS = [
    mode("13,15", "truncated", "1", 4, feedback=0o13, status=False),
    mode("17,15", "zero-tail", "1", 7, status=False),
]


def scenario(core, frames, rng):
    """Frames of noise, each given as its mode's number and its count of symbols."""
    sent, expected, modes = [], [], core.hardware.modes
    beat = core.traffic.port.beat
    absent = dict.fromkeys(core.o.payload.shape().members, 0)
    for number, count in frames:
        chosen = modes[number if number < len(modes) else 0]
        symbols = rng.integers(-1, 1 << chosen.soft_bits, count).astype(np.int16)
        first, *others = symbol_beats(symbols, beat) if beat > 1 else singles(symbols)
        sent += [first | {"pattern": number}, *(each | {"pattern": 1} for each in others)]
        steps = depuncture(chosen.puncture, symbols, chosen.code.n)
        *bits, last = decoded_payloads(decode(chosen, steps))
        expected += [*bits, absent | last]
    return sent, expected


@pytest.mark.parametrize(
    ("modes", "wide"), [(MIXED, True), (KNOWN_STARTS, False)], ids=["mixed", "known"]
)
def test_each_frame_is_decoded_as_its_own_mode(tmp_path, modes, wide):
    core, rng, numbers = ModeReceiver(modes, wide=wide), np.random.default_rng(1), range(len(modes))
    # Every mode follows every other, and some frames are too short or too long.
    order = [number for first in numbers for second in numbers for number in (first, second)]
    frames = [(number, rng.choice([1, 4, 7, 12, 30])) for number in order]
    frames += [(number, count) for count in (130, 200) for number in numbers]
    frames += [(7, 20)] * (modes is MIXED)
    check_core(tmp_path, core, *scenario(core, frames, rng))
