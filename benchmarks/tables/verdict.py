"""What the verdict costs in right frames, and how much noise it lets through."""

import re
from pathlib import Path

import numpy as np

from benchmarks.measure import Table
from benchmarks.tables.choice import ENTRIES
from viterbium.lab import make_link
from viterbium.sim_model import Description, Link, Piece, decode, quantise, transmit
from viterbium.sim_model.decoders.fit import oriented
from viterbium.sim_model.streams.stage import Run

PAGE = "verdict.md"
_CHOOSING = Path(__file__).parents[2] / "docs" / "choosing.md"
_BATCH = 10_000
#: Short frames: their options, and an Eb/N0 at which the decoder loses about one in 100.
_SHORT = [
    ({"frame": 64, "crc": "CRC-8/SMBUS"}, 3.5),
    ({"frame": 32, "crc": "CRC-8/SMBUS"}, 4.2),
    ({"frame": 16, "crc": "CRC-8/SMBUS"}, 5.8),
    ({"frame": 32, "crc": "CRC-16/XMODEM"}, 5.9),
    ({"frame": 64}, 3.0),
    ({"frame": 16}, 2.8),
]


def _chosen_points() -> list[float]:
    """The Eb/N0 at which each entry of the table `choice` loses one frame in 1,000."""
    return [float(each) for each in re.findall(r"\| ([\d.]+) ± ", _CHOOSING.read_text())]


def _rejected(description: Description, ebn0_db: float, frames: int) -> int:
    """The right frames that are rejected. Only those whose sent bits fail the test are decoded."""
    rng, fit, count = np.random.default_rng(1), description.fit, 0
    for _ in range(frames // _BATCH):
        payloads = rng.integers(0, 2, (_BATCH, description.frame - description.check_bits))
        symbols = transmit(description, payloads, ebn0_db=ebn0_db, rng=rng)
        agreeing = oriented(symbols, description.encode(payloads), description.soft_bits)
        for frame in np.flatnonzero(~fit.passes(fit.totals(agreeing))):
            bits = decode(description, symbols[frame]).bits
            count += np.array_equal(bits, description.add_crc(payloads[frame]))
    return count


def _decoded(description: Description, ebn0_db: float, frames: int) -> tuple[int, int, int]:
    """Of so many frames each: the wrong ones, the right ones rejected, and good ones in noise."""
    rng, bits = np.random.default_rng(1), description.frame - description.check_bits
    payloads = rng.integers(0, 2, (frames, bits))
    symbols = transmit(description, payloads, ebn0_db=ebn0_db, rng=rng)
    decoded = decode(description, symbols)
    right = (decoded.bits.reshape(frames, -1) == description.add_crc(payloads)).all(axis=1)
    noise = decode(description, quantise(rng.normal(size=symbols.shape), description.soft_bits))
    rejected = right & (decoded.status["good"] == 0)
    return int((~right).sum()), int(rejected.sum()), int(noise.status["good"].sum())


def _through(link: Link, ebn0_db: float, frames: int, burst: int) -> tuple[int, int]:
    """Of frames that come ``burst`` in a row: the wrong or lost, and the right ones rejected."""
    rng, right, rejected = np.random.default_rng(1), 0, 0
    for _ in range(frames // burst):
        payloads = link.random_payloads(rng, burst, 0)
        sent = {row.tobytes() for row in payloads}
        found = Piece.join(
            [*Run().receive(link.stages, link.noisy(payloads.ravel(), ebn0_db, rng))]
        )
        is_right = np.array([frame.tobytes() in sent for frame in found.frames], bool)
        is_good = found.status.get("good", is_right) > 0  # a burst may give no frame
        assert is_right[is_good].all()
        right += int(is_right.sum())
        rejected += int((is_right & ~is_good).sum())
    return frames - right, rejected


def measure() -> Table:
    """In the model."""
    columns = [
        "Frames",
        "Eb/N0",
        "Sent",
        "Lost anyway",
        "Right, but rejected",
        "Noise that is good",
    ]
    table, frames = Table(columns), 4000
    lost, rejected = _through(make_link("ccsds", rs_depth=5), 2.4, frames, 200)
    table.add("`--link ccsds --rs-depth 5`", "2.4 dB", f"{frames:,}", lost, rejected, "")
    table.require("right frames of the link rejected", rejected / (frames - lost), most=1e-3)
    lost, rejected = _through(make_link("ccsds"), 2.5, frames, 1)
    table.add("`--link ccsds`, lone frames", "2.5 dB", f"{frames:,}", lost, rejected, "")

    frames = 200_000
    points = zip(ENTRIES, _chosen_points(), strict=True)
    worst, ebn0_db = max((_rejected(each.description, db, frames), -db) for each, db in points)
    name = "The worst point of [the decoders' table](choosing.md#side-by-side)"
    table.add(name, f"{-ebn0_db} dB", f"{frames:,}", f"about {frames // 1000}", worst, "")
    table.require("frames lost to the fit at the decoders' points", worst / frames, most=1e-4)

    frames = 20_000
    for options, ebn0_db in _SHORT:
        counts = _decoded(make_link(**options).decoding, ebn0_db, frames)
        name = " ".join(f"--{key} {value}" for key, value in options.items())
        table.add(f"`{name}`", f"{ebn0_db} dB", f"{frames:,}", *(f"{each:,}" for each in counts))
        if "crc" in options:
            table.require(f"{name}: noise that is good", counts[-1] / frames, most=1e-3)
    return table
