"""The waveform holds what the core really did."""

import io
from functools import partial

import numpy as np
import pytest

from viterbium.sim_model import Code, Description, decode, transmit
from viterbium.toolchain.simulation.rtl import RtlEngine
from viterbium.toolchain.simulation.waveform import WaveformSimulation


def rising_edges(text):
    """Every signal by its path, as it stood just before each rising edge."""
    head, _, body = text.partition("$enddefinitions $end\n")
    scope, codes = [], {}
    for kind, *words in map(str.split, head.splitlines()):
        if kind == "$scope":
            scope.append(words[1])
        elif kind == "$upscope":
            scope.pop()
        elif kind == "$var":
            codes["/".join([*scope, words[3]])] = words[2]
    values, before = {}, {}
    for line in body.splitlines():
        if line[0] == "#":
            before = dict(values)
            continue
        value, code = line[1:].split() if line[0] == "b" else (line[0], line[1:])
        values[code] = int(value, 2)
        if code == codes["decoder/clk"] and values[code]:
            yield {name: before[code] for name, code in codes.items()}


@pytest.mark.soak
def test_the_waveform_shows_each_transfer_and_the_path_metrics():
    description = Description(Code.parse("7,5"), frame=600)
    rng = np.random.default_rng(1)
    symbols = transmit(description, rng.integers(0, 2, (2, 600)), ebn0_db=2, rng=rng)
    expected, file = decode(description, symbols), io.BytesIO()
    with RtlEngine(description, simulate=partial(WaveformSimulation, file=file)) as engine:
        assert engine.decode(symbols) == expected
    edges = list(rising_edges(file.getvalue().decode()))

    def transfers(port, field):
        port = f"decoder/{port}__"
        return [e[f"{port}payload.{field}"] for e in edges if e[port + "valid"] & e[port + "ready"]]

    assert len(edges) == engine.clocks
    assert transfers("i", "symbols[1].level") == symbols[..., 1].ravel().tolist()
    assert transfers("o", "bit") == expected.bits.tolist()
    assert transfers("o", "corrected")[-1] == expected.status["corrected"][-1]
    assert len({edge["decoder/core/acs/metrics[0]"] for edge in edges}) > 20
