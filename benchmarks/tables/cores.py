"""The cores around the benchmark one."""

import math

from benchmarks.clocks import count_clocks
from benchmarks.measure import Table, bits_per_clock, routed
from viterbium.hdl import CrcAppender, CrcUnit, Decoder, NodeSync, Receiver, find_crc
from viterbium.hdl.parts.payloads import framed
from viterbium.sim_model import Code, Description, Viterbi
from viterbium.sim_model.channel.modulation import MODULATIONS
from viterbium.sim_model.codes.presets import PRESETS

PAGE = "benchmarks.md"
_DEVICE = "ecp5-25f"
_WIMAX_MODULATIONS = ("qpsk", "16qam", "64qam")
_EXHAUSTIVE = "K=7 `--exhaustive`, 72-bit frames at 4 dB"
_MOST_LUTS = {_EXHAUSTIVE: 4500}


def _wimax() -> Receiver:
    code, highest = PRESETS["802.16"].at_rate("3/4")
    patterns = [PRESETS["802.16"].at_rate(rate)[1] for rate in ("1/2", "2/3", "3/4")]
    description = Description(
        code, termination="tail-biting", frame=288, puncture=highest, soft_bits=6
    )
    return Receiver(description, patterns=patterns, modulations=_WIMAX_MODULATIONS)


def _wimax_bits_per_clock() -> float:
    """In its slowest mode, QPSK at rate 1/2, between the second frame's end and the fourth's."""
    points = 2 * 288 // MODULATIONS["qpsk"].bits
    frame = framed([{"i": 16, "q": 16, "modulation": 0, "pattern": 0}] * points)
    ends = count_clocks(_wimax(), frame * 4)
    return 2 * 288 / (ends[3] - ends[1])


def measure() -> Table:
    """Seed 1 on ecp5-25f."""
    crc32, k7 = find_crc("CRC-32"), Code.parse("171,133")
    checked = Description(k7, frame=500, crc=find_crc("CRC-16/XMODEM"))
    exhaustive = Description(
        k7, termination="tail-biting", frame=72, max_frame=288, decoder=Viterbi(exhaustive=True)
    )
    words = framed([{"data": 1}] * 64)
    crc_ends = count_clocks(CrcUnit(crc32, word_bits=64), words * 2)
    append_ends = count_clocks(CrcAppender(crc32, word_bits=64), words * 2)
    pairs = [{"symbols": [{"level": 0}] * 2}]
    sync_ends = count_clocks(NodeSync(Description(k7)), framed(pairs * 3000))
    rows = [
        (
            "K=7, 4 soft bits, status and CRC-16, 500-bit frames",
            lambda: Decoder(checked),
            bits_per_clock(checked, (200, 484)) * 500 / 484,
            0,
        ),
        ("802.16 receiver, 6 soft bits, 288-bit frames", _wimax, _wimax_bits_per_clock(), 30),
        (
            _EXHAUSTIVE,
            lambda: Decoder(exhaustive),
            bits_per_clock(exhaustive, (2000, 72)),
            30,
        ),
        (
            "K=7 with node synchronisation, 3,000-bit stream",
            lambda: NodeSync(Description(k7)),
            3000 / sync_ends[0],
            0,
        ),
        (
            "CRC-32 check, 64-bit words",
            lambda: CrcUnit(crc32, word_bits=64),
            4096 / (crc_ends[1] - crc_ends[0]),
            8000,
        ),
        (
            "CRC-32 append, 64-bit words, 512-byte frames",
            lambda: CrcAppender(crc32, word_bits=64),
            4096 / (append_ends[1] - append_ends[0]),
            8000,
        ),
    ]
    table = Table(["Core", "LUT", "Block RAM", "MHz", "Bits a clock", "Mbit/s"])
    for name, core, rate, least in rows:
        run = routed(core(), _DEVICE)
        speed = run.mhz * rate
        table.add(
            name, f"{run.luts:,}", run.block_rams, f"{run.mhz:.0f}", f"{rate:.3g}", f"{speed:,.0f}"
        )
        table.require(f"{name}: Mbit/s", speed, least=least)
        table.require(f"{name}: LUT", run.luts, most=_MOST_LUTS.get(name, math.inf))
    return table
