"""Measured rates against theory, and intervals against the truth."""

import numpy as np
import pytest
from scipy import special, stats

from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.points import Point, bit_error_rate, curves, ebn0_for, proportion
from viterbium.lab.sweeps.sweep import Stop, sweep
from viterbium.lab.sweeps.theory import normal_approximation, uncoded_ber, union_bound
from viterbium.lab.sweeps.trial import UNCODED, UNQUANTISED, Trial
from viterbium.sim_model import Code, Crc, Description
from viterbium.sim_model.channel.channels import Channel

K3 = Description(Code.parse("7,5"), frame=240, status=False)
CHANNELS = [
    *(Channel(k, m) for k in ("awgn", "rayleigh") for m in ("bpsk", "qpsk", "16qam", "64qam")),
    Channel("bsc"),
    Channel("rayleigh", "qpsk", doppler=0.01),
    Channel("impulse", "16qam", impulses=(0.05, 4, 3)),
]


def test_theory_against_its_closed_forms():
    snr = 10**0.6
    assert uncoded_ber(Channel(), 6) == pytest.approx(2.388e-3, rel=1e-3)
    assert uncoded_ber(Channel("rayleigh", "qpsk"), 6) == pytest.approx(
        (1 - (snr / (1 + snr)) ** 0.5) / 2
    )
    tails = special.ndtr(-np.array([1, 3, 5]) * (0.8 * snr) ** 0.5)
    assert uncoded_ber(Channel(modulation="16qam"), 6) == pytest.approx(tails @ [3, 2, -1] / 4)
    assert union_bound(Trial(Description(K3.code), 6), 6) == pytest.approx(7.3e-6, rel=0.01)


def test_the_normal_approximation_against_integrals_and_closed_forms():
    frames = Description(K3.code, termination="tail-biting", frame=74, crc=Crc(10, 0x171))
    sigma = (2 * 64 / 148 * 10**0.25) ** -0.5

    def fer(capacity, dispersion):
        return stats.norm.sf((148 * capacity - 64 + np.log2(148) / 2) / (148 * dispersion) ** 0.5)

    def information(y):
        one, other = stats.norm.pdf(y, [1, -1], sigma)
        return np.log2(2 * one / (one + other))

    mean, square = (
        stats.norm(1, sigma).expect(lambda y, n=n: information(y) ** n, lb=-9, ub=11)
        for n in (1, 2)
    )
    soft = normal_approximation(Trial(frames, 2.5), 2.5)
    assert soft == pytest.approx(fer(mean, square - mean**2), rel=1e-4)
    p = stats.norm.sf(1 / sigma)
    hard = fer(1 - stats.entropy([p, 1 - p], base=2), p * (1 - p) * np.log2((1 - p) / p) ** 2)
    assert normal_approximation(Trial(frames, 0, channel=Channel("bsc")), 2.5) == pytest.approx(
        hard
    )
    assert normal_approximation(Trial(Description(K3.code), 2), 2) is None


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda c: f"{c.kind}-{c.modulation}")
def test_uncoded_curves_match_theory(channel):
    trials = [Trial(K3, db, channel=channel, stand_in=UNCODED) for db in np.arange(-1, 9, 0.5)]
    points = sweep(trials, Stop(events=None, bits=2e5))
    value, low, high = np.array([point.ber for point in points]).T
    theory = uncoded_ber(channel, [trial.ebn0_db for trial in trials])
    # Of twenty 95% intervals, five or more miss once in 400 runs.
    assert ((low <= theory) & (theory <= high)).sum() >= 16
    assert value.sum() == pytest.approx(theory.sum(), rel=0.02)
    assert np.median(high / low) < 1.3


@pytest.mark.parametrize(
    ("channel", "stand_in", "ebn0"),
    [
        (Channel(), UNQUANTISED, 5),
        (Channel("bsc"), None, 7.5),
        (Channel("rayleigh"), UNQUANTISED, 9),
    ],
    ids=["awgn", "bsc", "rayleigh"],
)
def test_the_union_bound_is_tight_at_low_rates(channel, stand_in, ebn0):
    trial = Trial(K3, ebn0, channel=channel, stand_in=stand_in)
    (point,) = sweep([trial], Stop(events=200))
    for rate in ("ber", "fer"):
        bound = union_bound(trial, ebn0, rate)
        assert 0.6 * bound < getattr(point, rate).value and getattr(point, rate).low < bound


def bursty_counts(rng, frames, events, burst):
    """Frames of 1,000 bits, with a Poisson number of bursts whose lengths are geometric."""
    hit = rng.integers(0, frames, rng.poisson(events))
    errors = np.bincount(hit, rng.geometric(1 / burst, len(hit)), frames).astype(int)
    sums = {"bit_errors": int(errors.sum()), "squared_errors": int(errors @ errors)}
    return Counts(bits=1000 * frames, frames=frames, events=len(hit), **sums)


@pytest.mark.parametrize(
    ("frames", "events", "most"),
    [(2000, 100, 0.975), (20, 300, 0.975), (500, 30, 0.98), (50, 2, 1)],
)
def test_intervals_cover_the_truth_on_a_bursty_source(frames, events, most):
    rng, truth = np.random.default_rng(1), events * 12 / (1000 * frames)
    runs = [bursty_counts(rng, frames, events, burst=12) for _ in range(2000)]

    def coverage(interval):
        return np.mean([low <= truth <= high for _, low, high in map(interval, runs)])

    assert 0.935 <= coverage(lambda counts: bit_error_rate(counts, burst=7)) <= most
    assert coverage(lambda counts: proportion(counts.bit_errors, counts.bits)) < 0.5


@pytest.mark.soak
def test_intervals_cover_the_truth_in_deep_slow_fades():
    channel = Channel("rayleigh", doppler=0.002)
    trials = [Trial(K3, 10, channel=channel, stand_in=UNCODED, seed=seed) for seed in range(400)]
    truth = uncoded_ber(channel, 10)
    points = sweep(trials, Stop(events=None, frames=130))
    assert 0.92 <= np.mean([p.ber.low <= truth <= p.ber.high for p in points]) <= 0.985


def test_no_errors_give_a_bound_sized_by_the_neighbour_s_bursts():
    clean = Point(Trial(K3, 9), Counts(1, bits=10**6, frames=1000))
    assert clean.ber == (0, 0, pytest.approx(3.689 * 3e-6, rel=1e-3))
    assert clean.fer == (0, 0, pytest.approx(3.68e-3, rel=1e-2))
    curves([clean, Point(Trial(K3, 8), Counts(1, 10**6, 1000, 400, 20_000, events=10))])
    assert clean.ber.high == pytest.approx(3.689 * 40e-6, rel=1e-3)


def test_the_interval_on_the_needed_ebn0_covers_the_truth():
    target = float(uncoded_ber(Channel(), 5.2))
    trials = [Trial(K3, db, stand_in=UNCODED, seed=seed) for seed in range(200) for db in (5, 5.5)]
    measured = curves(sweep(trials, Stop(events=None, bits=9e4)))
    needed = [estimate for curve in measured if (estimate := ebn0_for(curve, target))]
    assert len(needed) > 190
    assert 0.91 <= np.mean([low <= 5.2 <= high for _, low, high in needed]) <= 0.99
    assert ebn0_for(measured[0], 1e-6) is None
