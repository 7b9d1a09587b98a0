"""The command's time and memory on a file, and on one ten times as long."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import Table
from viterbium.toolchain.files import scratch_folder

PAGE = "benchmarks.md"
_SHORT_BITS = 2_000_000
_SYNC = "--sync-word 1ACFFC1D --frame 8000"
#: What is decoded, how it was encoded, and the further options to decode it.
_CASES = [
    ("stream, `native`", "", ""),
    ("stream, `rtl`", "", "--engine rtl"),
    ("stream, `model`", "", "--engine model"),
    ("200-bit frames with a report, `native`", "--frame 200", "--report r.json"),
    ("aligned and synchronised, `native`", _SYNC, "--align auto"),
]


def _run(options: str, folder: Path) -> tuple[float, float]:
    """Processor seconds and peak megabytes."""
    command = [sys.executable, "-m", "viterbium.scripts", *options.split()]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return usage.ru_utime + usage.ru_stime, kilobytes * 1024 / 1e6


def measure() -> Table:
    """K=7 at 5 dB, from `s8` files."""
    table = Table(["Decoding", "2 Mbit: s", "20 Mbit: s", "2 Mbit: MB", "20 Mbit: MB"])
    with scratch_folder() as folder:
        for compiling in ("compare --frames 1", "ber --ebn0 1 --workers 1"):
            _run(compiling, folder)
        for name, shared, options in _CASES:
            runs = []
            for bits in (_SHORT_BITS, 10 * _SHORT_BITS):
                (folder / "in.packed").write_bytes(np.random.default_rng(1).bytes(bits // 8))
                _run(f"encode in.packed {shared} --ebn0 5 -o in.s8", folder)
                runs.append(_run(f"decode in.s8 {shared} {options} -o out.packed", folder))
            (short, small), (long, large) = runs
            table.add(name, f"{short:.1f}", f"{long:.1f}", f"{small:.0f}", f"{large:.0f}")
            table.require(f"{name}: the time ratio", long / short, most=12)
            table.require(f"{name}: MB", large, most=min(300, 1.2 * small))
    return table
