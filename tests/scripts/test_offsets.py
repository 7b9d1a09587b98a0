"""An offset that a trial proves is removed, and nothing else is taken for one."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest

from tests.air import between_random_bits, bits_of, ccsds_frame, symbols_of
from viterbium.lab.captures.offset import OffsetRemover

SYNC = bits_of("1ACFFC1D")
LINK = "--code ccsds --sync-word 1ACFFC1D --frame 256 --align auto"


def received(frames, sigma, rng):
    bits = between_random_bits([[*SYNC, *frame] for frame in frames], rng)
    return rng.normal(symbols_of(bits), sigma)


def right(result, frames):
    return len(set(result.lines) & {"".join(map(str, frame)) for frame in frames})


@pytest.fixture
def frames(viterbium):
    """300 at 4 dB, from an odd symbol on; `off.f32` has half the amplitude added."""
    rng = np.random.default_rng(1)
    frames = rng.integers(0, 2, (300, 256))
    values = received(frames, 10 ** (-4 / 20), rng)[1:].astype("<f4")
    values.tofile("clean.f32")
    (values + 0.5).tofile("off.f32")
    return frames


def test_a_files_offset_costs_no_frames(viterbium, frames):
    result = viterbium(f"decode off.f32 {LINK} --engine model")
    assert right(result, frames) >= 298 and "warning" not in result.err
    assert "Removing a DC offset of 0.5" in result.err or "offset of 0.49" in result.err
    assert right(viterbium(f"decode off.f32 {LINK} --engine model --dc-offset 0"), frames) < 250


def test_compare_removes_it_too(viterbium, frames):
    viterbium(f"decode off.f32 {LINK} --engine model -o out.bits")
    assert viterbium(f"compare off.f32 {LINK} --against out.bits").status == 0
    assert viterbium(f"compare off.f32 {LINK} --against out.bits --dc-offset 0").status == 1


def test_a_pipes_offset_costs_only_its_first_frames(viterbium, frames):
    os.mkfifo("pipe.f32")
    data = Path("off.f32").read_bytes()
    threading.Thread(target=Path("pipe.f32").write_bytes, args=[data], daemon=True).start()
    assert right(viterbium(f"decode pipe.f32 {LINK} --engine model"), frames[8:]) >= 290


@pytest.mark.parametrize("ones", [0, 0.01, 0.05])
@pytest.mark.parametrize("sigma", [0.1, 0.5])
def test_a_payload_of_mostly_zeros_is_no_offset(viterbium, ones, sigma):
    rng = np.random.default_rng(2)
    bits = (rng.random(3000) < ones).astype(int)
    rng.normal(symbols_of(bits, "171,133"), sigma).astype("<f4").tofile("in.f32")
    result = viterbium("decode in.f32 --engine model")
    assert result.lines == ["".join(map(str, bits))] and "Removing" not in result.err


@pytest.mark.parametrize("pieces", [1, 37])
def test_erasures_stay_and_the_removal_ends_with_the_offset(pieces):
    sent = np.random.default_rng(3).choice([-1.0, 1.0], 1 << 19)
    given = sent + 0.5 * (np.arange(len(sent)) < 300_000)
    given[100:200] = sent[100:200] = 0
    remover = OffsetRemover(lambda values: abs(values.mean()), lambda offset: None)
    values = np.concatenate([*remover.centred(iter(np.array_split(given, pieces)), False)])
    assert not values[100:200].any()
    assert np.abs(np.delete(values - sent, slice(300_000, 309_000))).max() < 0.01


@pytest.fixture
def telemetry(viterbium):
    """30 CCSDS frames at 3.5 dB, and their values."""
    rng = np.random.default_rng(4)
    data = [rng.bytes(223) for _ in range(30)]
    return [each.hex() for each in data], received(map(ccsds_frame, data), 10 ** (-3.5 / 20), rng)


def test_levels_that_count_up_from_zero(viterbium, telemetry):
    data, values = telemetry
    np.floor(2 * values + 4).clip(0, 7).astype("u1").tofile("in.u8")
    assert viterbium("decode in.u8 --link ccsds --engine model --output-format hex").lines == data


@pytest.mark.parametrize(("name", "centre", "format"), [("in.s", 128, "u8"), ("in.u8", 0, "s8")])
def test_bytes_of_the_other_signedness_are_named(viterbium, telemetry, name, centre, format):
    data, values = telemetry
    (np.rint(32 * values).clip(-127, 127).astype(int) + centre).astype("u1").tofile(name)
    command = f"decode {name} --link ccsds --engine model --output-format hex"
    assert f"try --format {format}" in viterbium(command).err
    assert viterbium(f"{command} --format {format}").lines == data
